"""The planner in a process of its own, so that planning never holds up status or orders."""

import multiprocessing
import signal
import time
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace
from functools import reduce
from typing import Any

from airground_ros.model.events import Event, apply
from airground_ros.model.plan import Plan
from airground_ros.model.repair import Situation
from airground_ros.model.scenario import Scenario
from airground_ros.nodes.lifetime import die_with_parent

Timed = tuple[Plan, float]


class PlanningWorker:
    def __init__(self, scenario: Scenario, *, seed: int) -> None:
        self._arguments = scenario, seed
        self._pool = self._start()

    def plan(self) -> Future[Timed]:
        return self._pool.submit(_plan)

    def repair(self, situation: Situation, changes: tuple[Event, ...]) -> Future[Timed]:
        # The worker applies the changes to its own scenario, which keeps its caches valid.
        bare = replace(situation, scenario=replace(situation.scenario, site=_no_site(situation)))
        return self._pool.submit(_repair, bare, changes)

    def restart(self) -> None:
        self.close()
        self._pool = self._start()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")  # a fork would copy DDS's threads' locks
        pool = ProcessPoolExecutor(1, context, initializer=_prepare, initargs=self._arguments)
        pool.submit(int)  # start it now, not when the first repair is waiting
        return pool


def _no_site(situation: Situation) -> Any:
    return replace(situation.scenario.site, regions=(), obstacles=(), streets=())


class _Desk:
    """The worker's own state."""

    planner: Any
    scenario: Scenario
    changes = 0


def _prepare(scenario: Scenario, seed: int) -> None:
    die_with_parent(signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from airground_ros.planning.options import PlanOptions
    from airground_ros.planning.planner import Planner

    _Desk.planner, _Desk.scenario = Planner(scenario, PlanOptions(seed=seed)), scenario


def _plan() -> Timed:
    plan = _Desk.planner.plan()
    return plan, plan.planning_s


def _repair(situation: Situation, changes: tuple[Event, ...]) -> Timed:
    started_s = time.perf_counter()
    _Desk.scenario = reduce(apply, changes[_Desk.changes :], _Desk.scenario)
    _Desk.changes = len(changes)
    plan = _Desk.planner.repair(replace(situation, scenario=_Desk.scenario))
    return plan, time.perf_counter() - started_s
