"""An agent's position over time, as straight legs at steady speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from airground_ros.model.plan import Step

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Knot = tuple[float, ...]

EAST, NORTH, UP, TIME = range(4)
AIRBORNE_M = 0.3


@dataclass(frozen=True, slots=True)
class Track:
    """`legs[i]` holds the two ends of a leg, each as east, north, up and time."""

    legs: Floats

    def __len__(self) -> int:
        return len(self.legs)

    def within(self, axis: int, low: float | Floats, high: float | Floats) -> tuple["Track", Flags]:
        """The part of each leg where one coordinate is in a range, and which legs have one."""
        first, last = self.legs[:, 0, axis], self.legs[:, 1, axis]
        level = first == last
        rise = np.where(level, 1.0, last - first)
        at_low, at_high = (low - first) / rise, (high - first) / rise
        enter = np.where(level, 0.0, np.maximum(np.minimum(at_low, at_high), 0.0))
        leave = np.where(level, 1.0, np.minimum(np.maximum(at_low, at_high), 1.0))
        kept = np.where(level, (low <= first) & (first <= high), (enter < leave) & (low < high))
        shares = np.column_stack([enter, leave])[kept, :, None]
        legs = self.legs[kept]
        return Track(legs[:, :1] + shares * (legs[:, 1:] - legs[:, :1])), kept

    def during(self, from_s: float, until_s: float) -> "Track":
        return self.within(TIME, from_s, until_s)[0]

    def until(self, time_s: float) -> "Track":
        return self.during(-np.inf, time_s)

    def airborne(self) -> "Track":
        return self.within(UP, AIRBORNE_M, np.inf)[0]

    def lines(self) -> NDArray[np.object_]:
        """Each leg as seen from above; a point where it does not move sideways."""
        ends = self.legs[:, :, :UP]
        shapes = np.asarray(shapely.points(ends[:, 0]), dtype=object)
        moves = (ends[:, 0] != ends[:, 1]).any(axis=1)
        if moves.any():
            shapes[moves] = shapely.linestrings(ends[moves])
        return shapes

    def start_s(self, leg: int) -> float:
        return float(self.legs[leg, 0, TIME])

    def _leg_at(self, times_s: Floats) -> tuple[NDArray[np.intp], Flags]:
        leg = np.maximum(np.searchsorted(self.legs[:, 0, TIME], times_s, side="right") - 1, 0)
        return leg, (self.legs[leg, 0, TIME] <= times_s) & (times_s <= self.legs[leg, 1, TIME])

    def _position(self, leg: NDArray[np.intp], times_s: Floats) -> Floats:
        first, last = self.legs[leg, 0], self.legs[leg, 1]
        share = (times_s - first[:, TIME]) / np.maximum(last[:, TIME] - first[:, TIME], 1e-12)
        return np.asarray(first + share[:, None] * (last - first))[:, :TIME]

    def closest(self, other: "Track", *, axes: int, within_m: float) -> tuple[float, float] | None:
        """The least distance at one moment, and that moment, if it is under `within_m`."""
        if not (len(self) and len(other)) or self._apart(other, within_m):
            return None
        knots = np.union1d(self.legs[:, :, TIME], other.legs[:, :, TIME])
        middles = (knots[:-1] + knots[1:]) / 2
        (mine, have_mine), (theirs, have_theirs) = self._leg_at(middles), other._leg_at(middles)
        both = have_mine & have_theirs
        if not both.any():
            return None
        mine, theirs, starts, ends = mine[both], theirs[both], knots[:-1][both], knots[1:][both]
        before = (self._position(mine, starts) - other._position(theirs, starts))[:, :axes]
        change = (self._position(mine, ends) - other._position(theirs, ends))[:, :axes] - before
        share = -(before * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-12)
        share = np.clip(share, 0.0, 1.0)
        distances = np.linalg.norm(before + share[:, None] * change, axis=1)
        worst = int(distances.argmin())
        at_s = starts[worst] + share[worst] * (ends[worst] - starts[worst])
        return (float(distances[worst]), float(at_s)) if distances[worst] < within_m else None

    def _apart(self, other: "Track", by_m: float) -> bool:
        mine, theirs = self.legs[:, :, :UP], other.legs[:, :, :UP]
        gap = np.maximum(
            mine.min(axis=(0, 1)) - theirs.max(axis=(0, 1)),
            theirs.min(axis=(0, 1)) - mine.max(axis=(0, 1)),
        )
        return bool(gap.max() > by_m)


def track_of(steps: Sequence[Step], *, through_gaps: bool = True) -> Track:
    """The legs of one agent's steps. It stays put between steps; treating leaves a gap."""
    legs: list[tuple[Knot, Knot]] = []
    previous = None
    for step in steps:
        if not step.path:
            previous = None
            continue
        if len(step.path) == 1:
            knots = [(*step.path[0], step.start_s), (*step.path[0], step.end_s)]
        else:
            knots = [(*point, at_s) for point, at_s in zip(step.path, step.times_s, strict=False)]
        if through_gaps and previous is not None and previous[TIME] < step.start_s:
            legs.append((previous, (*previous[:TIME], step.start_s)))
        legs.extend(pairwise(knots))
        previous = knots[-1] if knots else None
    return Track(np.array(legs, dtype=float).reshape(-1, 2, 4))
