"""The ground that reported work covers. Shapes are made when asked for, and kept."""

from collections import defaultdict

import shapely

from airground_ros.dispatch.hearing import WHOLE
from airground_ros.dispatch.state import Mission
from airground_ros.model.footprint import as_area, covered_by, share_done
from airground_ros.model.repair import Treated
from airground_ros.model.site import Area, Region
from airground_ros.model.snapshot import Treatment


class Coverage:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._treated: dict[str, tuple[Treatment, Treated]] = {}
        self._obstacles = shapely.STRtree([])
        self._targets: dict[str, Area] = {}
        self._covered_m2: dict[str, float] = {}

    def treated(self) -> tuple[Treated, ...]:
        for task_id, treatment in self._mission.treatments.items():
            known = self._treated.get(task_id)
            if known is None or known[0] is not treatment:
                self._treated[task_id] = treatment, self._shape(task_id, treatment)
                self._covered_m2.pop(treatment.region, None)
        return tuple(done for _, done in self._treated.values() if not done.shape.is_empty)

    def areas_m2(self) -> dict[str, tuple[float, float]]:
        """For each region, the area to treat and how much of that is covered."""
        site = self._mission.scenario.site
        if len(site.obstacles) != len(self._obstacles):
            self._obstacles = shapely.STRtree([obstacle.shape for obstacle in site.obstacles])
            self._targets, self._covered_m2 = {}, {}
        floors: dict[str, dict[int, list[Area]]] = defaultdict(lambda: defaultdict(list))
        for done in self.treated():
            if done.region not in self._covered_m2:
                floors[done.region][done.floor].append(done.shape)
        areas = {}
        for region in site.regions:
            target = self._target(region)
            if region.id not in self._covered_m2:
                self._covered_m2[region.id] = sum(
                    target.intersection(shapely.union_all(shapes)).area
                    for shapes in floors[region.id].values()
                )
            storeys = 1 if region.setting.outdoors else region.floors
            areas[region.id] = target.area * storeys, self._covered_m2[region.id]
        return areas

    def _target(self, region: Region) -> Area:
        if not region.setting.outdoors:
            return region.shape
        if region.id not in self._targets:
            near = self._obstacles.geometries[self._obstacles.query(region.shape)]
            self._targets[region.id] = as_area(region.shape.difference(shapely.union_all(near)))
        return self._targets[region.id]

    def _shape(self, task_id: str, treatment: Treatment) -> Treated:
        task, progress = self._mission.tasks[task_id], treatment.progress
        return Treated(
            region=treatment.region,
            floor=treatment.floor,
            piece=treatment.piece,
            shape=covered_by(self._mission.members[treatment.agent].agent, task, progress),
            whole=progress.finished and share_done(task, progress) >= WHOLE,
        )
