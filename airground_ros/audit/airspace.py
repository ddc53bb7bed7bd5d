"""Rule 4: ceilings, altitude layers, obstacles, no-fly zones and other UAVs."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import shapely
from numpy.typing import NDArray

from airground_ros.audit.evidence import ROUNDING_M, ROUNDING_S, Evidence, Violation
from airground_ros.audit.track import UP, Track
from airground_ros.model.events import EventKind
from airground_ros.model.fleet import Uav
from airground_ros.model.site import Area, Obstacle

Fault = tuple[float, str]


def check_airspace(evidence: Evidence) -> Iterator[Violation]:
    scenario = evidence.first
    aloft = {uav.id: evidence.tracks[uav.id].airborne() for uav in scenario.uavs}
    skyline = _Skyline(scenario.site.obstacles, scenario.safety.obstacle_m)
    for uav in scenario.uavs:
        track = aloft[uav.id]
        faults = (
            *_heights(evidence, uav, track),
            *skyline.faults(track),
            *_new_obstacles(evidence, uav, track),
            *_zones(evidence, uav, track),
        )
        for at_s, message in faults:
            yield Violation(rule=4, agent=uav.id, at_s=at_s, message=message)
    uav_m = scenario.safety.uav_m
    for one, other in combinations(aloft, 2):
        if closest := aloft[one].closest(aloft[other], axes=3, within_m=uav_m - ROUNDING_M):
            message = f"is {closest[0]:.2f} m from {other}; the least is {uav_m:g} m"
            yield Violation(rule=4, agent=one, at_s=closest[1], message=message)


def intrudes(
    lines: NDArray[np.object_], shapes: Area | NDArray[np.object_], margin_m: float
) -> NDArray[np.bool_]:
    """Which lines come within the margin. With no margin, touching is allowed."""
    if margin_m > ROUNDING_M:
        return np.asarray(shapely.distance(lines, shapes) < margin_m - ROUNDING_M)
    return np.asarray(shapely.intersects(lines, shapely.buffer(shapes, -2 * ROUNDING_M)))


def first_intrusion_s(track: Track, shape: Area, margin_m: float = 0.0) -> float | None:
    hits = np.flatnonzero(intrudes(track.lines(), shape, margin_m))
    return track.start_s(int(hits[0])) if len(hits) else None


class _Skyline:
    def __init__(self, obstacles: tuple[Obstacle, ...], margin_m: float) -> None:
        self._obstacles = obstacles
        self._margin_m = margin_m
        self._tree = shapely.STRtree([obstacle.shape for obstacle in obstacles])
        self._clear_m = np.array([o.height_m + margin_m - ROUNDING_M for o in obstacles])

    def faults(self, track: Track) -> Iterator[Fault]:
        if not (self._obstacles and len(track)):
            return
        legs, near = self._tree.query(track.lines(), "dwithin", self._margin_m + ROUNDING_M)
        low, kept = Track(track.legs[legs]).within(UP, -np.inf, self._clear_m[near])
        near = near[kept]
        hits = np.flatnonzero(intrudes(low.lines(), self._tree.geometries[near], self._margin_m))
        for obstacle, first in zip(*np.unique(near[hits], return_index=True), strict=True):
            name = self._obstacles[obstacle].id
            yield low.start_s(hits[first]), f"comes within {self._margin_m:g} m of obstacle {name}"


def _heights(evidence: Evidence, uav: Uav, track: Track) -> Iterator[Fault]:
    above, _ = track.within(UP, uav.ceiling_m + ROUNDING_M, np.inf)
    if len(above):
        yield above.start_s(0), f"flies above its ceiling of {uav.ceiling_m:g} m"
    for layer in evidence.first.site.altitude:
        outside = {
            f"under the floor of {layer.floor_m:g} m": (-np.inf, layer.floor_m - ROUNDING_M),
            f"over the ceiling of {layer.ceiling_m:g} m": (layer.ceiling_m + ROUNDING_M, np.inf),
        }
        for where, heights in outside.items():
            at_s = first_intrusion_s(track.within(UP, *heights)[0], layer.shape)
            if at_s is not None:
                yield at_s, f"flies {where} in layer {layer.id}"


def _new_obstacles(evidence: Evidence, uav: Uav, track: Track) -> Iterator[Fault]:
    for event in evidence.news(EventKind.OBSTACLE):
        new = tuple(Obstacle(id=event.id, shape=a, height_m=event.height_m) for a in event.areas)
        bound = track.during(evidence.binds_s(uav, event), event.until_s)
        yield from _Skyline(new, evidence.first.safety.obstacle_m).faults(bound)


def _zones(evidence: Evidence, uav: Uav, track: Track) -> Iterator[Fault]:
    margin_m = evidence.first.safety.obstacle_m
    zones = [
        (zone.id, zone.shape, zone.from_s, zone.until_s) for zone in evidence.first.site.no_fly
    ]
    for event in evidence.news(EventKind.NO_FLY):
        binds_s = evidence.binds_s(uav, event)
        zones += [(event.id, area, binds_s, event.until_s) for area in event.areas]
    for name, shape, from_s, until_s in zones:
        active = track.during(from_s + ROUNDING_S, until_s - ROUNDING_S)
        at_s = first_intrusion_s(active, shape, margin_m)
        if at_s is not None:
            yield at_s, f"comes within {margin_m:g} m of no-fly zone {name}"
