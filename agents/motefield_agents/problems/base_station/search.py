"""Where the base goes next: a cutting-plane search in a polygon.

Each trial gives a lifetime and the direction in which it rises. The half of the polygon that lies behind is
cut off, and the next trial is at the centre of what is left. Unlike steps along the slope, this does not
zigzag on a ridge where two bottlenecks meet. Lifetime is not concave, so a cut may lose the best position.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from motefield_agents.kernel.arithmetic import add_up
from motefield_protocol.core.links import Area

Point: TypeAlias = tuple[float, float]

_ROUNDING = 1e-9
_NARROW = 0.15
"""Without a slope, the search ends when the polygon has shrunk to this share of its width."""


class Trial(NamedTuple):
    """What the base learns at one position. The defaults are for one where it hears of no source."""

    point: Point
    neighbours: Sequence[Point] = ()
    served: float = 0.0
    """The b/s of the sources that have a path to it."""
    lifetime: float = 0.0
    bound: float = 0.0
    """No routing to this position lives longer."""
    slope: Point = (0.0, 0.0)
    """How the logarithm of the lifetime rises along x and along y."""
    bottleneck: Point | None = None
    """Where the dear nodes are, if their links to the base matter so little that the slope says nothing."""

    def serves_as(self, other: "Trial") -> bool:
        return math.isclose(self.served, other.served, rel_tol=_ROUNDING)

    def beats(self, other: "Trial") -> bool:
        # Leaving sources behind lengthens the others' lives, but is no gain.
        return self.lifetime > other.lifetime if self.serves_as(other) else self.served > other.served

    def surely_beats(self, other: "Trial") -> bool:
        return self.beats(other._replace(lifetime=max(other.bound, other.lifetime)))

    def promise(self, polygon: Sequence[Point]) -> float:
        """Return the longest lifetime in the polygon if the slope held all over it."""
        return self.lifetime * (1 + max(_dot(self.slope, _minus(corner, self.point)) for corner in polygon))

    def agrees_with(self, other: "Trial") -> bool:
        """Whether both can be of one position in one network."""
        reached, proven = max(self.lifetime, other.lifetime), min(self.bound, other.bound)
        return self.serves_as(other) and reached <= proven * (1 + _ROUNDING)


class Search:
    def __init__(self, area: Area | None, least_gain: float, most_trials: int) -> None:
        self._area, self._least_gain, self._most_trials = area, least_gain, most_trials
        self._best: Trial | None = None
        self._opening: Trial
        """The best trial when the polygon was laid out."""
        self._polygon: list[Point] = []
        self._trials: list[Trial] = []
        self._returning = False

    def allowed(self, point: Point) -> Point:
        return point if self._area is None else self._area.nearest(*point)

    def next_point(self, trial: Trial, *, hurry: bool = False) -> Point:
        """Return where to go after this trial; its own point to stay. In a hurry, go to the best so far."""
        best = self._best
        if best is not None and self._returning and trial.agrees_with(best):
            return best.point
        if best is None or self._returning:  # the start, or the network has changed
            best, self._trials, self._returning = trial, [], False
            self._lay_out(trial)
        self._best = best = trial if trial.beats(best) else best
        self._trials.append(trial)
        if not hurry and len(self._trials) < self._most_trials:
            if self._narrow(trial, best):
                return self.allowed(_centre(self._polygon))
            # With a limited range, a new position has new neighbours and so a new polygon.
            if self._has_moved_on(best):
                self._lay_out(best)
                if self._narrow(best, best):
                    return self.allowed(_centre(self._polygon))
        self._returning = True
        return best.point

    def _lay_out(self, trial: Trial) -> None:
        """Start from the box around the nodes that the base knows of."""
        self._opening = trial
        self._polygon = self._box_around(trial)

    def _box_around(self, trial: Trial) -> list[Point]:
        places = [*trial.neighbours, *filter(None, [trial.bottleneck])] or [trial.point]
        xs, ys = zip(*map(self.allowed, places), strict=True)
        return [(min(xs), min(ys)), (max(xs), min(ys)), (max(xs), max(ys)), (min(xs), max(ys))]

    def _has_moved_on(self, best: Trial) -> bool:
        opening = self._opening
        gained = best.beats(opening._replace(lifetime=opening.lifetime * (1 + self._least_gain)))
        return gained and self._box_around(best) != self._box_around(opening)

    def _narrow(self, trial: Trial, best: Trial) -> bool:
        """Cut the polygon, and return whether what is left is worth a trial."""
        uphill = trial.slope if trial.bottleneck is None else _minus(trial.bottleneck, trial.point)
        back = _minus(best.point, trial.point)
        # A way that leads off from a position proved better is not to be trusted.
        if not trial.serves_as(best) or (best.surely_beats(trial) and _dot(uphill, back) <= 0):
            uphill = back
        self._polygon = polygon = _cut(self._polygon, trial.point, uphill)
        if not polygon or self.allowed(_centre(polygon)) == trial.point:
            return False
        if best.bottleneck is not None:
            return _width(polygon) > _NARROW * _width(self._box_around(self._opening))
        rivals = [one for one in self._trials if one.bottleneck is None and not best.surely_beats(one)]
        return min(one.promise(polygon) for one in [best, *rivals]) > best.lifetime * (1 + self._least_gain)


def _cut(polygon: list[Point], through: Point, ahead: Point) -> list[Point]:
    """Return the part of a convex polygon that lies ahead of a line."""
    kept = []
    for one, other in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        here, there = _dot(ahead, _minus(one, through)), _dot(ahead, _minus(other, through))
        if here >= 0:
            kept.append(one)
        if min(here, there) < 0 < max(here, there):
            share = here / (here - there)
            kept.append((one[0] + share * (other[0] - one[0]), one[1] + share * (other[1] - one[1])))
    return kept


def _centre(polygon: list[Point]) -> Point:
    """Return the centre of gravity of the outline, which unlike the area's serves for a mere line too."""
    sides = list(zip(polygon, polygon[1:] + polygon[:1], strict=True))
    lengths = [math.dist(*side) for side in sides]
    if not (total := add_up(lengths)):
        return polygon[0]
    pieces = list(zip(lengths, sides, strict=True))
    x, y = (add_up(length * (one[axis] + other[axis]) for length, (one, other) in pieces) for axis in (0, 1))
    return x / (2 * total), y / (2 * total)


def _width(polygon: list[Point]) -> float:
    return max((math.dist(one, other) for one in polygon for other in polygon), default=0.0)


def _minus(one: Point, other: Point) -> Point:
    return one[0] - other[0], one[1] - other[1]


def _dot(one: Point, other: Point) -> float:
    return one[0] * other[0] + one[1] * other[1]
