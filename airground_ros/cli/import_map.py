"""`airground import`."""

from pathlib import Path
from typing import Annotated

import typer

from airground_ros.cli.arguments import Out, describe, print_notices
from airground_ros.formats import limits
from airground_ros.model.errors import Complaint, InputError


def import_map(
    map_file: Annotated[Path, typer.Argument(metavar="MAP", help="An .osm or .osm.pbf extract.")],
    out: Out,
    bbox: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="Take only this box, in degrees.")
    ] = None,
    regions: Annotated[int, typer.Option(min=1, metavar="N", help="Regions to treat.")] = 12,
    uavs: Annotated[int, typer.Option(min=0, max=limits.AGENTS, metavar="N", help="UAVs.")] = 3,
    crews: Annotated[int, typer.Option(min=0, max=limits.AGENTS, metavar="N", help="Crews.")] = 4,
) -> None:
    """Make a scenario from an OpenStreetMap extract."""
    box = None if bbox is None else _box(bbox)
    if not uavs and not crews:
        raise InputError(Complaint("", "--uavs, --crews", "both are 0", "Give at least one agent."))

    from airground_ros.formats.output import check_writable
    from airground_ros.formats.scenario_writer import write_scenario
    from airground_ros.survey import importer

    check_writable(out)
    scenario = importer.import_map(map_file, bbox=box, regions=regions, uavs=uavs, crews=crews)
    print_notices(scenario)
    typer.echo(f"Wrote {write_scenario(scenario, out)}: {describe(scenario)}.")


def _box(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        cause = f"'{text}' is not four numbers"
    else:
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return west, south, east, north
        cause = f"'{text}' is not a box on the Earth: check the axis order"
    fix = "Give west,south,east,north in degrees, such as 24.94,60.16,24.96,60.17."
    raise InputError(Complaint("", "--bbox", cause, fix))
