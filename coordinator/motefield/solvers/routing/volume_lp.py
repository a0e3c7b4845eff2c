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

from motefield.solvers.highs import LinearProgram, Outcome
from motefield.solvers.problem import Options
from motefield.solvers.routing.first_guess import Guess
from motefield.solvers.routing.network import Floats, Indices, Mask, Network
from motefield.solvers.routing.paths import best_per_sender, link_savings
from motefield.solvers.routing.scaling import NEGLIGIBLE, Scaling
from motefield.solvers.routing.traffic import Traffic

_TOLERANCE = 1e-9
_WEIGHT = 1e3
"""The objective's size, which makes the solver's tolerance on prices so much finer."""
_WORTH_ENTERING = 1e-11
_SURELY_PRICED = 1e-9
_ENTERING_PER_NODE = 3
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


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
