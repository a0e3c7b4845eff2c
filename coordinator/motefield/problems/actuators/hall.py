"""Hall's condition, rounded up: the cuts that make the MILP quick.

Any set of points T, in any demand scenario, must be reached by at least

    ceil(Σ_{j ∈ T} need_j / best gain_j)  actuators,  and by one more if service must survive a failure.

Without fading these conditions are also sufficient. They are far too many to list, so `violated` looks for
those that a relaxed answer breaks.
"""

from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats, Mask
from motefield.problems.actuators.coverage import Coverage
from motefield.problems.actuators.dispatch import FULL
from motefield.problems.actuators.kinds import Kinds
from motefield.problems.problem import Options

_LARGEST_SET = 40
_MOST_A_ROUND = 60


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
