"""Branch and bound for power control, to within ε (Y. Shi, dissertation, 2007, Section 6.6).

As in Fig. 6.3: take the open problem with the least bound, round its relaxation by local search, split the
variable with the largest error, and drop problems whose bound is at least (1 − ε) times the best cost.

Two things are tighter than in the paper. The convex hull is of the points (x, q, footprint, capacity)
together, with a weight for each level, where the paper takes a hull for each curve. And before a link's x
and q on one band are split, its totals over all bands are: otherwise the relaxation only moves to another
band of the same width, and the bound stays where it was. Until there is a first schedule, the search also
dives, following each split upwards.

The local search (Fig. 6.5) keeps the relaxation's routes. Link by link, the most loaded first, power is
raised until the load fits: on the bands that the relaxation uses and no higher than it has them, and then on
any band as high as interference allows.
"""

import heapq
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats
from motefield.lp.highs import Outcome
from motefield.problems.problem import SolveProgress
from motefield.problems.spectrum.formulation import Opening, Settled
from motefield.problems.spectrum.network import Bools, Ints, Network
from motefield.problems.spectrum.power_model import PowerRelaxation, settle_power
from motefield.problems.spectrum.rows import LazyRows, matrix
from motefield.problems.spectrum.schema import PowerPlan

_WHOLE = 1e-7
_SLACK = 1e-9


class Count(NamedTuple):
    """How many of a link's transmissions are at `level` or above, on one band or (None) on all."""

    link: int
    band: int | None
    level: int


Limits = dict[Count, tuple[float, float]]
"""A problem of the search: the least and the most that it allows of each count split so far."""
_UNLIMITED = (0.0, math.inf)


class _Relaxations:
    """One LP that is changed from problem to problem, so that each starts from the last one's basis."""

    def __init__(self, network: Network) -> None:
        self.model = PowerRelaxation(network)
        self._interference = LazyRows(self.model.program, self.model.exclusive(), 1.0)
        self._rows: dict[Count, int] = {}
        self._applied: Limits = {}

    def solve(self, limits: Limits, seconds: float) -> Outcome:
        for count in self._applied | limits:
            if self._applied.get(count) != limits.get(count):
                self.model.program.set_row_bounds(self._row(count), *limits.get(count, _UNLIMITED))
        self._applied = limits
        return self._interference.solve(seconds)

    def _row(self, count: Count) -> int:
        if count not in self._rows:
            model = self.model
            counted = (model.link == count.link) & (model.level >= count.level)
            if count.band is not None:
                counted &= model.band == count.band
            row = matrix(1, model.program.columns, (0, model.on[counted], 1.0))
            self._rows[count] = int(model.program.add_rows(row)[0])
        return self._rows[count]


def branch_and_bound(
    network: Network,
    seconds: float,
    progress: Callable[[SolveProgress], None],
    epsilon: float,
    most_problems: float = math.inf,
) -> Opening[PowerPlan]:
    deadline = time.monotonic() + seconds
    relaxations = _Relaxations(network)
    model, solved, promising = relaxations.model, 0, None
    best: Settled[PowerPlan] | None = None
    # A problem waits under its parent's bound. Of equals, the newest goes first.
    waiting: list[tuple[float, int, Limits]] = []
    current: tuple[float, int, Limits] | None = (0.0, 0, {})
    least_dropped = math.inf

    def least_bound() -> float:
        bounds = [problem[0] for problem in (current, *waiting[:1]) if problem]
        return min(*bounds, least_dropped, best.cost if best else math.inf)

    while current and solved < most_problems and not (best and least_bound() >= (1 - epsilon) * best.cost):
        limits = current[2]
        outcome = relaxations.solve(limits, deadline - time.monotonic())
        if outcome.status not in ("optimal", "infeasible"):
            break
        current, solved = None, solved + 1
        if outcome.status == "optimal":
            bound = outcome.objective * model.cost_unit
            if not limits:
                promising = model.routing.busy_links(outcome.values)
            best = _improved(model, outcome.values, best)
            split = _largest_error(model, outcome.values)
            if split is None or (best and bound >= (1 - epsilon) * best.cost):
                least_dropped = min(least_dropped, bound)
            else:
                count, value = split
                least, most = limits.get(count, _UNLIMITED)
                heapq.heappush(waiting, (bound, -2 * solved, limits | {count: (least, math.floor(value))}))
                current = (bound, -2 * solved - 1, limits | {count: (math.ceil(value), most)})
        if current and best:
            current = heapq.heappushpop(waiting, current)
        elif not current and waiting:
            current = heapq.heappop(waiting)
        if current:
            activity = f"branch and bound, {solved} problems solved"
            progress(SolveProgress(activity, best.cost if best else None, least_bound()))
        if time.monotonic() >= deadline:
            break
    return Opening(best, least_bound(), promising)


def _improved(
    model: PowerRelaxation, values: Floats, best: Settled[PowerPlan] | None
) -> Settled[PowerPlan] | None:
    relaxed = values[model.on]
    is_whole = np.abs(relaxed - relaxed.round()).max() <= _WHOLE
    chosen = np.flatnonzero(relaxed > 0.5) if is_whole else search_locally(model, values)
    if chosen is None or (best and model.footprint[chosen].sum() >= best.cost):
        return best
    return settle_power(model.network, model.uses(chosen)) or best


def _largest_error(model: PowerRelaxation, values: Floats) -> tuple[Count, float] | None:
    """Return the count furthest from a whole number, in the first family that has one, and its value."""
    weights = np.zeros((model.network.links, len(model.network.width), model.level.max() + 1))
    weights[model.link, model.band, model.level] = values[model.on]
    at_least = weights[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
    all_bands = at_least.sum(axis=1, keepdims=True)
    families = (all_bands[:, :, :1], True), (all_bands, True), (at_least[:, :, :1], False), (at_least, False)
    for counts, is_total in families:
        error = np.abs(counts - counts.round())
        if error.max() > _WHOLE:
            link, band, level = map(int, np.unravel_index(error.argmax(), error.shape))
            return Count(link, None if is_total else band, level), float(counts[link, band, level])
    return None


def search_locally(model: PowerRelaxation, values: Floats) -> Ints | None:
    """Return the chosen candidates, or None if some link cannot be given room for its load."""
    shares = model.routing.shares(values)
    load = model.network.rate @ np.where(shares > _SLACK, shares, 0.0)
    available = np.ones(len(model.link), dtype=bool)
    chosen: list[int] = []
    for link in np.argsort(-load, kind="stable")[: np.count_nonzero(load)]:
        own = np.flatnonzero((model.link == link) & available)
        taken = _fill(model, own, values[model.on], load[link] * (1 - _SLACK))
        if taken is None:
            return None
        for candidate in taken:
            available &= ~_clashing(model, candidate)
        chosen += taken
    return np.array(chosen, dtype=int)


def _fill(model: PowerRelaxation, own: Ints, relaxed: Floats, load: float) -> list[int] | None:
    """Choose at most one of a link's available candidates on each band, to carry `load` together."""
    weight = np.bincount(model.band[own], relaxed[own])
    bands = sorted(set(model.band[own].tolist()), key=lambda band: (-weight[band], band))
    taken: dict[int, int] = {}
    for cautious in (True, False):
        for band in bands:
            ladder = own[model.band[own] == band]
            if cautious:
                if relaxed[ladder].sum() <= _SLACK:
                    continue
                mean_level = np.average(model.level[ladder], weights=np.maximum(relaxed[ladder], 0.0))
                ladder = ladder[model.level[ladder] <= math.ceil(mean_level - _SLACK)]
            missing = load - sum(model.capacity[at] for other, at in taken.items() if other != band)
            enough = ladder[model.capacity[ladder] >= missing]
            taken[band] = int(enough[0] if len(enough) else ladder[-1])
            if len(enough):
                return list(taken.values())
    return None


def _clashing(model: PowerRelaxation, candidate: int) -> Bools:
    sender, receiver = model.network.sender[model.link], model.network.receiver[model.link]
    same_sender = sender == sender[candidate]
    disturbance = model.disturbed[candidate, receiver] | model.disturbed[:, receiver[candidate]]
    return np.asarray((model.band == model.band[candidate]) & (same_sender | disturbance))
