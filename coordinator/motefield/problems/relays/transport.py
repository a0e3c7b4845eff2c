"""The optimal assignment of edge nodes to relays, as a transportation LP.

    maximize Σ X_ij·v_ij    subject to    Σ_j X_ij = T,    Σ_i X_ij ≤ buffer_j,    X_ij ≥ 0

X_ij counts the periods in which edge node i sends to relay j, and v_ij is the chance that such a packet
reaches the base. The paper has a binary for each period; this LP has the same optimum at any T, since its
vertices are integral. All entries are ±1 and packets are scaled by a power of two, so the simplex method
only adds and subtracts whole numbers of packets, which is exact.

T is the most periods for which every served edge node can send. That is floor(Σ buffer / edge nodes),
unless radio range confines some of them to relays with less. To find those, a relay may overflow at a
penalty that no chain of exchanges can repay. If one does, the dearest relays are a bottleneck, which
gives a lower T to try.

Guo, Huang, Lou and Liang, "On Relay Node Placement and Assignment for Two-tiered Wireless Networks",
2008, Section 4.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from motefield.common.arrays import Floats
from motefield.lp.highs import LinearProgram, Outcome
from motefield.problems.relays.network import Counts, Layout, Network, Schedules
from motefield_protocol.core.relaying import lifetime_limit
from motefield_protocol.errors import RunError

_TOLERANCE = 1e-10
_PAIRS_PER_EDGE = 4
_FEW_PAIRS = 2000  # up to so many, pricing columns in costs more than it saves


class OutOfTimeError(RunError):
    """The time limit came before the LP was solved."""


@dataclass(frozen=True)
class Assignment:
    layout: Layout
    lifetime: int
    periods: Counts
    prices: Floats
    """What one more packet of each relay's buffer would deliver."""

    @property
    def packets(self) -> float:
        return float((self.periods * self.layout.values).sum())

    def schedules(self) -> Schedules:
        """Order each edge node's relays from best to worst. Buffers bound totals, so any order fits."""
        return [
            [(int(j), int(row[j])) for j in sorted(np.flatnonzero(row), key=lambda j: -values[j])]
            for row, values in zip(self.periods, self.layout.values, strict=True)
        ]

    def bound(self) -> float:
        """Return the bound that the prices prove, for this lifetime."""
        return float(self.prices @ self.layout.buffers + self.lifetime * self.profits().sum())

    def profits(self) -> Floats:
        """Return what a packet of each edge node is worth at its best relay, less the price; 0 if cut off."""
        best = np.where(self.layout.usable, self.layout.values - self.prices, -np.inf).max(axis=1)
        return np.where(np.isfinite(best), best, 0.0)


class Transport:
    """The LP for one network. A solve starts from the last, and a pair gets its column once it would pay."""

    def __init__(self, network: Network, time_left: Callable[[], float] = lambda: math.inf) -> None:
        self._shape = edges, relays = len(network.edges), len(network.relays)
        self._time_left = time_left
        self._lp = LinearProgram(
            maximize=True,
            presolve="off",
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=0,  # Dantzig's rule takes fewest steps here
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
        )
        self._rows = self._lp.add_rows(sparse.csr_array((edges + relays, 0)), 0.0, 0.0)
        spill = -sparse.eye_array(edges + relays, relays, k=-edges)
        self._lp.add_columns(np.full(relays, -(relays + 1.0)), entries=spill)
        self._pairs = np.zeros(0, dtype=np.intp)  # the flat index of each column after the overflows
        if edges * relays <= _FEW_PAIRS:
            self._add(np.arange(edges * relays))

    def assign(self, layout: Layout) -> Assignment:
        """Return the best assignment for the longest lifetime."""
        prices = np.zeros(self._shape[1])
        lifetime = _limit(layout, prices)
        while lifetime:
            periods, prices = self._solve(layout, lifetime, layout.buffers)
            if (periods.sum(axis=0) <= layout.buffers).all():
                return Assignment(layout, lifetime, periods, prices)
            lifetime = min(lifetime - 1, _limit(layout, prices))
        return Assignment(layout, 0, np.zeros(self._shape, dtype=np.int64), np.zeros_like(prices))

    def shorter_pays(self, best: Assignment) -> bool:
        """Whether some shorter lifetime delivers more. Packets are concave in T, so T − 1 tells."""
        if best.lifetime < 2 or best.profits().sum() >= 0:  # the sum is a slope of that curve
            return False
        periods, _ = self._solve(best.layout, best.lifetime - 1, best.layout.buffers)
        return bool(((periods - best.periods) * best.layout.values).sum() > _TOLERANCE * best.prices.max())

    def can_serve(self, layout: Layout, demands: Counts, room: Counts) -> bool:
        """Whether relays with so much room can take so many packets from each edge node."""
        return bool((self._solve(layout, demands, room)[0].sum(axis=0) <= room).all())

    def _solve(self, layout: Layout, demands: int | Counts, room: Counts) -> tuple[Counts, Floats]:
        edges, relays = self._shape
        # HiGHS's tolerance must stay under one packet, yet show when added to the largest figure.
        unit = 2.0 ** max(0, int(room.sum()).bit_length() - 17)
        sent: Floats = np.asarray(demands) * layout.usable.any(axis=1) / unit
        self._lp.set_row_bounds(self._rows, np.r_[sent, np.full(relays, -np.inf)], np.r_[sent, room / unit])
        # Counting what a choice loses against the edge node's best makes the first basis dual feasible.
        scale = layout.values.max() or 1.0
        gains = (layout.values - layout.values.max(axis=1, keepdims=True)) / scale
        if len(self._pairs) < edges * relays:
            likely = _likely_pairs(np.where(layout.usable, gains, -np.inf), sent, layout.buffers / unit)
            self._add(np.setdiff1d(likely, self._pairs))
        while True:
            outcome = self._run(gains, layout.usable)
            prices = np.maximum(outcome.row_duals[edges:], 0.0)
            reduced = np.where(layout.usable, gains - prices - outcome.row_duals[:edges, None], -np.inf)
            reduced.flat[self._pairs] = -np.inf
            gaining = np.flatnonzero(reduced.max(axis=1) > _TOLERANCE)
            if not len(gaining):
                break
            self._add(gaining * relays + reduced[gaining].argmax(axis=1))
        periods = np.zeros(self._shape, dtype=np.int64)
        periods.flat[self._pairs] = np.rint(outcome.values[relays:] * unit)
        return periods, prices * scale

    def _add(self, pairs: NDArray[np.intp]) -> None:
        if count := len(pairs):
            edges, relays = self._shape
            ends = np.r_[pairs // relays, edges + pairs % relays], np.tile(np.arange(count), 2)
            entries = sparse.coo_array((np.ones(2 * count), ends), shape=(edges + relays, count))
            self._lp.add_columns(np.zeros(count), entries=entries)
            self._pairs = np.r_[self._pairs, pairs]

    def _run(self, gains: Floats, usable: NDArray[np.bool_]) -> Outcome:
        columns = self._shape[1] + np.arange(len(self._pairs))
        self._lp.set_costs(columns, gains.flat[self._pairs])
        self._lp.set_column_bounds(columns, 0.0, np.where(usable.flat[self._pairs], np.inf, 0.0))
        outcome = self._lp.solve(time_limit=self._time_left())
        if not self._time_left():  # HiGHS does not look at the clock when it has little to do
            raise OutOfTimeError("The time limit came before the assignment was solved.")
        if outcome.status != "optimal":
            raise RunError(f"the LP solver ended the relay assignment as {outcome.status}")
        return outcome


def _likely_pairs(gains: Floats, sent: Floats, room: Floats) -> NDArray[np.intp]:
    """Guess which pairs the optimum uses, from a smoothed problem that Sinkhorn's scaling solves quickly."""
    relays = len(room)
    rows, columns = np.flatnonzero(sent), np.flatnonzero(room)
    gains, sent, room = gains[np.ix_(rows, columns)], sent[rows], room[columns]
    prices = np.zeros(len(columns))
    for temperature in np.geomspace(0.1, 1e-4, 12):
        profits = gains - prices
        weights = np.exp(np.maximum((profits - profits.max(axis=1, keepdims=True)) / temperature, -100))
        # A relay's discount is exp(−price / temperature); it may rise until the price is 0.
        most, discounts = np.exp(np.minimum(prices / temperature, 100)), np.ones(len(columns))
        for _ in range(100):
            discounts = np.clip(room / ((sent / (weights @ discounts)) @ weights), 1e-20, most)
        prices -= temperature * np.log(discounts)
    # Drawing by the smoothed shares spreads edge nodes over relays that tie.
    odds = (gains - prices) / temperature + np.random.default_rng(0).gumbel(size=gains.shape)
    chosen = np.argsort(-odds, axis=1)[:, :_PAIRS_PER_EDGE]
    return rows[:, None] * relays + columns[chosen]


def _limit(layout: Layout, prices: Floats) -> int:
    dearest_first = np.argsort(-prices, kind="stable")
    usable = layout.usable[layout.served][:, dearest_first]
    last_reached = (usable * np.arange(len(prices))).max(axis=1, initial=0)
    buffers = layout.buffers[dearest_first] * usable.any(axis=0)
    counts = np.bincount(last_reached, minlength=len(prices))
    return lifetime_limit(zip(buffers.tolist(), counts.tolist(), strict=True))
