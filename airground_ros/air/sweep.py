"""The passes that spray one piece, and the links between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.affinity import rotate

from airground_ros.air.airspace import Airspace, Zones
from airground_ros.air.blocks import as_area, polygons
from airground_ros.air.motion import flight_step
from airground_ros.model.fleet import Uav
from airground_ros.model.frame import Xy, Xyz
from airground_ros.model.plan import Step, StepKind
from airground_ros.model.site import Area


@dataclass(frozen=True, slots=True, kw_only=True)
class Sweep:
    """From the start of the first pass to the end of the last, timed from 0."""

    uav: Uav
    steps: tuple[Step, ...]  # none where no pass fits
    covered: Area  # the part of the target that the passes reach

    @property
    def duration_s(self) -> float:
        return self.steps[-1].end_s if self.steps else 0.0

    @property
    def sprayed_m2(self) -> float:
        """The area that takes liquid, overlap and overhang included."""
        passes = (step.path for step in self.steps if step.kind is StepKind.SPRAY)
        return self.uav.swath_m * sum(math.dist(path[0], path[-1]) for path in passes)

    def reversed(self) -> "Sweep":
        legs = [(step.kind, step.path[::-1]) for step in self.steps[::-1]]
        return replace(self, steps=_timed_steps(legs, self.uav))


def effort_for(pieces: int) -> float:
    """The effort for each of so many sweeps: the more there are, the less all get together."""
    return math.pow(max(pieces, 1), -1.5)


def _timed_steps(legs: Sequence[tuple[StepKind, Sequence[Xyz]]], uav: Uav) -> tuple[Step, ...]:
    steps: list[Step] = []
    for kind, path in legs:
        steps.append(flight_step(path, uav, kind=kind, start_s=steps[-1].end_s if steps else 0.0))
    return tuple(steps)


def plan_sweep(
    target: Area,
    airspace: Airspace,
    *,
    start: Xy | None = None,
    end: Xy | None = None,
    effort: float = 0.0,
    zones: Zones = None,
    crews_follow: bool | None = None,
) -> Sweep:
    """Parallel passes along the target's longest side, nearest first."""
    uav, z = airspace.uav, airspace.uav.spray_height_m
    if target.is_empty:
        return Sweep(uav=uav, steps=(), covered=shapely.Polygon())
    sides = np.diff(shapely.get_coordinates(target.minimum_rotated_rectangle), axis=0)
    angle = math.degrees(math.atan2(*max(sides.tolist(), key=lambda s: math.hypot(*s))[::-1]))
    turned = rotate(target, -angle, (0, 0))
    free = rotate(
        airspace.flyable(target.envelope.buffer(uav.swath_m), zones=zones), -angle, (0, 0)
    )
    west, south, east, north = turned.bounds
    half, lines = uav.swath_m / 2, []
    for y in np.linspace(south + half, north - half, math.ceil((north - south) / 2 / half - 1e-6)):
        parts = polygons(turned & shapely.box(west, y - half + 0.01, east, y + half - 0.01))
        spans = [shapely.LineString([(p.bounds[0], y), (p.bounds[2], y)]) for p in parts]
        merged = shapely.line_merge(shapely.union_all(spans)).simplify(0.001)
        lines += [
            rotate(p, angle, (0, 0)) for p in shapely.get_parts(merged & free) if p.length > 1
        ]
    left = [[(x, y, z) for x, y in line.coords] for line in lines]
    legs: list[tuple[StepKind, Sequence[Xyz]]] = []
    here, flown = (*start, z) if start else left[0][0] if left else (0, 0, z), []
    while left:
        at, way = min(
            ((i, w) for i in range(len(left)) for w in (0, -1)),
            key=lambda c: math.dist(here, left[c[0]][c[1]]),
        )
        path = left.pop(at)[:: way or 1]
        if legs:
            link = airspace.route(here, path[0], transit_m=z, zones=zones)
            if link is None:
                continue
            legs.append((StepKind.TRAVEL, link))
        legs.append((StepKind.SPRAY, path))
        flown.append(
            shapely.LineString([p[:2] for p in path]).buffer(half + 1e-6, cap_style="flat")
        )
        here = path[-1]
    covered = as_area(target & shapely.union_all(flown))
    return Sweep(uav=uav, steps=_timed_steps(legs, uav), covered=covered)
