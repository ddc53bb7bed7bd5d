"""What the scheduler sends an agent."""

from dataclasses import dataclass
from enum import StrEnum

from airground_ros.model.events import Event
from airground_ros.model.plan import Task


class Directive(StrEnum):
    WORK = "work"
    HOLD = "hold"  # stop where you are, nozzle closed, and keep the released tasks
    GIVE_BACK = "give_back"  # stop, and give the released tasks back
    RETURN = "return"  # give them back and go home
    LAND = "land"  # give them back and land on the nearest safe spot


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """All that an agent is to do, whole: any one order that arrives is enough."""

    agent: str
    epoch: int  # rises at every start of the scheduler
    number: int  # rises within an epoch
    mission_s: float  # when it was sent
    directive: Directive = Directive.WORK
    released: tuple[Task, ...] = ()  # not known to be finished, in order
    forecast: tuple[Task, ...] = ()
    changes: tuple[Event, ...] = ()  # those that the agent has not confirmed
    # The lease ends at `heard_clock_s + lease_s` on the agent's own clock, so no delay and no
    # difference between clocks can stretch it.
    heard_clock_s: float = 0.0  # from the newest status that the scheduler had
    lease_s: float = 0.0
    heard_term: int = 0  # likewise; the released tasks are void in any other term
