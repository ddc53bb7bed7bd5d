"""Schedule on estimates, lay out on real legs, and go round again while the two disagree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from airground_ros.model.fleet import Uav
from airground_ros.model.objective import PRESETS
from airground_ros.planning.backlog import Backlog
from airground_ros.planning.formulation import Demand, Formulation, Formulator, Tours
from airground_ros.planning.gaps import gaps_for_spray
from airground_ros.planning.itineraries import Fitted, Fitter
from airground_ros.planning.jobs import Job
from airground_ros.planning.legs import Legs
from airground_ros.planning.lessons import Lessons
from airground_ros.planning.options import PlanOptions, Strategy
from airground_ros.planning.starts import Start
from airground_ros.planning.strategies import solve
from airground_ros.planning.timetable import Fault, Miss, Timetable, lay_out
from airground_ros.planning.world import World
from airground_ros.scheduling.problem import Cause, Drop, Schedule

PLAN_ROUNDS = 5
REPAIR_ROUNDS = 2
SECOND_CHANCES = 4
WEAVING_TRIES = 4
HINDERED_SHARE = 0.02
LEAST_HALF_M2 = 40.0
CHANGE_S = 30.0

_TIME_CAUSES = (Cause.WINDOW, Cause.SHIFT, Cause.BUSY)
_WAITING_FAULTS = (Fault.HOVER, Fault.IN_THE_WAY)


@dataclass(slots=True, kw_only=True)
class Draft:
    formulation: Formulation
    schedule: Schedule
    fitted: dict[str, Fitted]
    timetable: Timetable
    struck: dict[Job, Miss] = field(default_factory=dict)  # scheduled, but found no slot

    @property
    def tours(self) -> Tours:
        return {agent: fitted.tour for agent, fitted in self.fitted.items()}

    @property
    def jobs(self) -> list[Job]:
        return [stop for tour in self.tours.values() for stop in tour if isinstance(stop, Job)]

    @property
    def misses(self) -> list[Miss]:
        """Those that can be mended. An agent with nothing left to drop goes home as best it can."""
        return [miss for miss in self.timetable.misses if miss.piece]

    @property
    def lost(self) -> bool:
        """Whether the real legs have ruled out a stop that the schedule counted on."""
        return any(fitted.lost for fitted in self.fitted.values())

    @property
    def lands_needlessly(self) -> bool:
        """Whether a UAV that decides the mission's end has a landing that was not scheduled."""
        ends_s, late_s = self.timetable.ends_s, 0.97 * self.timetable.makespan_s
        return any(f.extra_landings and ends_s[name] > late_s for name, f in self.fitted.items())

    @property
    def hindered(self) -> bool:
        """Whether waiting for one another breaks a deadline, or makes the mission longer."""
        first_s = min((each.ready_s for each in self.timetable.itineraries), default=0.0)
        longer_s = self.timetable.makespan_s - self.schedule.makespan_s
        return bool(self.misses) or longer_s > HINDERED_SHARE * (self.schedule.makespan_s - first_s)

    def rank(self) -> tuple[float, ...]:
        """Lowest for the draft that does the most, priority by priority, and then ends first."""
        done = set(self.jobs)
        missed = {miss.piece for miss in self.misses}
        lost_m2 = [0.0] * 5
        problem = self.formulation.problem
        for job, priority in zip(
            self.formulation.demand.jobs, problem.pieces.priority, strict=True
        ):
            if job not in done or job.piece.id in missed:
                lost_m2[-priority] += job.area_m2
        return *map(round, lost_m2), round(self.timetable.makespan_s)


class Drafter:
    def __init__(self, world: World, legs: Legs, backlog: Backlog, options: PlanOptions) -> None:
        self._world, self._legs, self._backlog, self._options = world, legs, backlog, options
        self.lessons = Lessons()
        self.formulator = Formulator(world, legs, self.lessons)
        self._change_s = 0.0
        self._wary: set[str] = set()

    def draft(self, demand: Demand, everyone: Sequence[Start], *, previous: Tours | None) -> Draft:
        """A timetable that keeps every rule. With `previous`, as few changes as will do."""
        self.lessons.start_plan()
        repair = previous is not None
        self._change_s, self._wary = (CHANGE_S if repair else 0.0), set()
        rounds = REPAIR_ROUNDS if repair else PLAN_ROUNDS
        candidates: list[Draft] = []
        for turn in range(rounds + 1):
            draft = self._lay_out(*self._schedule(demand, previous), everyone)
            candidates.append(draft)
            if (draft.hindered or not repair) and (woven := self._woven(draft, everyone)):
                candidates.insert(-1, woven)
            best = min(candidates, key=Draft.rank)
            wasteful = not repair and turn < 2 and best.lands_needlessly
            if not (best.misses or draft.lost or wasteful):
                break
            self._learn(draft, firmly=turn > 0)
            demand, previous = draft.formulation.demand, draft.formulation.tours(draft.schedule)
        return self._strike(min(candidates, key=Draft.rank), everyone)

    def _woven(self, draft: Draft, everyone: Sequence[Start]) -> Draft | None:
        """The UAVs' work scheduled anew, into the gaps that the crews' unchanged day leaves."""
        demand, lessons = draft.formulation.demand, self.lessons
        uavs = tuple(start for start in demand.starts if isinstance(start.agent, Uav))
        tours = {start.agent.id: draft.tours[start.agent.id] for start in uavs}
        jobs = tuple(stop for tour in tours.values() for stop in tour if isinstance(stop, Job))
        if len(jobs) in (0, len(draft.jobs)) or self._options.strategy == Strategy.CONVENTIONAL:
            return None
        stock_l = (
            demand.stock_l - sum(job.litres for job in draft.jobs) + sum(j.litres for j in jobs)
        )
        # Finishing early is what leaves room for delays, whatever the mission's own objective.
        early = max(demand.objective.priority, PRESETS["priority"].priority)
        objective = replace(demand.objective, coverage=1.0, priority=early)
        share = Demand(jobs=jobs, starts=uavs, stock_l=stock_l, objective=objective)
        gaps = gaps_for_spray(draft.timetable)
        for _ in range(WEAVING_TRIES):
            lessons.gaps = {job: gaps[job.piece.id][0] for job in jobs if gaps.get(job.piece.id)}
            formulation = self.formulator.formulate(share)
            schedule = self._solve(formulation, tours)
            if not schedule.dropped:
                break
            for drop in schedule.dropped:
                gaps[jobs[drop.piece].piece.id] = gaps.get(jobs[drop.piece].piece.id, [])[1:]
            tours = dict(formulation.tours(schedule))
        lessons.gaps = {}
        if schedule.dropped:
            return None
        merged = {**draft.tours, **formulation.tours(schedule)}
        return self._lay_out(draft.formulation, draft.schedule, everyone, merged)

    def _solve(self, formulation: Formulation, previous: Tours | None) -> Schedule:
        problem = replace(formulation.problem, change_s=self._change_s)
        start = None if previous is None else formulation.schedule(previous)
        return solve(problem, self._options, previous=start)

    def _schedule(self, demand: Demand, previous: Tours | None) -> tuple[Formulation, Schedule]:
        for chance in range(SECOND_CHANCES + 1):
            formulation = self.formulator.formulate(demand)
            schedule = self._solve(formulation, previous)
            if chance == SECOND_CHANCES or (jobs := self._eased(formulation, schedule)) is None:
                break
            demand, previous = replace(demand, jobs=jobs), formulation.tours(schedule)
        return formulation, schedule

    def _eased(self, formulation: Formulation, schedule: Schedule) -> tuple[Job, ...] | None:
        """The jobs for another try, with whatever is in the dropped ones' way eased; or None."""
        jobs, eased = formulation.demand.jobs, False
        instead: dict[Job, list[Job]] = {}
        short = [drop for drop in schedule.dropped if drop.cause is Cause.STOCK]
        priority = formulation.problem.pieces.priority
        last_drop = max(short, key=lambda drop: priority[drop.piece], default=None)
        for drop in schedule.dropped:
            job = jobs[drop.piece]
            if drop.cause in _TIME_CAUSES and self._gained_time(job, drop, formulation):
                eased = True
            elif self._half_would_fit(job, drop, formulation, first_in_line=drop is last_drop):
                instead[job] = self._backlog.halve(job)
                eased = eased or instead[job] != [job]
        return tuple(part for job in jobs for part in instead.get(job, [job])) if eased else None

    def _gained_time(self, job: Job, drop: Drop, formulation: Formulation) -> bool:
        """Give up a job's slack, and after that the spell before a zone for the one after it."""
        lessons = self.lessons
        if job not in lessons.tight:
            lessons.tight.add(job)
            if not any(drop.piece in windows.zones for windows in formulation.windows):
                return True
        gained, until_s = False, self._world.regions[job.piece.region].until_s
        for kind, windows in zip(formulation.problem.kinds, formulation.windows, strict=True):
            ends_s = [zone.until_s for zone in windows.zones.get(drop.piece, ())]
            later_s = [end_s for end_s in ends_s if windows.opens_s[drop.piece] < end_s < until_s]
            if later_s:
                lessons.opens_s[job, kind.battery is not None], gained = min(later_s), True
        return gained

    def _half_would_fit(
        self, job: Job, drop: Drop, formulation: Formulation, *, first_in_line: bool
    ) -> bool:
        if drop.cause is Cause.TANK:
            return True
        if self._world.regions[job.piece.region].is_point or job.area_m2 < 2 * LEAST_HALF_M2:
            return False
        work_s = min((kind.service_s[drop.piece] for kind in formulation.problem.kinds), default=0)
        match drop.cause:
            case Cause.WINDOW | Cause.SHIFT | Cause.WORKLOAD:
                return bool(drop.needed - drop.available < 0.7 * work_s)
            case Cause.BATTERY:
                return drop.needed < 2 * drop.available
            case Cause.STOCK:
                return first_in_line and drop.available > 0.2 * drop.needed
            case _:
                return False

    def _lay_out(
        self,
        formulation: Formulation,
        schedule: Schedule,
        everyone: Sequence[Start],
        tours: Tours | None = None,
    ) -> Draft:
        """A UAV that cannot wait aloft lands first, and who is shut out by a zone goes round."""
        world, tours = self._world, tours or formulation.tours(schedule)
        land_before: set[str] = set()
        fitted: dict[str, Fitted] = {}
        stale = {start.agent.id for start in everyone}
        while stale:
            for start in everyone:
                if (name := start.agent.id) in stale:
                    wary = name in self._wary
                    fitter = Fitter(
                        start, world=world, legs=self._legs, lessons=self.lessons, wary=wary
                    )
                    fitted[name] = fitter.fit(tours.get(name, ()), land_before=land_before)
            itineraries = [each.itinerary for each in fitted.values()]
            timetable = lay_out(itineraries, world.scenario, now_s=world.now_s)
            stale = set()
            for miss in timetable.misses:
                if miss.fault is Fault.SHUT and miss.agent not in self._wary:
                    self._wary.add(miss.agent)
                    stale.add(miss.agent)
                elif miss.fault in _WAITING_FAULTS and miss.piece not in ("", *land_before):
                    land_before.add(miss.piece)
                    stale.add(miss.agent)
        return Draft(formulation=formulation, schedule=schedule, fitted=fitted, timetable=timetable)

    def _learn(self, draft: Draft, *, firmly: bool) -> None:
        """Tell the scheduler where late agents were held up; `firmly`, also by how much."""
        lessons, formulation = self.lessons, draft.formulation
        jobs = {job.piece.id: job for job in formulation.demand.jobs}
        for start, route in zip(formulation.demand.starts, draft.schedule.routes, strict=True):
            name, flies = start.agent.id, isinstance(start.agent, Uav)
            misses = [miss for miss in draft.misses if miss.agent == name]
            for stop in draft.fitted[name].tour if misses else ():
                if isinstance(stop, Job) and stop.piece.id in draft.timetable.held_s:
                    lessons.opens_s[stop, flies] = draft.timetable.held_s[stop.piece.id]
            ends_s = {formulation.stops[visit.place]: visit.end_s for visit in route.visits}
            for miss in misses:
                job = jobs[miss.piece]
                if miss.fault is Fault.OVERTIME and firmly:
                    lessons.until_s[name] = route.end_s - (miss.at_s - start.until_s)
                elif miss.fault is Fault.LATE and firmly:
                    late_s = miss.at_s - self._world.regions[job.piece.region].until_s
                    lessons.closes_s[job, flies] = ends_s[job] - late_s
                elif miss.fault not in (Fault.OVERTIME, Fault.LATE):
                    lessons.closes_s[job, flies] = (
                        ends_s[job] - CHANGE_S if not firmly else -math.inf
                    )

    def _strike(self, draft: Draft, everyone: Sequence[Start]) -> Draft:
        """The last resort: take out each agent's first job that misses, until none does."""
        struck: dict[Job, Miss] = {}
        while draft.misses:
            firsts = {miss.agent: miss for miss in reversed(draft.misses)}
            pieces = {miss.piece: miss for miss in firsts.values()}
            struck |= {job: pieces[job.piece.id] for job in draft.jobs if job.piece.id in pieces}
            tours = {
                name: [s for s in tour if s not in struck] for name, tour in draft.tours.items()
            }
            draft = self._lay_out(draft.formulation, draft.schedule, everyone, tours)
        draft.struck = struck
        return draft
