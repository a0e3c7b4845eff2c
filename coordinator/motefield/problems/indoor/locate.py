"""The best site for one base that serves a given group of areas, for many groups at once.

On a given floor, each area's power is convex in (x, y), with kinks along the area's two axes. So

    minimize Σ power_i(x, y)   subject to   power_i(x, y) ≤ max_power

is a convex problem in the plane, which the ellipsoid method solves whatever the kinks and the limit. It keeps
an ellipse {c + B·u : |u| ≤ 1} that holds the optimum, and each step cuts it along a subgradient g at c.
As no point of the ellipse costs less than f(c) − |Bᵀg|, every answer comes with a proven bound.
Each group has one such trial for each floor worth trying, and all trials step together.

Reference: Bland, Goldfarb and Todd, "The ellipsoid method: a survey", 1981 (deep cuts).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Indices
from motefield.problems.indoor.layout import CAP_SLACK, Layout, Sites

_MOST_STEPS = 600


@dataclass(frozen=True)
class Located:
    """For each group. The cost is infinite if no site serves it within the limit and under its cutoff."""

    sites: Sites
    cost: Floats
    bound: Floats


def locate(
    layout: Layout, groups: NDArray[np.bool_], tolerance: float, cutoff: Floats | None = None
) -> Located:
    """Place a base for each row of `groups`, which marks one area or more, to a relative `tolerance`.

    A group is given up, with whatever site it has by then, once it is proved to cost more than its `cutoff`.
    """
    count = len(groups)
    sites, cost, bound = np.ones((count, 3)), np.full(count, np.inf), np.full(count, np.inf)
    cutoff = np.full(count, np.inf) if cutoff is None else cutoff
    trials = _Trials(layout, groups)
    for step in range(_MOST_STEPS):
        group = trials.group
        value, slope, excess = trials.evaluate()
        allowed = excess <= layout.cap * (CAP_SLACK - 1)
        np.minimum.at(cost, group[allowed], value[allowed])
        best = allowed & (value == cost[group])
        sites[group[best]] = np.column_stack([trials.centre[:, best].T, trials.floor[best]])

        direction, reach = trials.extent_along(slope)
        # A trial's bound holds for the points that are better than the group's best, which no cut removes.
        ruled_out = np.where(excess > reach, np.inf, 0.0)
        trials.bound = np.maximum(trials.bound, np.where(allowed, value - reach, ruled_out))
        going = trials.bound < np.minimum(cost[group] * (1 - tolerance), cutoff[group])
        going &= (reach > 0) & (step < _MOST_STEPS - 1)
        np.minimum.at(bound, group[~going], trials.bound[~going])
        if not going.any():
            break
        depth = np.where(allowed, value - cost[group], excess)
        trials.cut(direction, np.divide(depth, reach, out=np.zeros_like(reach), where=going))
        if not going.all():
            trials.keep(going)
    # Moving a site into the centres' bounding box brings it nearer to every one of them.
    sites[:, :2] = np.clip(sites[:, :2], layout.centre.min(axis=0), layout.centre.max(axis=0))
    return Located(sites, cost, np.minimum(bound, cost))


class _Trials:
    """An ellipse for each (group, floor), along the last axis. Their areas lie end to end in `_terms`."""

    def __init__(self, layout: Layout, groups: NDArray[np.bool_]) -> None:
        self._exponent, self._cap = layout.exponent, layout.cap
        members, sizes = np.nonzero(groups)[1], groups.sum(axis=1)
        starts = np.cumsum(sizes) - sizes
        places = np.column_stack([layout.centre, layout.floor])[members]
        least, most = np.minimum.reduceat(places, starts).T, np.maximum.reduceat(places, starts).T
        # The ceiling of the floor below can be the nearer one; no floor further out can be better.
        lowest = np.maximum(least[2] - 1, 1).astype(np.intp)
        floors = most[2].astype(np.intp) - lowest + 1

        self.group = np.repeat(np.arange(len(groups)), floors)
        self.floor = _ranges(lowest, floors)
        self.bound = np.zeros(len(self.group))
        self.centre = ((least + most) / 2)[:2, self.group]
        self._axes = np.eye(2)[:, :, None] * (0.75 * (most - least))[:2, self.group]
        self._sizes = sizes[self.group]
        area = members[_ranges(starts[self.group], self._sizes)]
        at = np.repeat(self.floor, self._sizes), area
        sizes = [layout.centre[area].T, layout.half[area].T]
        self._terms = np.vstack([*sizes, layout.rise_squared[at], layout.watts_at_one_metre[at]])

    def evaluate(self) -> tuple[Floats, Floats, Floats]:
        """Return, at each centre: the total power, a slope to cut along, and the worst excess over the limit.

        The slope is the total's where the limit holds, and the worst area's where it does not.
        """
        starts = np.cumsum(self._sizes) - self._sizes
        offset = np.repeat(self.centre, self._sizes, axis=1) - self._terms[:2]
        span = np.abs(offset) + self._terms[2:4]
        squared = span[0] ** 2 + span[1] ** 2 + self._terms[4]
        power = self._terms[5] * squared ** (self._exponent / 2)
        slopes = np.sign(offset) * span * (self._exponent * power / np.maximum(squared, 1e-300))
        slope = np.add.reduceat(slopes, starts, axis=1)
        worst = np.maximum.reduceat(power, starts)
        excess = worst - self._cap
        over = excess > self._cap * (CAP_SLACK - 1)
        if over.any():
            is_worst = power == np.repeat(worst, self._sizes)
            worst_term = np.maximum.reduceat(is_worst * np.arange(len(power)), starts)
            slope[:, over] = slopes[:, worst_term[over]]
        return np.add.reduceat(power, starts), slope, excess

    def extent_along(self, slope: Floats) -> tuple[Floats, Floats]:
        """Return Bᵀg as a unit vector, and its length: how far the linear estimate falls in the ellipse."""
        turned = self._axes[0] * slope[0] + self._axes[1] * slope[1]
        reach = np.hypot(turned[0], turned[1])
        return turned / np.maximum(reach, 1e-300), reach

    def cut(self, direction: Floats, depth: Floats) -> None:
        """Become the least ellipse around the part where direction·u ≤ −depth."""
        depth = np.minimum(
            depth, 0.9
        )  # a shallower cut is always safe, and keeps the ellipse from collapsing
        stride = self._axes[:, 0] * direction[0] + self._axes[:, 1] * direction[1]
        across, along = np.sqrt((1 - depth**2) * 4 / 3), (1 - depth) * 2 / 3
        self.centre = self.centre - stride * (1 - along)
        self._axes = across * self._axes + ((along - across) * stride)[:, None] * direction

    def keep(self, going: NDArray[np.bool_]) -> None:
        self._terms = self._terms.compress(np.repeat(going, self._sizes), axis=1)
        self.group, self.floor, self.bound = self.group[going], self.floor[going], self.bound[going]
        self.centre, self._axes = self.centre.compress(going, axis=1), self._axes.compress(going, axis=2)
        self._sizes = self._sizes[going]


def _ranges(firsts: Indices, lengths: Indices) -> Indices:
    """Return `lengths[0]` numbers counting from `firsts[0]`, then the same for the next, and so on."""
    ranges: Indices = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    return ranges
