"""The LP on link volumes that lies under `lifetime`, `node-lifetimes` and `rates`.

    maximize T   subject to   Σ_k V_ik − Σ_m V_mi = demand_i·T                  (dual π_i, the path price)
                              Σ_k cost_ik·V_ik + rx·Σ_m V_mi ≤ battery_i        (dual p_i, the energy price)

Few of the links matter, so it starts with some and prices the others in: a link enters when
`π_i > p_i·cost_ik + p_k·rx + π_k`. The basis is kept from one solve to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Indices, Mask
from motefield.lp.highs import LinearProgram, Outcome
from motefield.problems.problem import Options
from motefield.problems.routing.first_guess import Guess
from motefield.problems.routing.network import Links, Network
from motefield.problems.routing.paths import best_per_sender, link_savings
from motefield.problems.routing.traffic import Traffic, time_to_empty

NEGLIGIBLE = 2e-12
"""A scaled entry under this is dropped. Answers are fitted to the true batteries afterwards."""
_TOLERANCE = 1e-9
_WEIGHT = 1e3
"""The objective's size, which makes the solver's tolerance on prices so much finer."""
_WORTH_ENTERING = 1e-11
_SURELY_PRICED = 1e-9
_ENTERING_PER_NODE = 3
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Scaling:
    """The constraints on link volumes: a balance row for each node, then an energy row for each.

    A node's unit of volume is the most that it could send, and a link's the most that it could carry,
    but neither is above `total`, a guess at what the whole network delivers. So no entry is above 1.
    """

    def __init__(self, network: Network, total: float) -> None:
        self._network = network
        links, rx = network.links, network.energy.rx
        cheapest, dearest = np.full(network.size, np.inf), np.zeros(network.size)
        np.minimum.at(cheapest, links.sender, links.cost)
        np.maximum.at(dearest, links.sender, links.cost)
        capacity = time_to_empty(network.battery, cheapest)
        self.node_volume = np.where(capacity > 0, np.minimum(capacity, total), total)
        energy = np.minimum(network.battery, self.node_volume * (dearest + rx))
        self.node_energy = np.where(energy > 0, energy, np.where(network.battery > 0, network.battery, 1.0))
        self.battery = network.battery / self.node_energy
        intake = np.minimum(self.node_volume, time_to_empty(self.node_energy, np.full(network.size, rx)))
        self._intake = network.with_bases(intake, np.inf)

    def link_volume(self, links: Links) -> Floats:
        affordable = time_to_empty(self.node_energy[links.sender], links.cost)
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
                unit * links.cost / self.node_energy[sender],
                unit[inner] * self._network.energy.rx / self.node_energy[receiver],
            ]
        )
        rows = np.concatenate([sender, receiver, size + sender, size + receiver])
        columns = np.concatenate([every, inner, every, inner])
        kept = abs(entries) > NEGLIGIBLE
        return sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(2 * size, len(links)))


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


class VolumeProgram:
    def __init__(self, network: Network, demand: Floats, guess: Guess) -> None:
        self._network, self._demand = network, demand
        self._scaling = Scaling(network, guess.bound * demand.sum())
        self._lp = LinearProgram(
            maximize=True, primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE
        )
        size = network.size
        self._lp.add_rows(
            sparse.csr_array((2 * size, 0)),
            np.concatenate([np.zeros(size), np.full(size, -np.inf)]),
            np.concatenate([np.zeros(size), self._scaling.battery]),
        )
        # The links that may still carry data, with each one's unit and its column, or -1.
        self._links = network.links
        self._unit = self._scaling.link_volume(self._links)
        self._column = np.full(len(self._links), -1, dtype=np.int32)
        self._step_columns: list[int] = []
        self._step_units: list[float] = []
        self._add_step(demand > 0, guess.bound)
        self._add_links(guess.links)

    def improve(self, options: Options) -> Iterator[Vertex]:
        """Yield ever better vertices. The last is optimal, unless time runs out or the solver gives up."""
        while outcome := self._solve(options):
            size, scaling = self._network.size, self._scaling
            duals = outcome.row_duals / outcome.objective
            path_price, energy_price = -duals[:size] / scaling.node_volume, duals[size:] / scaling.node_energy
            gain = self._gain(energy_price, path_price)
            wanted = np.flatnonzero((gain > _WORTH_ENTERING) & (self._column < 0))
            present = np.flatnonzero(self._column >= 0)
            volumes = Traffic(
                self._links[present], outcome.values[self._column[present]] * self._unit[present]
            )
            levels = np.cumsum(outcome.values[self._step_columns] * self._step_units)
            yield Vertex(levels, volumes.used(), energy_price, path_price, not len(wanted))
            if not len(wanted):
                return
            self._add_links(best_per_sender(self._links, gain, wanted, _ENTERING_PER_NODE))

    def next_level(self, vertex: Vertex, rising: Mask, give_up: float) -> None:
        """Keep to the optima of the present level, and maximize one above it for the `rising` nodes.

        The optima are the points that use no overpriced link and empty every priced battery. Saying so keeps
        the present basis feasible, where pinning the level's value alone leaves next to no room.
        """
        size, scaling = self._network.size, self._scaling
        priced = np.flatnonzero(abs(vertex.energy_price) * scaling.node_energy > _SURELY_PRICED)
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

    def _gain(self, energy_price: Floats, path_price: Floats) -> Floats:
        return link_savings(self._network, self._links, energy_price, path_price) * self._unit

    def _solve(self, options: Options) -> Outcome | None:
        for attempt in range(3):
            if not options.time_left():
                break
            outcome = self._lp.solve(time_limit=options.time_left())
            self._lp.set_options(simplex_strategy=_PRIMAL_SIMPLEX)
            if outcome.status == "optimal" and outcome.objective > 0:
                return outcome
            self._lp.set_options(simplex_strategy=_DUAL_SIMPLEX)
            if attempt:
                self._lp.forget_basis()
        return None

    def _add_step(self, rising: Mask, unit: float) -> None:
        """Add a column for how far these nodes get past the last level, and maximize the new level."""
        need = self._demand * rising / self._scaling.node_volume
        # The unit grows where only sources with next to no data are left, or the column would vanish.
        unit = max(unit, 1e-4 / need.max())
        entries = np.zeros((self._lp.rows, 1))
        entries[: len(rising), 0] = -need * unit
        entries[entries > -NEGLIGIBLE] = 0
        self._step_columns.append(int(self._lp.add_columns(0.0, entries=entries)[0]))
        self._step_units.append(unit)
        self._lp.set_costs(self._step_columns, _WEIGHT * np.array(self._step_units) / unit)

    def _add_links(self, chosen: Indices) -> None:
        entries = self._scaling.columns(self._links[chosen])
        self._column[chosen] = self._lp.add_columns(np.zeros(len(chosen)), entries=entries)

    def _drop_links(self, dropped: Mask) -> None:
        self._lp.set_column_bounds(self._column[dropped & (self._column >= 0)], 0.0, 0.0)
        self._links, self._unit, self._column = (
            self._links[~dropped],
            self._unit[~dropped],
            self._column[~dropped],
        )
