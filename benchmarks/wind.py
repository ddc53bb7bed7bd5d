"""The energy that planning for a 6 m/s wind saves over ignoring it.

python benchmarks/wind.py

Each site is planned for calm air and for the wind, and both plans are costed in the wind.
"""

import sys
from dataclasses import replace
from itertools import groupby
from statistics import mean

import shapely

from airground_ros import api
from airground_ros.air.energy import EnergyModel
from airground_ros.model.fleet import Uav
from airground_ros.model.frame import Frame
from airground_ros.model.plan import StepKind
from airground_ros.model.scenario import Scenario, Wind
from airground_ros.model.site import Depot, Region, Site

WINDS = [Wind(speed_mps=6, from_deg=bearing) for bearing in (0, 45, 90, 135, 180, 225, 270, 315)]
UAV = Uav(id="uav", depot="base")
SITES = {
    "Square, 60 m": [shapely.box(10, 10, 70, 70)],
    "Disc, 70 m across": [shapely.Point(45, 45).buffer(35)],
    "Strip, 20 x 180 m": [shapely.box(10, 10, 190, 30)],
    "Twelve squares, 48 m": [
        shapely.box(x, y, x + 48, y + 48) for x in (-200, -80, 40, 160) for y in (-150, 20, 140)
    ],
}


def scenario_of(shapes):
    site = Site(
        frame=Frame(lat=47.4, lon=8.5),
        regions=tuple(Region(id=f"r{number}", shape=shape) for number, shape in enumerate(shapes)),
        depots=(Depot(id="base", position=(0.0, 0.0)),),
    )
    return Scenario(site=site, uavs=(UAV,))


def sortie_drains(steps, wind):
    """The share of a battery that each sortie takes, loaded with what it will spray."""
    model = EnergyModel(UAV)
    parts = groupby(steps, key=lambda step: step.kind is StepKind.RESUPPLY)
    sorties = [list(part) for resupply, part in parts if not resupply]
    return [model.drain(s, payload_l=sum(step.litres for step in s), wind=wind) for s in sorties]


def row(name, scenario):
    """Print a site's row, and return its mean saving."""
    battery_wh, unaware = EnergyModel(UAV).battery_wh, api.plan(scenario).steps
    ignored = [sortie_drains(unaware, wind) for wind in WINDS]
    planned = [sortie_drains(api.plan(replace(scenario, wind=w)).steps, w) for w in WINDS]
    savings = [1 - sum(p) / sum(i) for p, i in zip(planned, ignored, strict=True)]
    cells = (
        name,
        *(f"{mean(map(sum, drains)) * battery_wh:,.0f}" for drains in (ignored, planned)),
        *(f"{figure(savings):.1%}" for figure in (mean, min, max)),
        *(f"{1 - max(map(max, drains)):.0%}" for drains in (ignored, planned)),
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    return mean(savings)


def main():
    print(
        "| Site | Ignoring, Wh | Planning, Wh | Mean saving | Least | Most "
        "| Lowest landing, ignoring | Lowest landing, planning |"
    )
    print("| --- " * 8 + "|")
    savings = [row(name, scenario_of(shapes)) for name, shapes in SITES.items()]
    return 0 if mean(savings) > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
