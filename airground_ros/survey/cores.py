"""The part of a region that UAVs can spray."""

import math
from collections.abc import Sequence
from dataclasses import replace

import shapely
from shapely import MultiPolygon, Point

from airground_ros.air.airspace import Airspace
from airground_ros.air.weather import drift, grounded
from airground_ros.ground.barriers import polygons
from airground_ros.model.fleet import Uav
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Area, Region
from airground_ros.survey.capacity import air_m2
from airground_ros.survey.splitting import area_of, as_area, opened

EMPTY_BELOW_PEOPLE = 0.5  # a place is expected to be empty while fewer than this are expected
LEAST_CORE_SWATHS2 = 4.0  # a smaller core is not worth a descent, with a crew coming anyway
MOST_EDGE_SWATHS = 2.0  # edge times swath over area: beyond it, a core is all turns and overspray
TRIM_M = 0.1


class Cores:
    """Finds cores, or says why a region has none."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.uavs = [uav for uav in scenario.uavs if not grounded(uav, scenario.wind)]
        types = {(u.swath_m, u.spray_height_m, u.ceiling_m): u for u in self.uavs}
        self._airspaces = [(uav, Airspace(scenario, uav)) for uav in types.values()]
        self._models = list({_figures(uav): uav for uav in self.uavs}.values())
        self.swath_m = max((uav.swath_m for uav in self.uavs), default=0.0)
        self._waiting_places = self._round_crews_depots()

    def refusal(self, region: Region, *, away_m: float) -> str:
        """Why no UAV may spray any of the region; empty if one may."""
        scenario = self._scenario
        people = region.crowd_per_m2 * region.shape.area
        if not scenario.uavs:
            return "the fleet has no UAV"
        if not region.setting.outdoors:
            return f"UAVs spray no {region.setting} place"
        if not self.uavs:
            return grounded(scenario.uavs[0], scenario.wind)
        if people >= EMPTY_BELOW_PEOPLE:
            return (
                f"UAVs spray only empty places, and about {math.ceil(people)} people are expected"
            )
        if not self.most_m2(region, away_m=away_m):
            return f"at {away_m:.0f} m from a depot, no UAV has the battery, liquid or time for it"
        return ""

    def most_m2(self, region: Region, *, away_m: float) -> float:
        """The largest core that every UAV which can work there at all can spray in one sortie."""
        limits = [air_m2(self._scenario, uav, region, away_m=away_m) for uav in self._models]
        return min((limit for limit in limits if limit >= self.swath_m**2), default=0.0)

    def beside_crews(self, target: Area) -> Area:
        """What is well worth spraying: a pass can run over every point, and none is wasted."""
        clear = self._flyable(target, reach=0.0).difference(self._waiting_places)
        wide = opened(clear.simplify(TRIM_M), width_m=self.swath_m).intersection(target)
        return as_area([part for part in polygons(wide) if self.is_worthwhile(part)])

    def alone(self, target: Area) -> Area:
        """All that a swath can reach, for where no crew will come."""
        reached = self._flyable(target, reach=0.5).difference(self._waiting_places)
        least_m = min(uav.swath_m for uav in self.uavs) / 2
        return as_area([p for p in polygons(reached) if not p.buffer(-least_m / 2).is_empty])

    def is_all_clear(self, target: Area, *, share: float) -> bool:
        """Whether passes can run over `share` of a target, and it is as wide as they are."""
        clear = self._flyable(target, reach=0.0).difference(self._waiting_places)
        return opened(clear, width_m=self.swath_m * 0.99).area >= share * target.area * (1 - 1e-9)

    def is_worthwhile(self, core: Area) -> bool:
        return (
            core.area >= LEAST_CORE_SWATHS2 * self.swath_m**2
            and core.length * self.swath_m <= MOST_EDGE_SWATHS * core.area
        )

    def _flyable(self, target: Area, *, reach: float) -> Area:
        """The target within `reach` swaths of where every type that can fly there may be."""
        areas = []
        for uav, airspace in self._airspaces:
            reach_m = reach * uav.swath_m
            lines = airspace.flyable(target.buffer(reach_m) if reach_m else target)
            if not lines.is_empty:
                areas.append(lines.buffer(reach_m).intersection(target) if reach_m else lines)
        return area_of(shapely.intersection_all(areas)) if areas else MultiPolygon()

    def _round_crews_depots(self) -> Area:
        """Where spray could never start, because a crew waits there before and after its work."""
        scenario = self._scenario
        homes = {crew.depot for crew in scenario.crews}
        radius_m = scenario.safety.people_m + scenario.safety.tracking_m
        radius_m += _farthest_spray_m(self.uavs, scenario)
        discs = [
            Point(depot.position).buffer(radius_m / math.cos(math.pi / 8), quad_segs=2)
            for depot in scenario.site.depots
            if depot.id in homes
        ]
        return area_of(shapely.union_all(discs))


def _farthest_spray_m(uavs: Sequence[Uav], scenario: Scenario) -> float:
    """A pass may run half a swath outside its core, and wets half a swath and the drift beyond."""
    return max((uav.swath_m + math.hypot(*drift(uav, scenario.wind)) for uav in uavs), default=0.0)


def _figures(uav: Uav) -> Uav:
    return replace(uav, id="", depot="", url=None, system_id=None)
