"""Multi-start local search for `indoor-placement`.

Each start is improved by three kinds of move until none helps:

- location-allocation: every area joins its best base, and every base moves to its group's best site;
- relocation: a base jumps to any site in a pool of all the good sites seen so far (a p-median swap);
- transfer: an area on a border changes base, and both bases move to suit.

After a few random starts, `bound.py` prices the areas. That proves a bound, and shows which groups pay best:
often ones that no move had reached. `cheaper_cover` picks the best mix of all the groups, and the search
starts again from that mix, and from the best placement with a few bases thrown elsewhere.

An area over `max_power` counts as more than any feasible total, so covering comes first.
The work done depends on the building and the seed alone, unless a time limit cuts it short.

References: Cooper, "Heuristic methods for location-allocation problems", 1964; Whitaker, "A fast algorithm
for the greedy interchange for large-scale clustering and median location problems", 1983.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from motefield.common.arrays import Floats, Indices
from motefield.lp.highs import LinearProgram
from motefield.problems.indoor.bound import price_areas
from motefield.problems.indoor.layout import Group, Layout, Sites
from motefield.problems.indoor.locate import locate
from motefield.problems.problem import Options, SolveProgress

_STARTS = 6
_MOST_PASSES = 40
_MOST_TRANSFERS = 24
_ROUGH = 1e-3
"""While searching, sites are placed to this relative tolerance."""
_GAIN = 1e-5
"""The least share of the total that a move must save."""
_POOL_ENTRIES = 4_000_000

_Transfer: TypeAlias = tuple[int, int, Group, Group]
"""The base that gives an area, the one that takes it, and the group that each then has."""
_MOST_NODES = 40


class _OutOfTimeError(Exception):
    pass


class Searched(NamedTuple):
    sites: Sites
    """They may leave areas over `max_power`."""
    bound: float


def local_search(layout: Layout, options: Options) -> Searched:
    # A third of a time limit is kept for the bound.
    search = _Search(layout, options.portion(2 / 3))
    with suppress(_OutOfTimeError):
        search.start_at_random()
    pricing = price_areas(layout, search.best_sites, options)
    search.options = options
    if pricing.groups:
        with suppress(_OutOfTimeError):
            search.start_again(pricing.groups)
    return Searched(_polished(layout, search.best_sites), pricing.bound)


def _polished(layout: Layout, sites: Sites) -> Sites:
    """Move each base to the best site for the areas that it covers, to full precision."""
    powers = layout.powers(sites)
    groups = (powers.argmin(axis=0) == np.arange(len(sites))[:, None]) & ~layout.over_cap(powers)
    busy = np.flatnonzero(groups.any(axis=1))
    located = locate(layout, groups[busy], 1e-8)
    better = located.cost < (powers * groups).sum(axis=1)[busy]
    polished = sites.copy()
    polished[busy[better]] = located.sites[better]
    return polished


class _Search:
    """A placement is an array of indices into the pool of sites."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self.layout, self.options = layout, options
        self.random = np.random.default_rng(options.seed)
        self.sites = layout.own_sites()[0]
        powers = layout.powers(self.sites)
        # The best sites lie among the centres, where no power is more than 2^α times the worst of these.
        self.penalty = (layout.size + 1) * min(layout.cap, 2**layout.exponent * float(powers.max()))
        self.costs = self.penalised(powers)
        self.known: dict[bytes, int] = {}
        """A group of areas, to its site in the pool."""
        self.best = self.filled(np.empty(0, dtype=np.intp))
        self.best_sites = self.sites[self.best]

    def start_at_random(self) -> None:
        size = self.layout.size
        self.sites_for(self.near_pairs(min(4, size - 1, _POOL_ENTRIES // (4 * size**2))))
        self.descend([self.best] + [self.filled(self.best[:0]) for _ in range(_STARTS - 1)])

    def start_again(self, groups: list[Group]) -> None:
        self.sites_for(groups)
        self.descend([self.recombined(), self.best] + [self.shaken() for _ in range(_STARTS - 2)])

    def recombined(self) -> Indices:
        """Return the best mix of the known groups."""
        total, stations = self.total(self.best), self.layout.stations
        if not total or not self.known:
            return self.best
        sites = np.array(list(self.known.values()))
        groups = np.frombuffer(b"".join(self.known), dtype=bool).reshape(len(sites), -1)
        costs = (self.costs[sites] * groups).sum(axis=1) / total
        useful = costs <= 1
        penalty = min(self.penalty / total, 10)
        chosen = cheaper_cover(groups[useful], costs[useful], stations, penalty, self.options)
        return self.best if chosen is None else self.filled(sites[useful][chosen])

    def descend(self, population: list[Indices]) -> None:
        """Improve the placements side by side, since placing many groups at once is much the quicker."""
        for _ in range(_MOST_PASSES):
            relocated = {tuple(sorted(self.relocated(placement))) for placement in population}
            population = [np.array(placement) for placement in sorted(relocated)]
            leader = min(population, key=self.total)
            moves = self.transfers(leader)
            self.sites_for(
                [group for placement in population for group in self.groups(placement)]
                + [group for move in moves for group in move[2:]]
            )
            improved = [(placement, self.recentred(placement)) for placement in population]
            improved.append((leader, self.transferred(self.recentred(leader), moves)))
            population = [new for old, new in improved if self.total(new) < self.total(old) * (1 - _GAIN)]
            for _, placement in improved:
                self.offer(placement)
            if not population:
                return

    def total(self, placement: Indices) -> float:
        return float(self.costs[placement].min(axis=0).sum())

    def penalised(self, powers: Floats) -> Floats:
        return np.where(self.layout.over_cap(powers), self.penalty, powers)

    def offer(self, placement: Indices) -> None:
        if self.total(placement) < self.total(self.best):
            self.best, self.best_sites = placement, self.sites[placement]

    def report_or_stop(self) -> None:
        total = self.total(self.best)
        self.options.progress(SolveProgress("local search", total if total < self.penalty else None))
        if not self.options.time_left():
            raise _OutOfTimeError

    def filled(self, placement: Indices) -> Indices:
        """Add bases on random areas until there are enough, favouring the areas that are served worst."""
        chosen = placement.tolist()
        served = self.costs[placement].min(axis=0, initial=self.penalty)
        alone = self.costs.diagonal()
        while len(chosen) < self.layout.stations:
            weights = np.sqrt(np.maximum(served - alone, 0)) + 1e-300
            chosen.append(self.random.choice(self.layout.size, p=weights / weights.sum()))
            served = np.minimum(served, self.costs[chosen[-1]])
        return np.array(chosen, dtype=np.intp)

    def shaken(self) -> Indices:
        thrown = self.random.integers(2, max(4, len(self.best) // 2) + 1)
        return self.filled(self.random.permutation(self.best)[thrown:])

    def near_pairs(self, neighbours: int) -> list[Group]:
        size = self.layout.size
        nearest = np.argsort(self.layout.powers(self.sites[:size]), axis=0)[: neighbours + 1]
        single = np.eye(size, dtype=bool)
        return [single[area] | single[other] for area in range(size) for other in nearest[:, area]]

    def groups(self, placement: Indices) -> NDArray[np.bool_]:
        """Return, for each base, the areas that it covers and is the best for."""
        costs = self.costs[placement]
        groups: NDArray[np.bool_] = costs.argmin(axis=0) == np.arange(len(placement))[:, None]
        return groups & (costs < self.penalty)

    def sites_for(self, groups: Iterable[Group]) -> None:
        """Put each new group's best site in the pool."""
        self.report_or_stop()
        new = {key: group for group in groups if (key := group.tobytes()) not in self.known and group.any()}
        if new:
            located = locate(self.layout, np.array(list(new.values())), _ROUGH)
            self.known.update(zip(new, count(len(self.sites)), strict=False))
            self.sites = np.vstack([self.sites, located.sites])
            self.costs = np.vstack([self.costs, self.penalised(self.layout.powers(located.sites))])

    def recentred(self, placement: Indices) -> Indices:
        groups = self.groups(placement)
        own = [self.known.get(group.tobytes(), site) for group, site in zip(groups, placement, strict=True)]
        return np.where((groups * (self.costs[own] - self.costs[placement])).sum(axis=1) < 0, own, placement)

    def relocated(self, placement: Indices) -> Indices:
        """Swap bases for sites in the pool while that helps."""
        bases = np.arange(len(placement))
        # In a large building, a sample of the pool stands for it.
        pool = self.random.permutation(len(self.sites))[: _POOL_ENTRIES // (8 * self.layout.size)]
        costs, total = self.costs[pool], self.total(placement)
        while True:
            self.report_or_stop()
            current = np.vstack([self.costs[placement], np.full(self.layout.size, self.penalty)])
            first, second = np.partition(current, 1, axis=0)[:2]
            kept = np.minimum(costs, first)
            orphaned = (np.minimum(costs, second) - kept) @ (current.argmin(axis=0)[:, None] == bases)
            totals = kept.sum(axis=1)[:, None] + orphaned
            # Swaps far apart do not disturb one another, so each base's best is tried in turn.
            before, promised = total, totals.min(axis=0)
            for base in np.argsort(promised)[: np.count_nonzero(promised < total * (1 - _GAIN))]:
                trial = np.where(bases == base, pool[totals[:, base].argmin()], placement)
                if (tried := self.total(trial)) < total * (1 - _GAIN):
                    placement, total = trial, tried
            self.offer(placement)
            if total == before:
                return placement

    def transfers(self, placement: Indices) -> list[_Transfer]:
        powers, groups = self.layout.powers(self.sites[placement]), self.groups(placement)
        served = self.costs[placement].min(axis=0)
        dearer = np.where(groups, np.inf, powers / np.maximum(served, 1e-80))
        # Moving one area changes a large group little, and placing such a group is slow.
        tries = min(_MOST_TRANSFERS, 400 * len(placement) // self.layout.size, np.isfinite(dearer).sum())
        likeliest = np.argsort(dearer, axis=None)[:tries]
        moves = []
        for taker, area in zip(*np.unravel_index(likeliest, dearer.shape), strict=True):
            giver, moved = powers[:, area].argmin(), np.arange(self.layout.size) == area
            moves.append((int(giver), int(taker), groups[giver] & ~moved, groups[taker] | moved))
        return moves

    def transferred(self, placement: Indices, moves: list[_Transfer]) -> Indices:
        total = self.total(placement)
        for giver, taker, smaller, larger in moves:
            trial = placement.copy()
            trial[giver] = self.known.get(smaller.tobytes(), trial[giver])
            trial[taker] = self.known.get(larger.tobytes(), trial[taker])
            if (tried := self.total(trial)) < total:
                placement, total = trial, tried
        return placement


def cheaper_cover(
    groups: NDArray[np.bool_], costs: Floats, stations: int, penalty: float, options: Options
) -> Indices | None:
    """Return rows of `groups` that together cost under 1, if a short branch and bound finds any.

        minimize Σ cost_g·x_g + penalty·Σ s_i   subject to   Σ_{g ∋ i} x_g + s_i ≥ 1,   Σ x_g ≤ stations

    This mends what no swap of one base can: a better placement that differs in several neighbouring groups.
    The relaxation is nearly integral, so a short dive on it does as well as a MILP solver, and sooner.
    """
    count, areas = groups.shape
    program = LinearProgram(presolve="off")
    columns = program.add_columns(costs)
    program.add_rows(groups.T, lower=1)
    program.add_columns(np.full(areas, penalty), entries=sparse.eye_array(areas))
    program.add_rows(np.ones((1, count)), upper=stations)

    best, to_beat = None, 1.0
    waiting = [(np.zeros(count), np.ones(count))]
    for _ in range(_MOST_NODES):
        if not waiting:
            break
        least, most = waiting.pop()
        program.set_column_bounds(columns, least, most)
        outcome = program.solve(time_limit=options.time_left())
        if outcome.status != "optimal" or outcome.objective > to_beat - 1e-5:
            continue
        used = outcome.values[:count]
        fractional = np.abs(used - np.round(used)) > 1e-6
        if fractional.any():
            branch = columns == np.argmax(used * fractional)
            waiting += [(least, most - branch), (least + branch, most)]
        else:
            best, to_beat = np.flatnonzero(used > 0.5), outcome.objective
    return best
