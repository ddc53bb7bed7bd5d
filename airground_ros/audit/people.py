"""Rule 5: no spray near a crew, and no crew in a closed area or through a wall."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from airground_ros.audit.airspace import Fault, first_intrusion_s, intrudes
from airground_ros.audit.evidence import ROUNDING_M, ROUNDING_S, Evidence, Violation
from airground_ros.audit.track import TIME, Track, track_of
from airground_ros.model.events import EventKind
from airground_ros.model.fleet import Crew
from airground_ros.model.plan import Step, StepKind
from airground_ros.model.site import Area, Obstacle

GRAZE_M = 0.05  # a walk along a wall is not a walk through it
STREET_HALF_WIDTH_M = 1.0


def check_people(evidence: Evidence) -> Iterator[Violation]:
    scenario = evidence.first
    for uav in scenario.uavs:
        passes = [step for step in evidence.steps[uav.id] if step.kind is StepKind.SPRAY]
        spray = track_of(passes, through_gaps=False).until(evidence.failed_s(uav.id))
        for crew in scenario.crews if passes else ():
            for at_s, message in _spray_near(evidence, spray, crew):
                yield Violation(rule=5, agent=uav.id, at_s=at_s, message=message)
    walls = _Walls(evidence, scenario.site.obstacles)
    for crew in scenario.crews:
        faults = [*_closed_areas(evidence, crew), *walls.faults(crew)]
        for event in evidence.news(EventKind.OBSTACLE):
            for area in event.areas:
                from_s = _clear_by_s(evidence, crew, area, evidence.binds_s(crew, event))
                new = _Walls(evidence, [Obstacle(id=event.id, shape=area)])
                faults += new.faults(crew, from_s=from_s, until_s=event.until_s)
        for at_s, message in faults:
            yield Violation(rule=5, agent=crew.id, at_s=at_s, message=message)


def _treatments(evidence: Evidence, crew: Crew) -> list[tuple[Step, Area]]:
    return [(step, step.shape) for step in evidence.steps[crew.id] if step.shape is not None]


def _spray_near(evidence: Evidence, spray: Track, crew: Crew) -> Iterator[Fault]:
    people_m = evidence.first.safety.people_m
    walk = evidence.tracks[crew.id]
    if closest := spray.closest(walk, axes=2, within_m=people_m - ROUNDING_M):
        yield closest[1], f"sprays {closest[0]:.2f} m from {crew.id}; the least is {people_m:g} m"
    starts_s, ends_s = spray.legs[:, 0, TIME], spray.legs[:, 1, TIME]
    for step, shape in _treatments(evidence, crew):
        region = evidence.regions.get(step.region)
        if region is None or region.setting.outdoors:
            overlapping = Track(spray.legs[(ends_s > step.start_s) & (starts_s < step.end_s)])
            if not len(overlapping):
                continue
            meanwhile = overlapping.during(step.start_s + ROUNDING_S, step.end_s - ROUNDING_S)
            at_s = first_intrusion_s(meanwhile, shape, people_m)
            if at_s is not None:
                yield at_s, f"sprays within {people_m:g} m of the piece that {crew.id} treats"


def _presence_s(
    evidence: Evidence, crew: Crew, area: Area, from_s: float, until_s: float
) -> float | None:
    """The first moment between the two at which the crew is inside the area."""
    from_s, until_s = from_s + ROUNDING_S, until_s - ROUNDING_S
    inner = area.buffer(-GRAZE_M)
    moments = [
        max(step.start_s, from_s)
        for step, shape in _treatments(evidence, crew)
        if max(step.start_s, from_s) < min(step.end_s, until_s) and shape.intersects(inner)
    ]
    walked_s = first_intrusion_s(evidence.tracks[crew.id].during(from_s, until_s), inner)
    return min(moments if walked_s is None else [*moments, walked_s], default=None)


def _clear_by_s(evidence: Evidence, crew: Crew, area: Area, binds_s: float) -> float:
    """A crew that a new area has caught inside gets the time to walk across it."""
    if math.isinf(binds_s) or _presence_s(evidence, crew, area, binds_s - 1, binds_s + 1) is None:
        return binds_s
    west, south, east, north = area.bounds
    return binds_s + math.hypot(east - west, north - south) / crew.walk_mps


def _closed_areas(evidence: Evidence, crew: Crew) -> Iterator[Fault]:
    zones = [(z.id, z.shape, z.from_s, z.until_s) for z in evidence.first.site.keep_out]
    for event in evidence.news(EventKind.KEEP_OUT):
        for area in event.areas:
            from_s = _clear_by_s(evidence, crew, area, evidence.binds_s(crew, event))
            zones.append((event.id, area, from_s, event.until_s))
    for name, shape, from_s, until_s in zones:
        at_s = _presence_s(evidence, crew, shape, from_s, until_s)
        if at_s is not None:
            yield at_s, f"is inside keep-out zone {name}"


class _Walls:
    def __init__(self, evidence: Evidence, obstacles: Sequence[Obstacle]) -> None:
        self._evidence = evidence
        self._obstacles = obstacles
        self._tree = shapely.STRtree([obstacle.shape for obstacle in obstacles])
        self._streets = shapely.STRtree(evidence.first.site.streets)
        self._closed: dict[int, shapely.Geometry] = {}

    def faults(
        self, crew: Crew, *, from_s: float = -math.inf, until_s: float = math.inf
    ) -> Iterator[Fault]:
        track = self._evidence.tracks[crew.id].during(from_s, until_s)
        lines = track.lines()
        legs, near = self._tree.query(lines, "intersects")
        closed = np.array([self._off_street(int(index)) for index in near], dtype=object)
        through = intrudes(lines[legs], closed, 0.0) if len(legs) else np.zeros(0, dtype=bool)
        reported = set()
        for leg, index in zip(legs[through], near[through], strict=True):
            obstacle, at_s = self._obstacles[index], track.start_s(leg)
            if index not in reported and not self._came_to_treat(crew, obstacle, at_s):
                reported.add(index)
                yield at_s, f"walks through obstacle {obstacle.id}"

    def _off_street(self, index: int) -> shapely.Geometry:
        if index not in self._closed:
            inner = self._obstacles[index].shape.buffer(-GRAZE_M)
            streets = self._streets.geometries[
                self._streets.query(inner, "dwithin", STREET_HALF_WIDTH_M)
            ]
            passages = shapely.union_all(shapely.buffer(streets, STREET_HALF_WIDTH_M))
            self._closed[index] = inner.difference(passages)
        return self._closed[index]

    def _came_to_treat(self, crew: Crew, obstacle: Obstacle, at_s: float) -> bool:
        """Whether the treatment just before or just after this moment is inside the obstacle."""
        work = _treatments(self._evidence, crew)
        after = next((n for n, (step, _) in enumerate(work) if step.end_s > at_s), len(work))
        inner = obstacle.shape.buffer(-GRAZE_M)
        return any(shape.intersects(inner) for _, shape in work[max(after - 1, 0) : after + 1])
