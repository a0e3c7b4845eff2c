"""The best mean rates up to a horizon, for one who knows how the world will change.

A source may generate any volume in each span in which it is served, so at energy prices p a bit costs it the
least of its path prices. With that price, and what idle power leaves of the batteries, the bounds are those
of a world that stays as it is:

    lowest rate ≤ Σ p_i·battery_i / Σ seconds_i·price_i
    geometric mean rate ≤ Σ p_i·battery_i · Π (w_i / (seconds_i·price_i))^w_i        with Σ w_i = 1

An LP finds the prices that make the bound tight. For the geometric mean, tangents stand for each logarithm,
and more are added where the LP's answer lies.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Indices
from motefield.problems.problem import Options
from motefield.problems.routing.changing import served_time
from motefield.problems.routing.clairvoyant_lp import WEIGHT, WorldLp
from motefield.problems.routing.clairvoyant_world import (
    Guess,
    Prices,
    Topology,
    Volumes,
    World,
    first_guess,
    per_battery,
)
from motefield.problems.routing.traffic import time_to_empty

_LOWEST_GAP, _MEAN_GAP = 1e-9, 1e-6
_FIRST_TANGENTS = 2.0 ** np.arange(-4, 5)
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class _Sources:
    """The sources that count, and what they can afford."""

    world: World
    battery: Floats
    """What idle power leaves to each of the world's nodes."""
    nodes: Indices
    seconds: Floats
    weight: Floats | None
    """Each one's part in the geometric mean; None if the lowest rate counts."""
    topologies: list[Topology]
    """Those in which some source is served."""

    def bit_prices(self, prices: Prices) -> Floats:
        """Return a row of path prices for each topology, infinite for a source that is not served in it."""
        table = np.full((len(self.topologies), self.world.size), np.inf)
        for row, topology in zip(table, self.topologies, strict=True):
            row[topology.nodes] = prices.paths(topology).price
        return table[:, self.nodes]

    def bought(self, prices: Prices) -> Floats:
        """Return the best volumes that the worth of all batteries pays for."""
        price, worth = self.bit_prices(prices).min(axis=0), prices.worth(self.battery)
        if self.weight is None:
            return time_to_empty(worth * self.seconds, np.full(len(price), self.seconds @ price))
        return time_to_empty(worth * self.weight, price)

    def score(self, volumes: Floats) -> float:
        rates = volumes / self.seconds
        if self.weight is None or rates.min() <= 0:
            return float(rates.min())
        return float(np.exp(self.weight @ np.log(rates)))

    def trial(self, prices: Prices) -> tuple[float, Volumes, Floats]:
        """Spread what each source buys evenly over its topologies, so that each gets links to start with."""
        bought, served = self.bought(prices), np.isfinite(self.bit_prices(prices))
        table = np.zeros((len(served), self.world.size))
        table[:, self.nodes] = served * bought / served.sum(axis=0)
        volumes = {one: row[one.nodes] for one, row in zip(self.topologies, table, strict=True) if row.any()}
        return self.score(bought), volumes, np.zeros(self.world.size)


def best_mean_rate(world: World, horizon: float, *, fair: bool) -> float | None:
    """Return the bound that the best prices prove. The world must hold just the spans before the horizon."""
    sources = _sources(world, horizon, fair=fair)
    if sources is None:
        return None
    guess = first_guess(sources.battery, sources.trial, lambda: False)
    program = _RatesLp(sources, guess)
    bound, rows_added = guess.bound, True
    for _ in range(_MOST_ROUNDS):
        if not (outcome := program.solve(Options(), bounds_changed=rows_added)):
            break
        bound = min(bound, sources.score(sources.bought(program.prices(outcome))))
        generated = outcome.values[program.generated]
        if sources.score(generated * program.unit) >= bound * (1 - (_MEAN_GAP if fair else _LOWEST_GAP)):
            break
        if program.price_links_in(outcome):
            rows_added = False
        elif not (rows_added := fair and program.refine(outcome.values)):
            break
    return bound


def _sources(world: World, horizon: float, *, fair: bool) -> _Sources | None:
    """Return None if there are none, if the objective has no limit, or if idle power empties a battery."""
    last, idle = world.spans[-1], world.seconds(horizon) @ world.idle
    names, seconds = last.network.named(last.served), served_time(world.spans, horizon)
    if last.end < horizon or not names or (idle >= world.battery)[idle > 0].any():
        return None
    weight = last.network.weight[last.served]
    sources = _Sources(
        world,
        world.battery - idle,
        np.array([world.index[name] for name in names]),
        np.array([seconds[name] for name in names]),
        weight / weight.sum() if fair else None,
        [one for one in world.topologies if world.spans[one.spans[0]].served.any()],
    )
    # A source that can ever send for nothing can have any rate.
    pays = sources.bit_prices(Prices(per_battery(sources.battery))).min(axis=0) > 0
    if not (pays.all() if fair else pays.any()):
        return None
    return replace(sources, nodes=sources.nodes[pays], seconds=sources.seconds[pays])


class _RatesLp(WorldLp):
    """Adds a row for each source: what it generates in all topologies, in `unit`, covers what is counted."""

    def __init__(self, sources: _Sources, guess: Guess) -> None:
        super().__init__(sources.battery)
        self.unit = sources.bought(guess.prices)
        count = len(self.unit)
        every = np.arange(count)
        totals = self.lp.add_rows(sparse.csr_array((count, 0)), 0.0, 0.0)
        for topology, price in zip(sources.topologies, sources.bit_prices(guess.prices), strict=True):
            if len(served := np.flatnonzero(np.isfinite(price))):
                self._add_generating(topology, guess.links[topology], sources.nodes, served, totals)
        if sources.weight is None:
            level = self.add_columns(np.array([WEIGHT]), totals, np.zeros_like(every), -np.ones(count))
            self.generated = level.repeat(count)
            return
        self.generated = self.add_columns(np.zeros(count), totals, every, -np.ones(count))
        self._logarithms = self.lp.add_columns(WEIGHT * sources.weight, lower=-np.inf)
        self._lowest = np.full(count, _FIRST_TANGENTS[0])
        for point in _FIRST_TANGENTS:
            self._add_tangents(every, np.full(count, point))

    def refine(self, values: Floats) -> bool:
        """Add tangents where a logarithm is overrated, and return whether any was."""
        points = np.maximum(values[self.generated], self._lowest / 16)
        self._lowest = np.minimum(self._lowest, points)
        overrated = values[self._logarithms] > _tangent(points, values[self.generated]) + _MEAN_GAP / 100
        self._add_tangents(np.flatnonzero(overrated), points[overrated])
        return bool(overrated.any())

    def _add_generating(
        self, topology: Topology, links: Indices, nodes: Indices, served: Indices, totals: Indices
    ) -> None:
        block = self.add_topology(topology, self.unit.sum(), links)
        place = {node: at for at, node in enumerate(topology.nodes.tolist())}
        senders = np.array([place[node] for node in nodes[served].tolist()])
        most, unit = block.scaling.node_volume[senders], self.unit[served]
        own_unit = np.minimum(most, unit)
        self.add_columns(
            np.zeros(len(served)),
            np.concatenate([block.rows[senders], totals[served]]),
            np.tile(np.arange(len(served)), 2),
            np.concatenate([-own_unit / most, own_unit / unit]),
        )

    def _add_tangents(self, which: Indices, points: Floats) -> None:
        rows = np.tile(np.arange(len(which)), 2)
        columns = np.concatenate([self._logarithms[which], self.generated[which]])
        entries = np.concatenate([np.ones(len(which)), -1 / points])
        matrix = sparse.csr_array((entries, (rows, columns)), (len(which), self.lp.columns))
        self.lp.add_rows(matrix, upper=np.log(points) - 1)


def _tangent(point: Floats, at: Floats) -> Floats:
    return np.asarray(np.log(point) + at / point - 1)
