"""The mission as the operator sees it."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from airground_ros.dispatch.coverage import Coverage
from airground_ros.dispatch.policy import Policy
from airground_ros.dispatch.state import Member, Mission
from airground_ros.dispatch.timetable import late_s, load_l, ready_s
from airground_ros.model.frame import Xyz
from airground_ros.model.plan import Task, TaskKind
from airground_ros.model.site import HIGH_PRIORITY
from airground_ros.model.snapshot import Bar, Card, Phase, Picture, Snapshot
from airground_ros.model.status import Activity, Trouble

RECENT = 50
SERVED = 0.95
ROUTE_TASKS = 40


def snapshot(
    mission: Mission, coverage: Coverage, policy: Policy, *, phase: Phase, repairing: bool
) -> Snapshot:
    areas = coverage.areas_m2()
    urgent = [r.id for r in mission.scenario.site.regions if r.priority >= HIGH_PRIORITY]
    cards = tuple(_card(mission, member, policy) for member in mission.members.values())
    last_s = next(reversed(mission.finished_s.values()), 0.0)
    return Snapshot(
        mission_s=mission.now_s,
        epoch=mission.course.epoch,
        phase=phase,
        alarm=mission.course.failure,
        repairing=repairing,
        cards=cards,
        coverage=_share(areas.values()),
        coverage_high_priority=_share(areas[name] for name in urgent),
        high_priority_left=tuple(name for name in urgent if _share([areas[name]]) < SERVED),
        planned_finish_s=mission.first_plan.makespan_s,
        finish_s=max([last_s, *(card.finish_s for card in cards)]),
        used_l=mission.used_l,
        stock_left_l=mission.stock_left_l,
        unserved=mission.plan.unserved,
        receipts=tuple(islice(reversed(mission.receipts.values()), RECENT))[::-1],
        feed=tuple(mission.feed[-RECENT:]),
        replans=tuple(mission.replans[-RECENT:]),
    )


def picture(mission: Mission, coverage: Coverage) -> Picture:
    return Picture(
        changes=tuple(mission.changes),
        treated=coverage.treated(),
        region_coverage=tuple((name, _share([m2])) for name, m2 in coverage.areas_m2().items()),
        timeline=tuple(_timeline(mission)),
        routes=tuple((name, _route(member)) for name, member in mission.members.items()),
    )


def _share(areas_m2: Iterable[tuple[float, float]]) -> float:
    pairs = list(areas_m2)
    target_m2 = sum(target for target, _ in pairs)
    return min(sum(covered for _, covered in pairs) / target_m2, 1.0) if target_m2 else 1.0


def _ahead(member: Member) -> Iterator[Task]:
    return chain(member.released, () if member.holding.off_plan else member.forecast)


def _card(mission: Mission, member: Member, policy: Policy) -> Card:
    holding, link, status = member.holding, member.link, member.holding.status
    task = next(_ahead(member), None)
    behind_s = late_s(mission, member) if mission.started else 0.0
    finish_s = ready_s(mission, member) if member.released else 0.0
    return Card(
        agent=member.id,
        is_uav=member.is_uav,
        position=member.position,
        activity=status.activity if status else Activity.IDLE,
        trouble=status.trouble if status else Trouble.NONE,
        detail=status.detail if status else "",
        battery=status.battery if status else 1.0,
        tank_l=status.tank_l if status else load_l(member.agent),
        used_l=member.used_l,
        task=task.id if task else "",
        task_kind=task.kind if task else None,
        region=next((t.region for t in _ahead(member) if t.kind is TaskKind.WORK), ""),
        link_age_s=mission.clock_s - link.heard_clock_s if link.heard else math.inf,
        silent=link.silent or not link.heard,
        lease_left_s=max(link.lease_end_clock_s - mission.clock_s, 0.0),
        late_s=behind_s,
        finish_s=member.forecast[-1].end_s + behind_s if member.forecast else finish_s,
        directive=holding.directive,
        taken_out=holding.taken_out,
        cleared=holding.cleared or not (policy.operator_clears and member.is_uav),
        unfit=member.holding.fitness.reason,
        request=holding.request,
    )


def _timeline(mission: Mission) -> Iterator[Bar]:
    ahead = {task.id: task for member in mission.members.values() for task in _ahead(member)}
    for task in (mission.tasks | ahead).values():
        treatment, end_s = mission.treatments.get(task.id), mission.finished_s.get(task.id)
        if task.kind is TaskKind.MOVE or not (task.id in ahead or treatment or end_s):
            continue
        start_s = None if end_s is None else end_s - (task.end_s - task.start_s)
        if treatment is not None:
            start_s = treatment.progress.start_s
            end_s = None if task.id in ahead else treatment.progress.end_s
        yield Bar(
            agent=task.agent,
            task=task.id,
            kind=task.kind,
            region=task.region,
            planned_start_s=task.start_s,
            planned_end_s=task.end_s,
            start_s=start_s,
            end_s=end_s,
            released=task.id in mission.tasks,
        )


def _route(member: Member) -> tuple[Xyz, ...]:
    tasks = islice(_ahead(member), ROUTE_TASKS)
    return tuple(point for task in tasks for step in task.steps for point in step.path)
