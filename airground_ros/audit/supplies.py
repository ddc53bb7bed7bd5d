"""Rule 2: tank, battery, stock and shift.

Steps carry no charge, so the battery is held to what no energy model can better: a UAV stays in
the air no longer than it could hover with an empty tank.
"""

from collections.abc import Iterator

from airground_ros.audit.evidence import ROUNDING_S, Evidence, Violation
from airground_ros.audit.movement import at_depot
from airground_ros.audit.track import TIME, Track
from airground_ros.model.events import EventKind
from airground_ros.model.fleet import Agent, Crew, Uav
from airground_ros.model.plan import StepKind

ROUNDING_L = 1e-3


def check_supplies(evidence: Evidence) -> Iterator[Violation]:
    for agent in evidence.first.agents:
        limits = _battery(evidence, agent) if isinstance(agent, Uav) else _shift(evidence, agent)
        for at_s, message in (*_tank(evidence, agent), *limits):
            yield Violation(rule=2, agent=agent.id, at_s=at_s, message=message)
    used_l = sum(step.litres for step in evidence.all_steps)
    if used_l > evidence.first.stock_l + ROUNDING_L:
        message = f"the fleet uses {used_l:.2f} L of a stock of {evidence.first.stock_l:g} L"
        yield Violation(rule=2, agent="", at_s=evidence.all_steps[-1].end_s, message=message)


def _tank(evidence: Evidence, agent: Agent) -> Iterator[tuple[float, str]]:
    used_l = 0.0
    for step in evidence.steps[agent.id]:
        if step.kind is StepKind.RESUPPLY:
            used_l = 0.0
            took_s = step.end_s - step.start_s
            if not (step.path and at_depot(evidence.first.site, agent, step.path[0])):
                yield step.start_s, "resupplies away from a depot"
            if took_s < agent.resupply_s * evidence.shortfall_leeway - ROUNDING_S:
                yield step.start_s, f"resupplies in {took_s:.1f} s; it takes {agent.resupply_s:g} s"
        was_within = used_l <= agent.tank_l + ROUNDING_L
        used_l += step.litres
        if was_within and used_l > agent.tank_l + ROUNDING_L:
            yield step.end_s, f"has used {used_l:.2f} L from a tank of {agent.tank_l:g} L"


def _aloft_s(track: Track) -> float:
    return float((track.legs[:, 1, TIME] - track.legs[:, 0, TIME]).sum())


def _battery(evidence: Evidence, uav: Uav) -> Iterator[tuple[float, str]]:
    steps = evidence.steps[uav.id]
    if not steps:
        return
    aloft = evidence.tracks[uav.id].airborne()
    endurance_s = uav.endurance_min * 60
    swaps = [step.end_s for step in steps if step.kind is StepKind.RESUPPLY]
    for from_s, until_s in zip([0.0, *swaps], [*swaps, steps[-1].end_s], strict=True):
        drops = evidence.befell(uav.id, EventKind.BATTERY_DROP)
        drops = [drop for drop in drops if from_s <= drop.at_s < until_s]
        usable = 1.0 if drops else 1.0 - uav.reserve
        budgets = [(from_s, usable), *((drop.at_s, drop.to) for drop in drops)]
        for since_s, share in budgets:
            flown_s = _aloft_s(aloft.during(since_s, until_s))
            if flown_s > share * endurance_s + ROUNDING_S:
                yield until_s, f"flies {flown_s:.0f} s on charge for {share * endurance_s:.0f} s"
                break


def _shift(evidence: Evidence, crew: Crew) -> Iterator[tuple[float, str]]:
    steps = evidence.steps[crew.id]
    busy = [step for step in steps if step.kind is not StepKind.WAIT]
    if busy and busy[-1].end_s > crew.shift_min * 60 + ROUNDING_S:
        yield busy[-1].end_s, f"ends after its shift of {crew.shift_min:g} min"
    worked_s = sum(step.end_s - step.start_s for step in steps if step.kind is StepKind.TREAT)
    if worked_s * evidence.shortfall_leeway > crew.max_work_min * 60 + ROUNDING_S:
        yield (
            steps[-1].end_s,
            f"treats for {worked_s / 60:.0f} min; limit {crew.max_work_min:g} min",
        )
