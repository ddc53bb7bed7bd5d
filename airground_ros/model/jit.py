"""How the kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
# Without numba's runtime there is no reference counting, which costs more than the work itself
# when tuples of arrays are passed down. Nothing may allocate in return.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel that is too small or too hot to be worth a call."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it together with the kernels under it."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    folder = _cache_dir(Path(function.__code__.co_filename).parent)
    if folder is not None and not _CONFIG.DISABLE_JIT:
        usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            _CONFIG.CACHE_DIR = usual
    return cast(Function, dispatcher)


def is_ready(function: Any) -> bool:
    """Whether an entry is compiled already, in this process or in the cache."""
    if _CONFIG.DISABLE_JIT or function.signatures:
        return True
    folder = function.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{function.__name__}-*.nbc"))


def _cache_roots(sources: Path) -> Iterator[Path]:
    if _CONFIG.CACHE_DIR:
        yield Path(_CONFIG.CACHE_DIR)
    yield sources / "__pycache__"
    with suppress(RuntimeError):  # an account without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "airground"


@cache
def _cache_dir(sources: Path) -> Path | None:
    """The first writable place, in a folder named after all the kernels' sources.

    Numba watches only the file of the cached function, and would miss an edit to a kernel under it.
    """
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for source in (Path(__file__), *sorted(sources.glob("*.py"))):
        digest.update(source.read_bytes())
    for root in _cache_roots(sources):
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
