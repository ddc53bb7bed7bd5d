"""Joint missions of spray UAVs and ground crews. The Python API is `airground_ros.api`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from airground_ros.api import InputError, check, load_scenario, plan

__all__ = ["InputError", "check", "load_scenario", "plan"]


def __getattr__(name: str) -> Any:
    # On first use only, so that `airground --help` loads no library.
    if name in __all__:
        return getattr(import_module("airground_ros.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
