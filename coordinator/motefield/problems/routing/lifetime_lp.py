"""The lifetime LP, on link volumes. It lies under `lifetime`, `node-lifetimes`, `rates` and base placement.

    maximize T   subject to

    Σ_k V_ik − Σ_m V_mi = demand_i·T                                    (dual π_i, the path price)
    Σ_k send_ik·V_ik + Σ_m receive_mi·V_mi + idle_i·T ≤ battery_i       (dual p_i, the energy price)

Few of the links matter, so it starts with some and prices the others in: a link enters when
`π_i > p_i·send_ik + p_k·receive_ik + π_k`. The basis is kept from one solve to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Indices, Mask
from motefield.lp.highs import SMALLEST_ENTRY, LinearProgram, Outcome
from motefield.problems.problem import Options
from motefield.problems.routing import paths
from motefield.problems.routing.network import Network
from motefield.problems.routing.traffic import Forwarding, Traffic, time_to_empty
from motefield.scenario.links import Links

_ROUNDS = 8
NEGLIGIBLE = 2e-12
"""A scaled entry under this is dropped. Answers are fitted to the true batteries afterwards."""
TOLERANCE = 1e-9
_WEIGHT = 1e3
"""The objective's size, which makes the solver's tolerance on prices so much finer."""
_WORTH_ENTERING = 1e-11
_SURELY_PRICED = 1e-9
_ENTERING_PER_NODE = 3
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4


@dataclass(frozen=True)
class Guess:
    links: Indices
    """Which of the network's links it uses. They give every node a path."""
    flows: Traffic
    bound: float
    energy_price: Floats
    """The prices that prove the bound."""


def first_guess(network: Network, demand: Floats, rounds: int = _ROUNDS) -> Guess:
    """Average the cheapest-path trees, while each node's price grows with its drain."""
    price = best_price = paths.battery_prices(network)
    bound, total, used = np.inf, np.zeros(len(network.links)), np.zeros(len(network.links), dtype=bool)
    for done in range(rounds):
        cheapest = paths.priced_paths(network, price)
        if (proved := paths.lifetime_bound(network, demand, price, cheapest.price)) < bound:
            bound, best_price = proved, price
        tree = Traffic(network.links[cheapest.first_hops], np.ones(len(cheapest.first_hops)))
        flows = Forwarding(network, tree).carry(demand)
        total[cheapest.first_hops] += flows.amount
        used[cheapest.first_hops] = True
        load = (flows.drain(network) + network.idle) * paths.battery_prices(network)
        price = price * np.exp(2 * load / load.max() / (1 + done) ** 0.5)
    chosen = np.flatnonzero(used)
    return Guess(chosen, Traffic(network.links[chosen], total[chosen] / rounds), bound, best_price)


class Scaling:
    """The constraints on link volumes: a balance row for each node, then an energy row for each.

    A node's unit of volume is the most that it could send, and a link's the most that it could carry,
    but neither is above `total`, a guess at what the whole network delivers. So no entry is above 1.
    The unit of energy of a node on mains is infinite, which leaves its row empty.
    """

    def __init__(self, network: Network, total: float, lifetime: float = 0.0) -> None:
        self._network = network
        links = network.links
        rx = links.receive_cost.max(initial=network.physics.receive_cost)
        cheapest, dearest = np.full(network.size, np.inf), np.zeros(network.size)
        np.minimum.at(cheapest, links.sender, links.send_cost)
        np.maximum.at(dearest, links.sender, links.send_cost)
        capacity = time_to_empty(network.battery, cheapest)
        self.node_volume = np.where(capacity > 0, np.minimum(capacity, total), total)
        energy = np.minimum(network.battery, self.node_volume * (dearest + rx) + network.idle * lifetime)
        self.node_energy = np.where(energy > 0, energy, np.where(network.battery > 0, network.battery, 1.0))
        self.node_energy[network.on_mains] = np.inf
        self.battery = np.divide(
            network.battery, self.node_energy, out=np.ones(network.size), where=~network.on_mains
        )
        intake = np.minimum(self.node_volume, time_to_empty(self.node_energy, np.full(network.size, rx)))
        self._intake = network.with_bases(intake, np.inf)

    def link_volume(self, links: Links) -> Floats:
        affordable = time_to_empty(self.node_energy[links.sender], links.send_cost)
        ends = np.minimum(self.node_volume[links.sender], self._intake[links.receiver])
        return np.asarray(np.minimum(affordable, ends))

    def columns(self, links: Links) -> sparse.csc_array:
        """Return the links' columns: what is sent less what is received, then the energy that is spent."""
        size, unit = self._network.size, self.link_volume(links)
        every, inner = np.arange(len(links)), np.flatnonzero(links.receiver < size)
        sender, receiver = links.sender, links.receiver[inner]
        entries = np.concatenate(
            [
                unit / self.node_volume[sender],
                -unit[inner] / self.node_volume[receiver],
                unit * links.send_cost / self.node_energy[sender],
                unit[inner] * links.receive_cost[inner] / self.node_energy[receiver],
            ]
        )
        rows = np.concatenate([sender, receiver, size + sender, size + receiver])
        columns = np.concatenate([every, inner, every, inner])
        kept = abs(entries) > NEGLIGIBLE
        return sparse.csc_array(
            (np.minimum(entries[kept], 1 / SMALLEST_ENTRY), (rows[kept], columns[kept])),
            shape=(2 * size, len(links)),
        )


@dataclass(frozen=True)
class Vertex:
    """An optimum over the links that are in the LP so far. Prices are relative changes of the objective."""

    levels: Floats
    """T, and after it each later level."""
    volumes: Traffic
    energy_price: Floats
    path_price: Floats
    is_optimal: bool
    """Whether no other link would help."""


class LifetimeLp:
    """The rows, with a column for each level and for each link that has been priced in."""

    def __init__(self, network: Network, links: Links, scaling: Scaling, lp: LinearProgram) -> None:
        self._network, self._scaling, self._lp = network, scaling, lp
        zeros = np.zeros(network.size)
        lower, upper = np.concatenate([zeros, zeros - np.inf]), np.concatenate([zeros, scaling.battery])
        lp.add_rows(sparse.csr_array((2 * network.size, 0)), lower, upper)
        # The links that may still carry data, with each one's unit and its column, or -1.
        self._links, self._unit = links, scaling.link_volume(links)
        self._column = np.full(len(links), -1, dtype=np.int32)

    def _add_level(self, demand: Floats, unit: float, idle: Floats | float = 0.0) -> int:
        """Add a column for the time, in this unit, in which these demands and idle powers are met."""
        entries = np.zeros((self._lp.rows, 1))
        entries[: len(demand), 0] = -demand / self._scaling.node_volume * unit
        entries[len(demand) : 2 * len(demand), 0] = idle / self._scaling.node_energy * unit
        entries[abs(entries) < NEGLIGIBLE] = 0
        return int(self._lp.add_columns(0.0, entries=entries)[0])

    def _add_links(self, chosen: Indices) -> None:
        entries = self._scaling.columns(self._links[chosen])
        self._column[chosen] = self._lp.add_columns(np.zeros(len(chosen)), entries=entries)

    def _prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return the energy prices and the path prices."""
        balance, energy = np.split(duals, 2)
        return energy / self._scaling.node_energy, -balance / self._scaling.node_volume

    def _gain(self, energy_price: Floats, path_price: Floats) -> Floats:
        return paths.link_savings(self._network, self._links, energy_price, path_price) * self._unit

    def _wanted(self, prices: tuple[Floats, Floats], least_gain: float, most: int) -> Indices:
        """Return the links that should enter, at `most` of each sender."""
        gain = self._gain(*prices)
        return paths.best_per_sender(
            self._links, gain, np.flatnonzero((gain > least_gain) & (self._column < 0)), most
        )


class LevelsLp(LifetimeLp):
    """Raises the lifetime as far as it goes, and then, if asked, each later level."""

    def __init__(self, network: Network, demand: Floats, guess: Guess) -> None:
        lp = LinearProgram(
            maximize=True, primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE
        )
        super().__init__(
            network, network.links, Scaling(network, guess.bound * demand.sum(), guess.bound), lp
        )
        self._demand = demand
        self._step_columns: list[int] = []
        self._step_units: list[float] = []
        self._add_step(np.ones(network.size, dtype=bool), guess.bound)
        self._add_links(guess.links)

    def improve(self, options: Options) -> Iterator[Vertex]:
        """Yield ever better vertices. The last is optimal, unless time runs out or the solver gives up."""
        while outcome := self._solve(options):
            prices = self._prices(outcome.row_duals / outcome.objective)
            wanted = self._wanted(prices, _WORTH_ENTERING, _ENTERING_PER_NODE)
            present = np.flatnonzero(self._column >= 0)
            volumes = Traffic(
                self._links[present], outcome.values[self._column[present]] * self._unit[present]
            )
            levels = np.cumsum(outcome.values[self._step_columns] * self._step_units)
            yield Vertex(levels, volumes.used(), *prices, not len(wanted))
            if not len(wanted):
                return
            self._add_links(wanted)

    def next_level(self, vertex: Vertex, rising: Mask, give_up: float) -> None:
        """Keep to the optima of the present level, and maximize one above it for the `rising` nodes.

        The optima are the points that use no overpriced link and empty every priced battery. Saying so keeps
        the present basis feasible, where pinning the level's value alone leaves next to no room.
        """
        size, scaling = self._network.size, self._scaling
        priced = np.flatnonzero(abs(vertex.energy_price) > _SURELY_PRICED / scaling.node_energy)
        self._lp.set_row_bounds(size + priced, scaling.battery[priced], scaling.battery[priced])
        # No data may pass through a node that stops before the data's source does.
        goes_on = self._network.with_bases(rising, True)
        too_late = goes_on[self._links.sender] & ~goes_on[self._links.receiver]
        self._drop_links(too_late | (self._gain(vertex.energy_price, vertex.path_price) < -_SURELY_PRICED))
        level = vertex.levels[-1]
        step = level - (vertex.levels[-2] if len(vertex.levels) > 1 else 0.0)
        least = max(0.0, step - give_up * level) / self._step_units[-1]
        self._lp.set_column_bounds(self._step_columns[-1], least, np.inf)
        self._add_step(rising, level)

    def _solve(self, options: Options) -> Outcome | None:
        for attempt in range(3):
            if not options.time_left():
                break
            outcome = self._lp.solve(time_limit=options.time_left())
            self._lp.set_options(simplex_strategy=PRIMAL_SIMPLEX)
            if outcome.status == "optimal" and outcome.objective > 0:
                return outcome
            self._lp.set_options(simplex_strategy=DUAL_SIMPLEX)
            if attempt:
                self._lp.forget_basis()
        return None

    def _add_step(self, rising: Mask, unit: float) -> None:
        """Add a column for how far these nodes get past the last level, and maximize the new level."""
        demand = self._demand * rising
        # The unit grows where only sources with next to no data are left, or the column would vanish.
        unit = max(unit, 1e-4 / (demand / self._scaling.node_volume).max())
        self._step_columns.append(self._add_level(demand, unit, self._network.idle * rising))
        self._step_units.append(unit)
        self._lp.set_costs(self._step_columns, _WEIGHT * np.array(self._step_units) / unit)

    def _drop_links(self, dropped: Mask) -> None:
        self._lp.set_column_bounds(self._column[dropped & (self._column >= 0)], 0.0, 0.0)
        self._links, self._unit, self._column = (
            self._links[~dropped],
            self._unit[~dropped],
            self._column[~dropped],
        )
