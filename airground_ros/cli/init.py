"""`airground init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Mission(StrEnum):
    DISINFECTION = "disinfection"
    MOSQUITO_CONTROL = "mosquito_control"
    INSPECTION = "inspection"


class Fleet(StrEnum):
    STANDARD = "standard"
    HEAVY = "heavy"
    CAMERA = "camera"
    GROUND = "ground"


USUAL_FLEET = {
    Mission.DISINFECTION: Fleet.STANDARD,
    Mission.MOSQUITO_CONTROL: Fleet.HEAVY,
    Mission.INSPECTION: Fleet.CAMERA,
}


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    mission: Annotated[Mission, typer.Option(help="The kind of work.")] = Mission.DISINFECTION,
    fleet: Annotated[Fleet | None, typer.Option(help="Else the mission's usual one.")] = None,
) -> None:
    """Write a commented scenario to start from, which plans as it is."""
    from airground_ros.formats.starter import write_starter

    path = write_starter(directory, mission=mission, fleet=fleet or USUAL_FLEET[mission])
    typer.echo(f"Wrote {path}. Next: airground plan {path} --out {directory / 'result'}")
