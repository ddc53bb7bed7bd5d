"""The routes that a UAV finds for itself, in the airspace as it knows it."""

import math
from collections.abc import Iterator, Sequence

from airground_ros.agents.closures import Closures
from airground_ros.air.airspace import Airspace
from airground_ros.air.router import Route
from airground_ros.model.events import Event, EventKind, apply
from airground_ros.model.fleet import Uav
from airground_ros.model.frame import Xy, Xyz
from airground_ros.model.plan import Berth
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Zone

AT_PAD_M = 5.0
HOP_M = 3.0  # so short a way is not worth the climb to transit height
CLOCK_DOUBT_S = 2.0
DETOUR = 1.5
SPARE_S = 30.0


class Navigator:
    def __init__(self, scenario: Scenario, uav: Uav, berth: Berth) -> None:
        self.scenario, self.uav, self.berth = scenario, uav, berth
        self.airspace = Airspace(scenario, uav)
        self.closures = Closures(scenario.safety)
        permanent = self.airspace.permanent_zones
        self.closures.add(zones=[zone for zone in scenario.site.no_fly if zone not in permanent])

    def learn(self, changes: Sequence[Event]) -> bool:
        """Take in news; tells whether the airspace is different for it."""
        before = self.scenario.site
        for change in changes:
            self.scenario = apply(self.scenario, change)
        site = self.scenario.site
        self.closures.add(
            zones=site.no_fly[len(before.no_fly) :],
            obstacles=site.obstacles[len(before.obstacles) :],
        )
        if any(change.kind in (EventKind.NO_FLY, EventKind.OBSTACLE) for change in changes):
            self.airspace = Airspace(self.scenario, self.uav)
            return True
        return False

    def is_at_pad(self, position: Xyz) -> bool:
        return any(math.dist(pad, position[:2]) < AT_PAD_M for pad in self.berth.pads.values())

    def way_to(self, position: Xyz, goal: Xyz, *, mission_s: float) -> Route | None:
        """Straight if that is clear and in the air, else at about the present height."""
        zones = self._zones(position, goal, mission_s)
        if min(position[2], goal[2]) > 1 and self.airspace.is_clear((position, goal), zones=zones):
            return position, goal
        return self._route(position, goal, transit_m=self._level_m(position), zones=zones)

    def way_home(self, position: Xyz, *, mission_s: float) -> Route | None:
        """To the nearest of its pads that it can reach, at its own transit height."""
        for pad in self._pads(position):
            near = math.dist(pad, position[:2]) < HOP_M
            height_m = self._level_m(position) if near else self.berth.transit_m
            zones = self._zones(position, (*pad, 0.0), mission_s)
            if route := self._route(position, (*pad, 0.0), transit_m=height_m, zones=zones):
                return route
        return None

    def way_near_home(self, position: Xyz, *, mission_s: float) -> Route | None:
        """For when no pad can be reached: to the ground that is nearest to one."""
        for pad in self._pads(position):
            zones = self.airspace.zones_during(from_s=mission_s - CLOCK_DOUBT_S)
            spot = self.airspace.landing_spot((*pad, 0.0), zones=zones)
            transit_m = self.berth.transit_m
            if spot and (
                way := self._route(position, (*spot, 0.0), transit_m=transit_m, zones=zones)
            ):
                return way
        return None

    def ways_down(self, position: Xyz, *, mission_s: float) -> Iterator[Route]:
        """To the nearest safe ground first, then to ground ever further aside."""
        x, y, z = position
        zones = self._zones(position, position, mission_s)
        aside = [(0.0, 0)] + [(radius_m, n) for radius_m in (12.0, 30.0) for n in range(6)]
        for radius_m, n in aside:
            near = x + radius_m * math.cos(n), y + radius_m * math.sin(n), z
            spot = self.airspace.landing_spot(near, zones=zones)
            level_m = self._level_m(position)
            if spot and (
                way := self._route(position, (*spot, 0.0), transit_m=level_m, zones=zones)
            ):
                yield way

    def way_out(self, position: Xyz, *, mission_s: float) -> Route | None:
        """Out of whatever has closed around it, or is about to."""
        return self.airspace.escape(position, self._zones(position, position, mission_s))

    def _route(
        self, position: Xyz, goal: Xyz, *, transit_m: float, zones: tuple[Zone, ...]
    ) -> Route | None:
        out = self.airspace.escape(position, zones)
        way = out and self.airspace.route(out[-1], goal, transit_m=transit_m, zones=zones)
        return (*out[:-1], *way) if out and way else None

    def _zones(self, position: Xyz, goal: Xyz, mission_s: float) -> tuple[Zone, ...]:
        """Those that may be active before it gets there."""
        flight_s = DETOUR * math.dist(position, goal) / self.uav.cruise_mps + SPARE_S
        if position != goal:
            flight_s += self.berth.transit_m * (1 / self.uav.climb_mps + 1 / self.uav.descent_mps)
        return self.airspace.zones_during(
            from_s=mission_s - CLOCK_DOUBT_S, until_s=mission_s + flight_s
        )

    def _pads(self, position: Xyz) -> list[Xy]:
        return sorted(self.berth.pads.values(), key=lambda pad: math.dist(pad, position[:2]))

    def _level_m(self, position: Xyz) -> float:
        return max(position[2], self.uav.spray_height_m)
