"""The UAV's executive: orders, telemetry, beacons and detections in; commands and status out."""

import math
from collections.abc import Sequence

from airground_ros.agents.avoidance import Avoidance
from airground_ros.agents.course import Segment
from airground_ros.agents.errands import Errands
from airground_ros.agents.job import Job
from airground_ros.agents.local_rules import DRY_L, Errand, LocalRules, Verdict
from airground_ros.agents.navigator import Navigator
from airground_ros.agents.nozzle import FAULT_S, Nozzle
from airground_ros.agents.orderbook import OrderBook
from airground_ros.agents.pilot import Pilot
from airground_ros.agents.task_runner import NoWayError, TaskRunner
from airground_ros.agents.traffic import Traffic
from airground_ros.agents.walls import Walls
from airground_ros.air.energy import EnergyModel
from airground_ros.model.fleet import Uav
from airground_ros.model.flight import (
    STILL,
    Authority,
    Beacon,
    Detection,
    FlightCommand,
    Intent,
    Telemetry,
)
from airground_ros.model.frame import Xyz
from airground_ros.model.orders import Directive, Order
from airground_ros.model.plan import Berth, StepKind, TaskKind
from airground_ros.model.scenario import Scenario
from airground_ros.model.status import Activity, Status, Trouble
from airground_ros.model.track import Sample

REVIEW_S = 1.0
LONGEST_TICK_S = 0.5
WAIT_FOR_RELEASE_S = 60.0
WAIT_FOR_REPAIR_S = 20.0
LIFT_OFF_S = 30.0
TRY_AGAIN_S = 60.0
REFILL_S = 1.0  # how long the link is told of a resupply that an operator has confirmed

_REST = FlightCommand(intent=Intent.REST)
_RESUPPLY = FlightCommand(intent=Intent.RESUPPLY)
_NO_WAY = Verdict(Errand.STOP, Trouble.BLOCKED, "it finds no way to its task")
_DIRECTED = {Directive.RETURN: Errand.HOME, Directive.LAND: Errand.LAND}


class UavExecutive:
    """A state machine with no I/O and no clock of its own. Tick it at 5 to 20 Hz."""

    def __init__(
        self,
        scenario: Scenario,
        uav: Uav,
        berth: Berth,
        *,
        boot: int = 0,
        operator_confirms: bool = False,
        avoidance: bool = True,
    ) -> None:
        pad = berth.pads.get(uav.depot) or next(iter(berth.pads.values()))
        self.uav = uav
        self.book = OrderBook(uav.id, boot=boot)
        self._operator_confirms = operator_confirms
        self._traffic = Traffic(scenario.safety, cruise_mps=uav.cruise_mps)
        steering = Avoidance(uav, Walls(scenario, uav), velocity_obstacles=avoidance)
        self._pilot = Pilot(uav, self._traffic, steering, position=(*pad, 0.0))
        self._nozzle = Nozzle(uav, scenario.safety, self._traffic)
        self._navigator = Navigator(scenario, uav, berth)
        self._rules = LocalRules(self.book, self._pilot, self._navigator)
        self._tasks = TaskRunner(self.book, self._pilot.follower, self._navigator)
        self._errands = Errands(self._pilot, self._navigator, self._rules, self._traffic)

        self._now = self._before = _parked((*pad, 0.0), tank_l=EnergyModel(uav).load_l)
        self._heard = self._yielding = self._failed = False
        self._command = _REST
        self._sprayed: Job | None = None  # between the last two ticks
        self._term = self._changes = 0
        self._review_at_s = -math.inf
        self._busy_at_s = self._grounded_s = 0.0
        self._urgent = False  # the errand is one that the operator cannot hold up
        self._ready_at_s = -math.inf
        self._resupply: Segment | None = None
        self._resupplied_at_s = math.inf

    def receive(self, order: Order) -> None:
        if self._heard:  # until then it has no clock to reckon a lease by
            self.book.receive(order, self._now.clock_s)

    def hear(self, beacon: Beacon) -> None:
        if beacon.agent != self.uav.id:
            clock_s = self._now.clock_s
            self._traffic.hear(beacon, clock_s=clock_s, mission_s=self.book.mission_s(clock_s))

    def see(self, detections: Sequence[Detection], *, source: str = "") -> None:
        """All that one source detects now; it replaces what that source gave before."""
        self._traffic.see(detections, source=source, clock_s=self._now.clock_s)

    def tick(self, telemetry: Telemetry) -> FlightCommand:
        if not self._heard:
            self._wake(telemetry)
        elif telemetry.clock_s > self._now.clock_s:
            dt_s = min(telemetry.clock_s - self._now.clock_s, LONGEST_TICK_S)
            self._before, self._now = self._now, telemetry
            self._command = self._decide(telemetry, dt_s)
        return self._command

    def status(self) -> Status:
        now = self._now
        self._tasks.report()
        return self.book.status(
            now.clock_s,
            activity=self._activity(),
            position=now.position,
            tank_l=now.tank_l,
            used_l=now.sprayed_l,
            battery=now.battery,
        )

    def beacon(self) -> Beacon:
        now, pilot = self._now, self._pilot
        return Beacon(
            agent=self.uav.id,
            mission_s=self.book.mission_s(now.clock_s),
            position=now.position,
            velocity=pilot.velocity if pilot.on_plan else now.velocity,
            in_air=now.in_air or self._command.intent is Intent.FLY,
            stop=pilot.stop,
            straight_s=pilot.straight_s(),
            on_plan=pilot.on_plan,
        )

    def sample(self) -> Sample:
        """The tick before the last, since only now is it known whether liquid flowed after it."""
        before, job = self._before, self._sprayed
        resupplying = self._resupply is not None
        return Sample(
            mission_s=self.book.mission_s(before.clock_s),
            position=before.position,
            kind=StepKind.SPRAY if job else StepKind.RESUPPLY if resupplying else StepKind.TRAVEL,
            used_l=before.sprayed_l,
            region=job.task.region if job else "",
            piece=job.task.piece if job else "",
        )

    def _wake(self, telemetry: Telemetry) -> None:
        self._heard, self._before, self._now = True, telemetry, telemetry
        self._pilot.take_charge(telemetry)
        if telemetry.in_air:
            self._command = _yield_to(telemetry)
            self._leave_plan(Verdict(Errand.STOP, Trouble.RESTARTED, "it was restarted in the air"))

    def _decide(self, now: Telemetry, dt_s: float) -> FlightCommand:
        book = self.book
        mission_s = book.mission_s(now.clock_s)
        self._sprayed = self._nozzle.account(now, mission_s=mission_s)
        book.expire(now.clock_s)
        if len(book.changes) > self._changes:
            self._learn()
        if (now.authority is not Authority.OURS or self._yielding) and self._yields(now):
            return _yield_to(now)
        if book.term != self._term:
            self._give_up_tasks(Errand.STOP)
        if self._nozzle.starved_s:
            self._check_flow(now)
        if self._tasks.has_news and not self._errands.errand:
            self._load(mission_s)
        if now.clock_s >= self._review_at_s:
            self._review_at_s = now.clock_s + REVIEW_S
            self._review(now, mission_s)
        if self._resupply:
            return self._go_on_resupplying(self._resupply, now, mission_s)
        if not (now.in_air or book.tasks or self._errands.errand):
            return _REST
        return self._fly(now, mission_s, dt_s)

    def _load(self, mission_s: float) -> None:
        self._review_at_s = -math.inf  # nothing is flown that the rules have not seen
        try:
            self._tasks.load(mission_s)
        except NoWayError:
            self._leave_plan(_NO_WAY)

    def _fly(self, now: Telemetry, mission_s: float, dt_s: float) -> FlightCommand:
        book, pilot, follower = self.book, self._pilot, self._pilot.follower
        if self._errands.errand:
            self._errands.tick(now, mission_s=mission_s)
            go = True
        else:
            go = book.directive is Directive.WORK and book.order.cleared and book.order.started
            if go:
                self._tasks.begin(now.clock_s)
        if not now.in_air and follower.segments:
            if follower.segments[0].kind is StepKind.RESUPPLY and book.under_way and go:
                return self._begin_resupply(follower.segments[0], now)
            go = go and self._rules.may_take_off(now.clock_s)
            self._grounded_s += dt_s if go and mission_s >= follower.segments[0].not_before_s else 0
            go = go and now.authority is Authority.OURS
        else:
            self._grounded_s = 0.0
        intent, (position, velocity, push) = pilot.tick(now, mission_s=mission_s, dt_s=dt_s, go=go)
        if follower.passed:
            self._book_passed(mission_s)
        flow_lps, job = 0.0, self._tasks.job
        if job and go and pilot.on_line and follower.segments[0].kind is StepKind.SPRAY:
            flow_lps = self._nozzle.flow_lps(
                job, follower.segments[0], now, push=push, mission_s=mission_s, dt_s=dt_s
            )
        return FlightCommand(
            intent=intent,
            position=position,
            velocity=velocity,
            acceleration=push,
            flow_lps=flow_lps,
        )

    def _book_passed(self, mission_s: float) -> None:
        segment = self._pilot.follower.passed.pop()
        self._grounded_s = 0.0
        if segment.ends_task:
            self._pilot.reserved = True
            self._errands.landed_out = False
            try:
                self._tasks.end(self._is_free_of_people, mission_s=mission_s)
            except NoWayError:
                self._leave_plan(_NO_WAY)

    def _is_free_of_people(self, place: Xyz) -> bool:
        nearest_m = self._traffic.people_m(place, clock_s=self._now.clock_s, ahead_s=1.0)
        return nearest_m > self._nozzle.guard_m

    def _begin_resupply(self, segment: Segment, now: Telemetry) -> FlightCommand:
        self._resupply, self._grounded_s = segment, 0.0
        waits = self._operator_confirms
        self._resupplied_at_s = math.inf if waits else now.clock_s + self.uav.resupply_s
        return _REST if waits else _RESUPPLY

    def _go_on_resupplying(
        self, segment: Segment, now: Telemetry, mission_s: float
    ) -> FlightCommand:
        """Once begun it is completed, even if the task is given back meanwhile."""
        held = segment.task is not None and segment.task is self.book.task
        if math.isinf(self._resupplied_at_s):
            if segment.task and self.book.order.resupplied == segment.task.id:
                self._resupplied_at_s = now.clock_s + REFILL_S
            elif not held:
                self._resupply = None
            return _REST
        if now.clock_s <= self._resupplied_at_s:
            return _RESUPPLY
        self._resupply, self._review_at_s = None, -math.inf
        if held:
            self._pilot.follower.leave_segment()
            self._book_passed(mission_s)
        return _REST

    def _learn(self) -> None:
        news, self._changes = self.book.changes[self._changes :], len(self.book.changes)
        self._review_at_s = -math.inf
        if self._navigator.learn(news):
            self._pilot.avoidance.walls = Walls(self._navigator.scenario, self.uav)
            self._rules.forget_way_home()
            if self._errands.errand and self._now.in_air:
                self._errands.start(self._errands.errand, self._now)

    def _yields(self, now: Telemetry) -> bool:
        """Whether someone else has the vehicle; also sees to a failure, and to getting it back."""
        if now.authority is Authority.FAILED and not self._failed:
            self._failed = True
            self._leave_plan(Verdict(Errand.LAND, Trouble.NONE, now.detail))
        lost = now.authority is Authority.NOT_READY and now.in_air
        taken = lost or now.authority is Authority.TAKEN_OVER
        if taken or self._yielding:
            self._pilot.take_charge(now)
            self._rules.observe(now)
        if taken and (not self._yielding or self.book.tasks):
            self._leave_plan(Verdict(Errand.STOP, Trouble.NONE, now.detail))
        elif self._yielding and not taken:
            self._errands.start(Errand.LAND if self._failed else Errand.STOP, now)
            self._rules.forget_way_home()
        self._yielding = taken
        return taken

    def _check_flow(self, now: Telemetry) -> None:
        if now.tank_l <= DRY_L:
            self._nozzle.starved_s, self._review_at_s = 0.0, -math.inf
        elif self._nozzle.starved_s > FAULT_S:
            self._leave_plan(Verdict(Errand.STOP, Trouble.SPRAY_FAULT, "the pump gives no liquid"))

    def _review(self, now: Telemetry, mission_s: float) -> None:
        book, rules, errands = self.book, self._rules, self._errands
        rules.observe(now)
        if self._failed and book.tasks:
            self._leave_plan(Verdict(Errand.LAND, Trouble.NONE, now.detail))
        if not now.in_air and not self._failed:
            self._review_on_ground(now, mission_s)
        if now.in_air and _DIRECTED.get(book.directive, Errand.NONE) > errands.errand:
            self._leave_plan(
                Verdict(_DIRECTED[book.directive], book.trouble, book.detail, urgent=False)
            )
        if errands.errand > Errand.STOP and book.directive is Directive.HOLD and not self._urgent:
            self._urgent = True
            errands.start(Errand.STOP, now)
        if errands.errand:
            self._busy_at_s = now.clock_s
            errands.review(now, mission_s=mission_s)
        elif (now.in_air or book.tasks) and not self._resupply:
            if verdict := rules.verdict(now) or self._tired_of_waiting(now):
                self._leave_plan(verdict)

    def _review_on_ground(self, now: Telemetry, mission_s: float) -> None:
        book = self.book
        windy = self._rules.too_windy(now)
        if self._grounded_s > LIFT_OFF_S:
            self._ready_at_s = now.clock_s + (TRY_AGAIN_S if now.authority is Authority.OURS else 0)
            reason = now.detail or "it does not take off"
            self._leave_plan(Verdict(Errand.STOP, Trouble.NOT_READY, reason))
        elif book.trouble is Trouble.NOT_READY:
            if now.authority is Authority.OURS and now.clock_s >= self._ready_at_s:
                book.trouble, book.detail = Trouble.NONE, ""
        elif book.trouble is Trouble.TOO_WINDY and not windy:
            book.trouble, book.detail = Trouble.NONE, ""
        elif self._errands.landed_out and not (windy or book.tasks or self._errands.errand):
            # A real vehicle takes off from a strange place only when the operator says so.
            rested = now.clock_s - self._busy_at_s > TRY_AGAIN_S and not self._operator_confirms
            if book.directive is Directive.RETURN or (rested and book.directive is Directive.WORK):
                self._busy_at_s = now.clock_s
                if self._errands.fly_home_from_ground(now, mission_s=mission_s):
                    book.give_back(book.trouble, book.detail)
                    self._term = book.term

    def _tired_of_waiting(self, now: Telemetry) -> Verdict | None:
        book = self.book
        idle = now.in_air and not book.tasks and book.directive is not Directive.HOLD
        if not idle:
            self._busy_at_s = now.clock_s
        patience_s = WAIT_FOR_RELEASE_S if self._pilot.reserved else WAIT_FOR_REPAIR_S
        if now.clock_s - self._busy_at_s <= patience_s:
            return None
        detail = book.detail or "it was given nothing more to do"
        return Verdict(Errand.HOME, book.trouble, detail, urgent=False)

    def _leave_plan(self, verdict: Verdict) -> None:
        self.book.give_back(verdict.trouble, verdict.detail)
        if verdict.errand > self._errands.errand:
            self._urgent = verdict.urgent
        self._give_up_tasks(verdict.errand)

    def _give_up_tasks(self, errand: Errand) -> None:
        self._term = self.book.term
        self._tasks.drop()
        self._nozzle.starved_s = self._grounded_s = 0.0
        self._errands.start(max(errand, self._errands.errand), self._now)
        self._review_at_s = -math.inf

    def _activity(self) -> Activity:
        errand, task = self._errands.errand, self.book.task
        if self._failed:
            return Activity.FAILED
        if self._yielding:
            return Activity.TAKEN_OVER
        if self._resupply:
            return Activity.RESUPPLYING
        if errand > Errand.STOP:
            return Activity.RETURNING
        if errand or self.book.term != self._term:
            return Activity.MOVING
        if task and self.book.under_way and self.book.directive is Directive.WORK:
            return Activity.WORKING if task.kind is TaskKind.WORK else Activity.MOVING
        return Activity.WAITING if task or self._now.in_air else Activity.IDLE


def _parked(position: Xyz, *, tank_l: float) -> Telemetry:
    """What is assumed of the vehicle until it is first heard."""
    return Telemetry(
        clock_s=0.0,
        position=position,
        velocity=STILL,
        battery=1.0,
        tank_l=tank_l,
        sprayed_l=0.0,
        spraying=False,
        armed=False,
        in_air=False,
        authority=Authority.NOT_READY,
    )


def _yield_to(now: Telemetry) -> FlightCommand:
    return FlightCommand(intent=Intent.YIELD, position=now.position)
