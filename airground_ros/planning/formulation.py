"""Jobs and agents as the scheduler's arrays, and its routes as stops again."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
import shapely

from airground_ros.model.fleet import Crew, Uav
from airground_ros.model.objective import Objective
from airground_ros.model.site import Depot
from airground_ros.planning import margins
from airground_ros.planning.conflicts import zone_reach_m
from airground_ros.planning.estimates import Estimates, least_flights_s
from airground_ros.planning.jobs import Job
from airground_ros.planning.legs import Legs
from airground_ros.planning.lessons import Lessons, Stop
from airground_ros.planning.margins import BatteryBudget, with_slack
from airground_ros.planning.starts import Start
from airground_ros.planning.windows import Windows, windows_of
from airground_ros.planning.world import World
from airground_ros.scheduling.problem import (
    Battery,
    Kind,
    Matrix,
    Pieces,
    Problem,
    Route,
    Schedule,
    Visit,
    Worker,
)

# Up to this many UAVs get a travel matrix each, for their own transit height; more share one.
MOST_SINGLE_UAVS = 4
UNSEEN_DRAIN = (
    1.15  # climbs and detours that an estimated leg may hide; a true leg has no such share
)

Tours = Mapping[str, Sequence[Stop]]  # by agent; a depot is a resupply, or at the end the finish


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """What is to be scheduled."""

    jobs: tuple[Job, ...]
    starts: tuple[Start, ...]  # of the agents that can work or have to be brought home
    stock_l: float
    objective: Objective
    min_area_m2: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Formulation:
    demand: Demand
    problem: Problem
    stops: tuple[Stop, ...]  # by place
    windows: tuple[Windows, ...]  # by kind

    def tours(self, schedule: Schedule) -> Tours:
        return {
            start.agent.id: [
                self.stops[place]
                for place in (*(visit.place for visit in route.visits), route.end)
                if 0 <= place < len(self.stops)
            ]
            for start, route in zip(self.demand.starts, schedule.routes, strict=True)
        }

    def schedule(self, tours: Tours) -> Schedule:
        """The tours as a schedule to start from; stops that are gone are left out."""
        places = {stop: place for place, stop in enumerate(self.stops)}
        stops = (tours.get(start.agent.id, ())[:-1] for start in self.demand.starts)
        visits = (tuple(Visit(place=places[s]) for s in tour if s in places) for tour in stops)
        return Schedule(routes=tuple(Route(visits=each) for each in visits))


class Formulator:
    def __init__(self, world: World, legs: Legs, lessons: Lessons) -> None:
        self._world, self._berths, self._lessons = world, legs.berths, lessons
        self._estimates = Estimates(world)

    def formulate(self, demand: Demand, *, hopeful: bool = False) -> Formulation:
        """A `hopeful` problem, for the lower bound, has no time that a real plan could beat."""
        world, jobs = self._world, demand.jobs
        stops = (*jobs, *world.scenario.site.depots)
        afield = [start for start in demand.starts if start.depot is None]
        groups: dict[Hashable, list[Start]] = {}
        for start in demand.starts:
            groups.setdefault(self._kind_key(start, hopeful=hopeful), []).append(start)
        kinds, windows, workers = [], [], {}
        for number, group in enumerate(groups.values()):
            kind = self._kind(group, jobs, afield, hopeful=hopeful)
            flies = kind.battery is not None
            shut = windows_of(jobs, kind.service_s, flies=flies, world=world, lessons=self._lessons)
            if not hopeful:
                kind = replace(kind, opens_s=shut.opens_s, closes_s=shut.closes_s)
                self._correct(kind, group, stops)
            for start in group:
                place = (
                    stops.index(start.depot, len(jobs))
                    if start.depot
                    else len(stops) + afield.index(start)
                )
                workers[start] = self._worker(start, kind, number=number, place=place, jobs=jobs)
                if hopeful:
                    workers[start] = replace(workers[start], until_s=start.until_s)
            kinds.append(kind)
            windows.append(shut)
        regions = [world.regions[job.piece.region] for job in jobs]
        problem = Problem(
            pieces=Pieces(
                area_m2=np.array([job.area_m2 for job in jobs], float),
                priority=np.array([region.priority for region in regions], np.int64),
                opens_s=np.array([region.from_s for region in regions], float),
                closes_s=np.array([region.until_s for region in regions], float),
            ),
            depots=len(stops) - len(jobs),
            kinds=tuple(kinds),
            workers=tuple(workers[start] for start in demand.starts),
            stock_l=demand.stock_l,
            min_area_m2=demand.min_area_m2,
            objective=demand.objective,
        )
        return Formulation(demand=demand, problem=problem, stops=stops, windows=tuple(windows))

    def _kind_key(self, start: Start, *, hopeful: bool) -> Hashable:
        agent = start.agent
        if isinstance(agent, Crew):
            return agent.walk_mps, agent.rate_m2ps, agent.setup_s, agent.tank_l, agent.resupply_s
        single = len(self._berths) <= MOST_SINGLE_UAVS and not hopeful
        return self._world.models[agent.id], tuple(start.bases), agent.id if single else ""

    def _kind(
        self, group: Sequence[Start], jobs: Sequence[Job], afield: Sequence[Start], *, hopeful: bool
    ) -> Kind:
        agent = group[0].agent
        if isinstance(agent, Uav):
            return self._uav_kind(agent, group, jobs, afield, hopeful=hopeful)
        depots = self._world.scenario.site.depots
        able = np.array([job.stand is not None for job in jobs], bool)
        points = [*(job.stand for job in jobs if job.stand), *(depot.position for depot in depots)]
        own = [n for n, start in enumerate(afield) if start in group]
        walks_m = self._estimates.walks_m(points, starts=[afield[n].free_at[:2] for n in own])
        count = len(jobs) + len(depots)
        places = [*np.flatnonzero(able), *range(len(jobs), count), *(count + n for n in own)]
        area_m2 = np.array([job.area_m2 for job in jobs], float)
        return Kind(
            travel_s=_spread(walks_m / np.float32(agent.walk_mps), places, count + len(afield)),
            service_s=np.where(able, agent.setup_s + area_m2 / agent.rate_m2ps, np.inf),
            litres=np.array([job.litres for job in jobs], float),
            tank_l=agent.tank_l,
            resupply_s=agent.resupply_s,
        )

    def _uav_kind(
        self,
        uav: Uav,
        group: Sequence[Start],
        jobs: Sequence[Job],
        afield: Sequence[Start],
        *,
        hopeful: bool,
    ) -> Kind:
        world = self._world
        model, wind, depots = world.models[uav.id], world.scenario.wind, world.scenario.site.depots
        energy = world.energy[model]
        budget = BatteryBudget.of(energy, wind)
        flights = {n: job.flights[model] for n, job in enumerate(jobs) if model in job.flights}
        usable = [n for n, depot in enumerate(depots) if depot in group[0].bases]
        own = [n for n, start in enumerate(afield) if start in group]
        if hopeful:
            ends = [[flight.start, flight.end] for flight in flights.values()]
            ends += [[start.bases[depots[n]] for start in group] for n in usable]
            times_s = least_flights_s(model, [*ends, *([afield[n].free_at] for n in own)])
        else:
            peers = [uav.id] if len(self._berths) <= MOST_SINGLE_UAVS else self._berths
            times_s = self._estimates.flights_s(
                model,
                transit_m=fmean(self._berths[peer].transit_m for peer in peers),
                work=[flight.middle for flight in flights.values()],
                pads=[depots[n].position for n in usable],
                starts=[afield[n].free_at[:2] for n in own],
            )
        count = len(jobs) + len(depots)
        places = [*flights, *(len(jobs) + n for n in usable), *(count + n for n in own)]
        travel_s = _spread(times_s, places, count + len(afield))
        service_s, litres, drain = (
            np.full(len(jobs), np.inf),
            np.zeros(len(jobs)),
            np.zeros(len(jobs)),
        )
        for n, flight in flights.items():
            passes = flight.forward
            service_s[n], litres[n] = passes.duration_s, passes.litres
            drain[n] = passes.drain(energy, wind)
        speed_mps = 0.0 if hopeful else model.cruise_mps
        velocities = [
            (x * speed_mps, y * speed_mps, 0.0) for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))
        ]
        calm = replace(wind, speed_mps=0.0) if hopeful else wind
        per_s = fmean(energy.drain_per_s(velocity=v, payload_l=0, wind=calm) for v in velocities)
        return Kind(
            travel_s=travel_s,
            service_s=service_s,
            litres=litres * margins.LIQUID,
            tank_l=energy.load_l,
            resupply_s=model.resupply_s,
            battery=Battery(
                travel=travel_s
                * np.float32(per_s * (1.0 if hopeful else UNSEEN_DRAIN) * margins.DRAIN),
                service=drain * margins.DRAIN,
                hover_per_s=budget.hover_per_s,
                per_litre=budget.per_litre,
                reserve=budget.reserve,
                capacity_wh=energy.battery_wh,
            ),
        )

    def _correct(self, kind: Kind, group: Sequence[Start], stops: Sequence[Stop]) -> None:
        """Put what the true legs have shown in place of the estimates."""
        places = {stop: place for place, stop in enumerate(stops)}
        for start in group:
            for (a, b), (seconds, drain) in self._lessons.legs.get(start.agent.id, {}).items():
                if a in places and b in places:
                    kind.travel_s[places[a], places[b]] = seconds
                    if kind.battery:
                        kind.battery.travel[places[a], places[b]] = drain * margins.DRAIN
            for stop in self._lessons.barred.get(start.agent.id, {}):
                if isinstance(stop, Depot):
                    kind.travel_s[:, places[stop]] = np.inf
                    kind.travel_s[places[stop], places[stop]] = 0.0
                elif stop in places:
                    kind.service_s[places[stop]] = np.inf

    def _worker(
        self, start: Start, kind: Kind, *, number: int, place: int, jobs: Sequence[Job]
    ) -> Worker:
        world, agent = self._world, start.agent
        depots = world.scenario.site.depots
        shut_s = {depot: _shut_from_s(start, depot, world) for depot in start.bases}
        own = next(depot for depot in depots if depot.id == agent.depot)
        home: int | None = len(jobs) + depots.index(own)
        # A UAV that is already aloft may not have the battery to be choosy.
        aloft = isinstance(agent, Uav) and start.exposed
        if aloft or shut_s[own] < max(shut_s.values()) or np.isinf(kind.travel_s[place, home]):
            home = None
        until_s = min(start.until_s, max(shut_s.values()))
        if not self._lessons.tight:
            until_s = with_slack(until_s, now_s=world.now_s)
        max_work_s = (
            agent.max_work_min * 60 - start.worked_s if isinstance(agent, Crew) else math.inf
        )
        return Worker(
            kind=number,
            start=place,
            home=home,
            ready_s=start.ready_s + start.way_out.duration_s,
            tank_l=start.tank_l,
            battery=start.battery,
            until_s=min(until_s, self._lessons.until_s.get(agent.id, math.inf)),
            max_work_s=max(max_work_s, 0.0) if start.can_work else 0.0,
            cost_per_h=agent.cost_per_h,
        )


def _shut_from_s(start: Start, depot: Depot, world: World) -> float:
    """When a zone that never ends opens over an agent's place at a depot."""
    flies, site = isinstance(start.agent, Uav), world.scenario.site
    place, reach_m = (
        shapely.Point(start.bases[depot][:2]),
        zone_reach_m(world.scenario, flies=flies),
    )
    zones = (zone for zone in (site.no_fly if flies else site.keep_out) if zone.until_s == math.inf)
    return min((z.from_s for z in zones if z.shape.dwithin(place, reach_m)), default=math.inf)


def _spread(values: Matrix, places: Sequence[int], count: int) -> Matrix:
    """A matrix over some of the places, as one over all; there is no way to the others."""
    if len(places) == count:
        return values
    matrix = np.full((count, count), np.inf, np.float32)
    matrix[np.ix_(places, places)] = values
    np.fill_diagonal(matrix, 0.0)
    return matrix
