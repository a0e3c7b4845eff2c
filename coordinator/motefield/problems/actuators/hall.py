"""What makes the MILP quick: pooled settings, and cuts from Hall's condition, rounded up.

Any set of points T, in any demand scenario, must be reached by at least

    ceil(Σ_{j ∈ T} need_j / best gain_j)  actuators,  and by one more if service must survive a failure.

Without fading these conditions are also sufficient. They are far too many to list, so `violated` looks for
those that a relaxed answer breaks.

Two settings are of one kind if they reach the same points with the same gains. They then differ only in
radius and in the site that they use up, so the flow of service needs modelling once for each kind.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Mask
from motefield.problems.actuators.coverage import Coverage, Setting
from motefield.problems.actuators.dispatch import FULL
from motefield.problems.problem import Options
from motefield_protocol.errors import InputError

MAX_ENTRIES = 3_000_000
_LARGEST_SET = 40
_MOST_A_ROUND = 60


class Kinds:
    def __init__(self, coverage: Coverage, most_actuators: int) -> None:
        """`most_actuators` is a number that some optimal placement does not exceed."""
        reached = np.count_nonzero(coverage.gain, axis=1)
        if (entries := int((reached * (reached + 1) // 2).sum()) * len(coverage.needs)) > MAX_ENTRIES:
            raise InputError(
                f"the MILP would have {entries:,} links between settings and points, over the limit of "
                f"{MAX_ENTRIES:,}; use fewer sites with `refine`, a smaller max_radius, or --method greedy"
            )
        pools: dict[tuple[tuple[int, ...], bytes], list[Setting]] = defaultdict(list)
        for site in np.flatnonzero(reached).tolist():
            for setting in coverage.settings(site):
                pools[setting.points, coverage.gain[site, list(setting.points)].tobytes()].append(setting)
        # The other actuators cannot fill all of a kind's cheapest sites, so its dearer ones are not needed.
        kept = [sorted(pool, key=lambda setting: setting.radius)[:most_actuators] for pool in pools.values()]

        self.count = len(kept)
        self.settings = [setting for pool in kept for setting in pool]
        self.kind_of = np.repeat(np.arange(self.count), [len(pool) for pool in kept])
        self.site_of = np.array([setting.site for setting in self.settings])
        self.radii = np.array([setting.radius for setting in self.settings])
        starts = np.cumsum([0] + [len(points) for points, _ in pools])
        values = np.frombuffer(b"".join(gains for _, gains in pools)).copy()
        columns = np.concatenate([points for points, _ in pools])
        self.gains = sparse.csr_array((values, columns, starts), shape=(self.count, coverage.gain.shape[1]))
        """A row for each kind, and a column for each point."""

    def meeting(self, points: Mask) -> Mask:
        """Return which kinds reach any of these points."""
        meets: Mask = self.gains @ points.astype(float) > 0
        return meets

    def worth(self, prices: Floats) -> Floats:
        """Return the most that an actuator of each kind can deliver, at these prices for the points."""
        worth: Floats = np.maximum.reduceat(
            self.gains.data * prices[self.gains.indices], self.gains.indptr[:-1]
        )
        return worth


class HallCut(NamedTuple):
    points: Mask
    least: int


def hall_cut(coverage: Coverage, points: Mask) -> HallCut:
    return HallCut(points, int(_least(coverage, (_efforts(coverage) @ points).max())))


def violated(coverage: Coverage, kinds: Kinds, counts: Floats, options: Options) -> list[HallCut]:
    """Return cuts that `counts`, a fractional number of each kind, break the most.

    A set is grown from every point, each time by the point that adds the most need and the least supply.
    """
    used = np.flatnonzero(counts > 1e-7)
    reaches, counts = kinds.gains[used].toarray() > 0, counts[used]
    size = reaches.shape[1]
    found: dict[bytes, tuple[float, Mask]] = {}
    for effort in _efforts(coverage):
        if not options.time_left():
            break
        for greed in (1.0, 0.3):
            sets = np.eye(size, dtype=bool)
            for _ in range(min(size, _LARGEST_SET)):
                met = sets.astype(float) @ reaches.T > 0
                shortfall = _least(coverage, sets @ effort) - met @ counts
                for at in np.flatnonzero(shortfall > 0.01):
                    found[sets[at].tobytes()] = (shortfall[at] / np.sqrt(sets[at].sum()), sets[at].copy())
                appeal = greed * effort - (~met * counts) @ reaches
                sets[np.arange(size), np.where(sets, -np.inf, appeal).argmax(axis=1)] = True
    worst = sorted(found.values(), key=lambda pair: -pair[0])[:_MOST_A_ROUND]
    return [hall_cut(coverage, points) for _, points in worst]


def _efforts(coverage: Coverage) -> Floats:
    """Return the least share of an actuator that each point takes, in each demand scenario."""
    efforts: Floats = coverage.needs / coverage.gain.max(axis=0)
    return efforts


def _least(coverage: Coverage, effort: Floats) -> Floats:
    least: Floats = np.ceil(effort / FULL) + coverage.spare * (effort > 0)
    return least
