"""Schedule on estimates, lay out on real legs, and go round again while the two disagree."""

import math
from collections.abc import Sequence
from dataclasses import replace

from airground_ros.model.fleet import Uav
from airground_ros.model.objective import PRESETS
from airground_ros.planning.backlog import Backlog
from airground_ros.planning.draft import Draft
from airground_ros.planning.easing import Easer
from airground_ros.planning.formulation import Demand, Formulation, Formulator, Tours
from airground_ros.planning.gaps import gaps_for_spray
from airground_ros.planning.itineraries import Fitted, Fitter
from airground_ros.planning.jobs import Job
from airground_ros.planning.legs import Legs
from airground_ros.planning.lessons import Lessons
from airground_ros.planning.options import PlanOptions, Solver, Strategy
from airground_ros.planning.starts import Start, diverted
from airground_ros.planning.strategies import solve
from airground_ros.planning.timetable import Fault, Miss, lay_out
from airground_ros.planning.world import World
from airground_ros.scheduling.problem import Schedule

PLAN_ROUNDS = 6
REPAIR_ROUNDS = 3
POLISHING_ROUNDS = 2  # of a plan's rounds, those that may be spent just to end sooner
SECOND_CHANCES = 5
WEAVING_TRIES = 4
CHANGE_S = 30.0  # in a repair, a piece changes hands only to save this much
EARLIER_S = 30.0
REPAIR_EFFORT = 0.6  # of the scheduler's usual repair
FURTHER_EFFORT = 0.15  # for every schedule of a repair after the first


class Drafter:
    def __init__(self, world: World, legs: Legs, backlog: Backlog, options: PlanOptions) -> None:
        self._world, self._legs, self._options = world, legs, options
        self.lessons = Lessons()
        self.formulator = Formulator(world, legs.berths, self.lessons)
        self._easer = Easer(world, legs, backlog, self.lessons)
        self._repairing, self._effort = False, 1.0
        self._wary: set[str] = set()

    def draft(self, demand: Demand, everyone: Sequence[Start], *, previous: Tours | None) -> Draft:
        """A timetable that keeps every rule. With `previous`, as few changes as will do."""
        self.lessons.start_plan()
        repair = self._repairing = previous is not None
        self._wary, self._effort = set(), REPAIR_EFFORT if repair else 1.0
        candidates: list[Draft] = []
        for turn in range(REPAIR_ROUNDS if repair else PLAN_ROUNDS):
            formulation, schedule = self._schedule(demand, previous)
            previous = formulation.tours(schedule)
            draft = self._lay_out(formulation, schedule, previous, everyone)
            polish = not repair and self._options.solver == Solver.SEARCH
            if (polish or draft.could_be_woven) and (woven := self._woven(draft, everyone)):
                candidates.append(woven)
            candidates.append(draft)
            best = min(candidates, key=Draft.rank)
            slow = polish and turn < POLISHING_ROUNDS and (best.lands_needlessly or best.hindered)
            if not (best.misses or draft.lost or slow):
                break
            self._learn(draft, firmly=turn > 0)
            able = (s for s in demand.starts if not draft.fitted[s.agent.id].stranded)
            demand = replace(formulation.demand, starts=tuple(able))
        return self._strike(min(candidates, key=Draft.rank), everyone)

    def _schedule(self, demand: Demand, previous: Tours | None) -> tuple[Formulation, Schedule]:
        for _ in range(SECOND_CHANCES):
            formulation = self.formulator.formulate(demand)
            schedule = self._solve(formulation, previous)
            if (jobs := self._easer.eased(formulation, schedule)) is None:
                break
            demand, previous = replace(demand, jobs=jobs), formulation.tours(schedule)
        return formulation, schedule

    def _solve(self, formulation: Formulation, previous: Tours | None) -> Schedule:
        problem = replace(formulation.problem, change_s=CHANGE_S if self._repairing else 0.0)
        start = None if previous is None else formulation.schedule(previous)
        exact = self._options.solver == Solver.EXACT and not self._repairing
        effort, self._effort = self._effort, FURTHER_EFFORT if self._repairing else 1.0
        return solve(problem, self._options, previous=start, exact=exact, effort=effort)

    def _lay_out(
        self, formulation: Formulation, schedule: Schedule, tours: Tours, everyone: Sequence[Start]
    ) -> Draft:
        """A UAV that cannot wait aloft lands first, and whoever a zone shuts out goes round it."""
        world, starts = self._world, {start.agent.id: start for start in everyone}
        land_before: set[str] = set()
        fitted: dict[str, Fitted] = {}
        stale = list(starts)
        while stale:
            for name in stale:
                fitted[name] = self._fit(starts[name], tours, land_before)
                if fitted[name].stranded and (start := diverted(starts[name], self._legs)):
                    starts[name], fitted[name] = start, self._fit(start, tours, land_before)
            itineraries = [each.itinerary for each in fitted.values()]
            timetable = lay_out(itineraries, world.scenario, now_s=world.now_s)
            stale = []
            for miss in timetable.misses:
                name, waiting = miss.agent, miss.fault in (Fault.HOVER, Fault.IN_THE_WAY)
                if name in stale:
                    continue
                if miss.fault is Fault.SHUT and name not in self._wary:
                    self._wary.add(name)
                elif waiting and miss.piece and miss.piece not in land_before:
                    land_before.add(miss.piece)
                elif miss.homing and (start := diverted(starts[name], self._legs)):
                    starts[name] = start
                else:
                    continue
                stale.append(name)
        return Draft(formulation=formulation, schedule=schedule, fitted=fitted, timetable=timetable)

    def _fit(self, start: Start, tours: Tours, land_before: set[str]) -> Fitted:
        name = start.agent.id
        fitter = Fitter(
            start, world=self._world, legs=self._legs, lessons=self.lessons, wary=name in self._wary
        )
        return fitter.fit(tours.get(name, ()), land_before=land_before)

    def _woven(self, draft: Draft, everyone: Sequence[Start]) -> Draft | None:
        """The UAVs' work scheduled anew, into the gaps that the crews' unchanged day leaves."""
        demand, lessons = draft.formulation.demand, self.lessons
        uavs = tuple(start for start in demand.starts if isinstance(start.agent, Uav))
        tours: Tours = {start.agent.id: draft.tours[start.agent.id] for start in uavs}
        jobs = tuple(stop for tour in tours.values() for stop in tour if isinstance(stop, Job))
        if len(jobs) in (0, len(draft.jobs)) or self._options.strategy == Strategy.CONVENTIONAL:
            return None
        crews_l = sum(job.litres for job in draft.jobs) - sum(job.litres for job in jobs)
        # Finishing early is what leaves room for delays, whatever the mission's own objective.
        early = max(demand.objective.priority, PRESETS["priority"].priority)
        objective = replace(demand.objective, coverage=1.0, priority=early)
        share = Demand(
            jobs=jobs, starts=uavs, stock_l=demand.stock_l - crews_l, objective=objective
        )
        gaps = gaps_for_spray(draft.timetable)
        for _ in range(WEAVING_TRIES):
            lessons.gaps = {job: gaps[job.piece.id][0] for job in jobs if gaps.get(job.piece.id)}
            formulation = self.formulator.formulate(share)
            lessons.gaps = {}
            schedule = self._solve(formulation, tours)
            tours = formulation.tours(schedule)
            if not schedule.dropped:
                return self._lay_out(
                    draft.formulation, draft.schedule, {**draft.tours, **tours}, everyone
                )
            for piece in (jobs[drop.piece].piece.id for drop in schedule.dropped):
                gaps[piece] = gaps.get(piece, [])[1:]
        return None

    def _learn(self, draft: Draft, *, firmly: bool) -> None:
        """Tell the scheduler where late agents were held up; `firmly`, also by how much."""
        lessons, formulation, timetable = self.lessons, draft.formulation, draft.timetable
        jobs = {job.piece.id: job for job in formulation.demand.jobs}
        for start, route in zip(formulation.demand.starts, draft.schedule.routes, strict=True):
            name, flies = start.agent.id, isinstance(start.agent, Uav)
            misses = [miss for miss in draft.misses if miss.agent == name]
            for stop in draft.fitted[name].tour if misses else ():
                if isinstance(stop, Job) and stop.piece.id in timetable.held_s:
                    lessons.opens_s[stop, flies] = timetable.held_s[stop.piece.id]
            ends_s = {formulation.stops[visit.place]: visit.end_s for visit in route.visits}
            for miss in misses:
                job = jobs[miss.piece]
                if miss.fault is Fault.OVERTIME and firmly:
                    lessons.until_s[name] = route.end_s - (miss.at_s - start.until_s)
                elif miss.fault is Fault.LATE and firmly:
                    late_s = miss.at_s - self._world.regions[job.piece.region].until_s
                    lessons.closes_s[job, flies] = ends_s[job] - late_s
                elif miss.fault not in (Fault.OVERTIME, Fault.LATE):
                    lessons.closes_s[job, flies] = -math.inf if firmly else ends_s[job] - EARLIER_S

    def _strike(self, draft: Draft, everyone: Sequence[Start]) -> Draft:
        """The last resort: take out each agent's first job that misses, until none does."""
        struck: dict[Job, Miss] = {}
        while draft.misses:
            firsts = {miss.agent: miss for miss in reversed(draft.misses)}
            pieces = {miss.piece: miss for miss in firsts.values()}
            struck |= {job: pieces[job.piece.id] for job in draft.jobs if job.piece.id in pieces}
            tours = {n: [s for s in tour if s not in struck] for n, tour in draft.tours.items()}
            draft = self._lay_out(draft.formulation, draft.schedule, tours, everyone)
        draft.struck = struck
        return draft
