"""What an operator should know about a plan: how good it is, and what limits it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from airground_ros.air.pads import without_pad
from airground_ros.air.weather import grounded
from airground_ros.model.fleet import Crew
from airground_ros.model.plan import Berth
from airground_ros.planning.draft import Draft
from airground_ros.planning.formulation import Formulator
from airground_ros.planning.jobs import Job
from airground_ros.planning.reasons import minutes
from airground_ros.planning.starts import Start
from airground_ros.planning.world import World
from airground_ros.scheduling.bound import lower_bound
from airground_ros.scheduling.problem import Cause, Problem

WORTH_SAYING = 0.03  # of the mission's time


def appraise(draft: Draft, formulator: Formulator, world: World) -> tuple[float, list[str]]:
    """The lower bound for the pieces that are planned, and what limits the mission."""
    demand, planned = draft.formulation.demand, set(draft.jobs)
    notes = list(_shortages(draft, world))
    if not planned:
        return 0.0, notes
    problem = formulator.hopeful(demand)
    bound = lower_bound(problem, [n for n, job in enumerate(demand.jobs) if job in planned])
    makespan_s = draft.timetable.makespan_s
    if not any(drop.cause is Cause.BUSY for drop in draft.schedule.dropped):
        savings_s = bound.savings_s(makespan_s)
        limits = [
            f"{_named(kind, problem, demand.starts)}: one more saves about {_about(saving_s)}"
            for saving_s, kind in sorted(zip(savings_s, range(len(savings_s)), strict=True))[::-1]
            if saving_s >= WORTH_SAYING * makespan_s
        ]
        notes += limits or [_last_work(draft, world)]
    if (waits_s := makespan_s - draft.schedule.makespan_s) >= WORTH_SAYING * makespan_s:
        notes.append(f"keeping clear of one another and of zones adds about {_about(waits_s)}")
    return bound.makespan_s, notes


def idle_agents(starts: Sequence[Start], world: World, berths: dict[str, Berth]) -> list[str]:
    """Why some agents can do nothing at all."""
    scenario = world.scenario
    windy = {
        uav.max_wind_mps: uav for uav in reversed(scenario.uavs) if grounded(uav, scenario.wind)
    }
    return [
        *without_pad(scenario, berths),
        *(
            f"wind: no UAV with this limit flies, as {grounded(uav, scenario.wind)}"
            for uav in windy.values()
        ),
        *(
            f"{start.agent.id} cannot work: a zone closes depot {start.agent.depot} for good"
            for start in starts
            if not start.bases
        ),
    ]


def _shortages(draft: Draft, world: World) -> Iterator[str]:
    jobs, problem = draft.formulation.demand.jobs, draft.formulation.problem
    dropped = defaultdict(list)
    for drop in draft.schedule.dropped:
        dropped[drop.cause].append(drop)
    if short := dropped[Cause.STOCK]:
        area_m2, litres = sum(jobs[d.piece].area_m2 for d in short), sum(d.needed for d in short)
        yield f"stock: about {litres:.1f} L more would treat another {area_m2:,.0f} m²"
    if busy := dropped[Cause.BUSY]:
        area_m2 = sum(jobs[drop.piece].area_m2 for drop in busy)
        on_foot = sum(jobs[drop.piece].area_m2 for drop in busy if not jobs[drop.piece].flights)
        who = "crews" if 2 * on_foot > area_m2 or not world.models else "UAVs"
        yield f"{who}: too few for the time there is; {area_m2:,.0f} m² are left out for that"
    if sum(job.area_m2 for job in draft.jobs) < problem.min_area_m2:
        yield f"min_coverage: the {world.scenario.min_coverage:.0%} asked for is not reached"


def _last_work(draft: Draft, world: World) -> str:
    """With no agent worth adding, it is one region's hours or distance that sets the end."""
    ends_s = draft.timetable.ends_s
    tour = draft.tours[max(ends_s, key=lambda name: ends_s[name])]
    regions = (world.regions[stop.piece.region] for stop in tour if isinstance(stop, Job))
    region = max(regions, key=lambda region: region.from_s, default=None)
    if region and region.from_s > draft.timetable.makespan_s / 3:
        return f"windows: {region.id} opens at {minutes(region.from_s)}; more agents save little"
    return "travel and the longest piece set the time; more agents save little"


def _named(kind: int, problem: Problem, starts: Sequence[Start]) -> str:
    agents = {w.kind: s.agent for w, s in zip(problem.workers[::-1], starts[::-1], strict=True)}
    agent = agents[kind]
    name = "crews" if isinstance(agent, Crew) else "UAVs"
    others = sum(type(other) is type(agent) for other in agents.values()) > 1
    return f"{name} like {agent.id}" if others else name


def _about(time_s: float) -> str:
    return f"{time_s / 60:.0f} min" if time_s >= 90 else f"{time_s:.0f} s"
