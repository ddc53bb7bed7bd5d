"""The ground that a task touches, and the ground that reported progress stands for."""

from collections.abc import Iterable

import shapely
from shapely import LineString, MultiPolygon, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from airground_ros.model.fleet import Agent, Uav
from airground_ros.model.plan import Step, StepKind, Task
from airground_ros.model.site import Area
from airground_ros.model.status import Progress

_BISECTIONS = 24


def as_area(shape: BaseGeometry) -> Area:
    """The shape without the lines and points that cutting leaves behind."""
    if isinstance(shape, Polygon | MultiPolygon):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return MultiPolygon([part for part in parts if isinstance(part, Polygon)])


def ground_of(step: Step) -> BaseGeometry:
    """Where the agent may be during a step, seen from above."""
    if step.shape is not None:
        return step.shape
    points = [point[:2] for point in step.path]
    return LineString(points) if len(set(points)) > 1 else Point(points[0])


def comes_within(task: Task, areas: Iterable[Area], distance_m: float) -> bool:
    return any(ground_of(step).dwithin(area, distance_m) for area in areas for step in task.steps)


def western_part(shape: Area, share: float) -> Area:
    """Crews work from west to east, so that a share says which ground is done."""
    if share >= 1:
        return shape
    west, south, east, north = shape.bounds
    low, high = west, east
    part: Area = Polygon()
    for _ in range(_BISECTIONS if share > 0 else 0):
        middle = (low + high) / 2
        trial = as_area(shape.intersection(shapely.box(west - 1, south - 1, middle, north + 1)))
        if trial.area <= share * shape.area:
            low, part = middle, trial
        else:
            high = middle
    return part


def covered_by(agent: Agent, task: Task, progress: Progress) -> Area:
    if isinstance(agent, Uav):
        lines = [
            substring(LineString([p[:2] for p in task.steps[s.step].path]), s.from_m, s.to_m)
            for s in progress.stretches
        ]
        swaths = [line.buffer(agent.swath_m / 2, cap_style="flat") for line in lines]
        return as_area(shapely.union_all(swaths))
    shapes = [step.shape for step in task.steps if step.shape is not None]
    return western_part(as_area(shapely.union_all(shapes)), progress.share)


def share_done(task: Task, progress: Progress) -> float:
    passes_m = sum(ground_of(step).length for step in task.steps if step.kind is StepKind.SPRAY)
    if not passes_m:
        return progress.share
    return min(sum(s.to_m - s.from_m for s in progress.stretches) / passes_m, 1.0)
