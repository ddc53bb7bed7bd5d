"""What makes one schedule better than another."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Objective:
    """Weights of the terms that the search adds up."""

    coverage: float = 1.0
    makespan: float = 0.0
    priority: float = 0.0
    liquid: float = 0.0
    balance: float = 0.0
    travel: float = 0.0
    energy: float = 0.0
    cost: float = 0.0


PRESETS = {
    "balanced": Objective(makespan=1.0, priority=0.2, liquid=0.1, balance=0.1, travel=0.1),
    "makespan": Objective(makespan=1.0),
    "priority": Objective(makespan=0.3, priority=1.0),
    "liquid": Objective(makespan=0.2, liquid=1.0),
}
