"""A tour of stops as real legs, with the battery verified on them."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from airground_ros.model.fleet import Crew, Uav
from airground_ros.model.frame import Xyz
from airground_ros.model.site import Depot
from airground_ros.planning import margins
from airground_ros.planning.blocks import Block, resupply_block
from airground_ros.planning.jobs import Flight, Job
from airground_ros.planning.legs import Legs
from airground_ros.planning.lessons import Lessons, Stop
from airground_ros.planning.margins import BatteryBudget
from airground_ros.planning.passage import Passage
from airground_ros.planning.starts import Start
from airground_ros.planning.timetable import Itinerary, Trip
from airground_ros.planning.world import World

EARLY_S = 60.0  # a crew leaves its depot this much sooner than a window asks

NO_WAY_BY_AIR = "no UAV can get there: obstacles, no-fly zones or altitude limits close it in"
NO_WAY_ON_FOOT = "no crew can get there: obstacles or keep-out zones close it in"
TOO_FAR = "the flight there and back, round what is in the way, takes more than a battery"


@dataclass(slots=True)
class Fitted:
    itinerary: Itinerary
    tour: list[Stop]  # as it has come out: with the landings that it needed, without what it lost
    extra_landings: int = 0
    lost: list[Stop] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Outing:
    """The jobs between two depots."""

    jobs: tuple[Job, ...]
    depot: Depot
    resupply: bool


@dataclass(slots=True)
class _Walked:
    """An outing, tried."""

    blocks: list[Block]
    time_s: float
    tank_l: float
    battery: float
    cut_off: Stop | None = None  # there is no way to this one


class Fitter:
    """Fits one agent's tour."""

    def __init__(
        self, start: Start, *, world: World, legs: Legs, lessons: Lessons, wary: bool = False
    ) -> None:
        self._start, self._agent = start, start.agent
        self._world, self._legs, self._wary = world, legs, wary
        self._true_legs = lessons.legs.setdefault(start.agent.id, {})
        self._barred = lessons.barred.setdefault(start.agent.id, {})
        self._budget: BatteryBudget | None = None
        self._load_l = start.agent.tank_l
        if isinstance(start.agent, Uav):
            self._model = world.models[start.agent.id]
            self._energy = world.energy[self._model]
            self._budget = BatteryBudget.of(self._energy, world.scenario.wind)
            self._load_l = self._energy.load_l

    def fit(self, tour: Sequence[Stop], *, land_before: Collection[str] = ()) -> Fitted:
        """`land_before` names the pieces that must be the first of a sortie."""
        start = self._start
        fitted = Fitted(Itinerary(agent=self._agent, start=start.position), [])
        state = _Walked([], start.ready_s, start.tank_l, start.battery)
        self._add(state, start.way_out)
        depot, trips = start.depot, []
        outings = deque(self._outings(tour, land_before))
        while outings:
            outing = outings.popleft()
            walked = self._walk(outing, state, origin=depot)
            if (instead := self._mended(outing, walked, state, depot, fitted)) is not None:
                outings.extendleft(reversed(instead))
                continue
            depot = outing.depot
            fitted.tour += [*outing.jobs, depot]
            state = _Walked([], walked.time_s, walked.tank_l, walked.battery)
            if outing.resupply:
                walked.blocks.append(resupply_block(self._agent, start.bases[depot]))
                state = _Walked([], walked.time_s + self._agent.resupply_s, self._load_l, 1.0)
            if walked.blocks:
                trips.append(Trip(blocks=tuple(walked.blocks), hover_s=self._hover_s(walked)))
        if state.blocks:
            trips.append(Trip(blocks=tuple(state.blocks)))
        fitted.itinerary = Itinerary(
            agent=self._agent,
            start=start.position,
            ready_s=start.ready_s,
            trips=tuple(trips),
            until_s=start.until_s,
            exposed=start.exposed,
            kept=start.kept,
        )
        return fitted

    def _outings(self, tour: Sequence[Stop], land_before: Collection[str]) -> list[_Outing]:
        outings: list[_Outing] = []
        jobs: list[Job] = []
        afield = self._start.depot is None
        if self._start.available and (not tour or isinstance(tour[-1], Job)):
            tour = [*tour, self._start.depot or self._nearest_depot(self._start.free_at)]
        for number, stop in enumerate(tour, 1):
            if isinstance(stop, Depot):
                more = any(isinstance(later, Job) for later in tour[number:])
                # Only a UAV may need a resupply just to get home.
                if more or number == len(tour) or self._budget:
                    outings.append(_Outing(tuple(jobs), stop, resupply=number < len(tour)))
                    jobs, afield = [], False
                continue
            if stop.piece.id in land_before and (jobs or afield):
                depot = self._nearest_depot(self._spot(jobs[-1]) if jobs else self._start.free_at)
                outings.append(_Outing(tuple(jobs), depot, resupply=True))
                jobs, afield = [], False
            jobs.append(stop)
        while len(outings) > 1 and not outings[-1].jobs and outings[-1].depot == outings[-2].depot:
            outings[-2:] = [replace(outings[-2], resupply=False)]
        return outings

    def _mended(
        self,
        outing: _Outing,
        walked: _Walked,
        before: _Walked,
        origin: Depot | None,
        fitted: Fitted,
    ) -> list[_Outing] | None:
        """What to try in place of an outing that cannot be made; None if it can."""
        jobs, here = outing.jobs, self._place(origin)
        if (stop := walked.cut_off) is not None:
            fitted.lost.append(stop)
            self._barred[stop] = NO_WAY_BY_AIR if self._budget else NO_WAY_ON_FOOT
            if isinstance(stop, Job):
                return [replace(outing, jobs=tuple(job for job in jobs if job is not stop))]
            if any(depot not in self._barred for depot in self._start.bases):
                return [replace(outing, depot=self._nearest_depot(here))]
            fitted.lost += jobs
            return []
        if self._budget is None or walked.battery >= self._budget.reserve:
            return None
        if not jobs:
            # Aloft, it has to come down whatever that takes; on a pad, it had better stay there.
            if origin is None or origin == outing.depot:
                return None
            return [replace(outing, depot=origin)]
        if len(jobs) == 1 and origin and before.battery == 1.0:
            fitted.lost.append(jobs[0])
            self._barred[jobs[0]] = TOO_FAR
            return [replace(outing, jobs=())] if outing.depot != origin else []
        fitted.extra_landings += 1
        depot = self._nearest_depot(self._spot(jobs[-2]) if len(jobs) > 1 else here)
        return [_Outing(jobs[:-1], depot, resupply=True), replace(outing, jobs=jobs[-1:])]

    def _walk(self, outing: _Outing, before: _Walked, *, origin: Depot | None) -> _Walked:
        state = replace(before, blocks=list(before.blocks))
        here, goal = self._place(origin), self._start.bases[outing.depot]
        last: Stop | None = origin
        visits = [*self._visits(outing.jobs, here, goal), (outing.depot, goal, Passage(()))]
        for stop, entry, work in visits:
            opens_s = work.blocks[0].opens_s if work.blocks else 0.0
            if last is origin and origin is not None and opens_s > state.time_s:
                self._wait_at_depot(state, here, entry, opens_s=opens_s)
            leg = self._legs.between(
                self._agent, here, entry, depart_s=state.time_s, wary=self._wary
            )
            if leg is None:
                state.cut_off = stop
                return state
            if last is not None:
                self._true_legs[last, stop] = leg.duration_s, self._drain(leg)
            first = len(state.blocks)
            if last is origin and origin is not None and leg.blocks and opens_s > 0:
                sets_out_s = max(opens_s - leg.duration_s - EARLY_S, 0.0)
                self._add(state, leg)
                state.blocks[first] = replace(leg.blocks[0], opens_s=sets_out_s)
            else:
                self._add(state, leg)
            state.time_s = max(state.time_s, opens_s)
            self._add(state, work)
            last, here = stop, work.blocks[-1].end if work.blocks else entry
        return state

    def _wait_at_depot(self, state: _Walked, here: Xyz, entry: Xyz, *, opens_s: float) -> None:
        """The way is chosen for the time at which it will be taken."""
        agent = self._agent
        speed_mps = agent.cruise_mps if isinstance(agent, Uav) else agent.walk_mps
        state.time_s = max(
            state.time_s, opens_s - 1.5 * math.dist(here, entry) / speed_mps - EARLY_S
        )

    def _visits(self, jobs: Sequence[Job], here: Xyz, goal: Xyz) -> list[tuple[Stop, Xyz, Passage]]:
        """Each job with the place where its work begins, and that work."""
        agent, regions = self._agent, self._world.regions
        if isinstance(agent, Crew):
            blocks = [job.treatment(agent, regions[job.piece.region]) for job in jobs]
            return [(j, b.end, Passage((b,))) for j, b in zip(jobs, blocks, strict=True)]
        flights = [job.flights[self._model] for job in jobs]
        return [
            (job, flight.end, flight.backward) if back else (job, flight.start, flight.forward)
            for job, flight, back in zip(
                jobs, flights, _directions(flights, here, goal), strict=True
            )
        ]

    def _add(self, state: _Walked, passage: Passage) -> None:
        litres = passage.litres
        if self._budget:
            state.battery -= self._budget.cost(
                self._drain(passage), payload_l=state.tank_l - litres / 2
            )
        state.blocks += passage.blocks
        state.time_s += passage.duration_s
        state.tank_l -= litres * (margins.LIQUID if self._budget else 1.0)

    def _drain(self, passage: Passage) -> float:
        return passage.drain(self._energy, self._world.scenario.wind) if self._budget else 0.0

    def _hover_s(self, walked: _Walked) -> float:
        if (budget := self._budget) is None:
            return math.inf
        per_s = budget.hover_per_s * (1 + budget.per_litre * self._load_l)
        return max(walked.battery - budget.reserve, 0.0) / per_s

    def _place(self, depot: Depot | None) -> Xyz:
        start = self._start
        return start.free_at if depot is None else start.bases[depot]

    def _spot(self, job: Job) -> Xyz:
        return job.flights[self._model].end

    def _nearest_depot(self, to: Xyz) -> Depot:
        bases = self._start.bases
        return min(bases, key=lambda depot: (depot in self._barred, math.dist(bases[depot], to)))


def _directions(flights: Sequence[Flight], here: Xyz, goal: Xyz) -> list[bool]:
    """Which of the sweeps to fly backwards, for the shortest way through them all."""
    best: list[tuple[float, list[bool], Xyz]] = [(0.0, [], here)]
    for flight in flights:
        ways = (False, flight.start, flight.end), (True, flight.end, flight.start)
        best = [
            min(
                (so_far_m + math.dist(at, entry), [*back, turned], leave)
                for so_far_m, back, at in best
            )
            for turned, entry, leave in ways
        ]
    return min((so_far_m + math.dist(at, goal), back) for so_far_m, back, at in best)[1]
