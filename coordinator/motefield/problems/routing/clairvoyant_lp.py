"""The LP of a changing world: link volumes for each topology s, and one energy row for each node.

    Σ_k V_sik − Σ_m V_smi = generated_si                                        (dual π_si, the path price)
    Σ_s (Σ_k send_sik·V_sik + Σ_m receive_smi·V_smi) / battery_i ≤ limit_i      (dual p_i, the energy price)

Its users add what is generated, the limits and an objective. Links are priced in as in `lifetime_lp`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Indices
from motefield.lp.highs import LinearProgram, Outcome
from motefield.problems.problem import Options
from motefield.problems.routing.clairvoyant_world import Prices, Topology, per_battery
from motefield.problems.routing.lifetime_lp import (
    DUAL_SIMPLEX,
    NEGLIGIBLE,
    PRIMAL_SIMPLEX,
    TOLERANCE,
    Scaling,
)
from motefield.problems.routing.paths import best_per_sender, link_savings
from motefield.problems.routing.traffic import Traffic

WEIGHT = 1e3
"""The objective's size, which makes the solver's tolerance on prices so much finer."""
_WORTH_ENTERING = 1e-11 * WEIGHT
_ENTERING_PER_NODE = 3
_DEVEX = 1


@dataclass(frozen=True)
class Block:
    """A topology's part of the LP."""

    scaling: Scaling
    rows: Indices
    """Each node's balance, in the unit `scaling.node_volume`."""
    unit: Floats
    column: Indices
    """Each link's, or -1 if it has not been priced in."""


class WorldLp:
    """The energy rows come first. The objective is maximized, and should be about `WEIGHT` in size."""

    def __init__(self, battery: Floats) -> None:
        self.lp = LinearProgram(
            maximize=True, primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE
        )
        # The solver's own scaling and its exact edge weights make this LP two to three times as slow.
        self.lp.set_options(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX)
        self.share = per_battery(battery)
        self.energy_rows = self.lp.add_rows(sparse.csr_array((len(battery), 0)), upper=1.0)
        self.blocks: dict[Topology, Block] = {}

    def add_topology(self, topology: Topology, total: float, links: Indices) -> Block:
        """`total` is a guess at the bits that it delivers."""
        network = topology.network
        scaling = Scaling(network, total)
        rows = self.lp.add_rows(sparse.csr_array((network.size, 0)), 0.0, 0.0)
        absent = np.full(len(network.links), -1, dtype=np.int32)
        self.blocks[topology] = Block(scaling, rows, scaling.link_volume(network.links), absent)
        self._add_links(topology, links)
        return self.blocks[topology]

    def add_columns(self, cost: Floats, rows: Indices, columns: Indices, entries: Floats) -> Indices:
        kept = abs(entries) > NEGLIGIBLE
        matrix = sparse.csc_array((entries[kept], (rows[kept], columns[kept])), (self.lp.rows, len(cost)))
        return self.lp.add_columns(cost, entries=matrix)

    def solve(self, options: Options, *, bounds_changed: bool) -> Outcome | None:
        """Return an optimum over the links so far, unless time runs out or the solver gives up."""
        first, second = (DUAL_SIMPLEX, PRIMAL_SIMPLEX) if bounds_changed else (PRIMAL_SIMPLEX, DUAL_SIMPLEX)
        for attempt, strategy in enumerate((first, second, DUAL_SIMPLEX)):
            if not options.time_left():
                break
            self.lp.set_options(simplex_strategy=strategy)
            outcome = self.lp.solve(time_limit=options.time_left())
            if outcome.status == "optimal":
                return outcome
            if attempt:
                self.lp.forget_basis()
        return None

    def prices(self, outcome: Outcome) -> Prices:
        return Prices(np.maximum(outcome.row_duals[self.energy_rows], 0) * self.share)

    def volumes(self, outcome: Outcome) -> dict[Topology, Traffic]:
        volumes = {}
        for topology, block in self.blocks.items():
            # Links may have been priced in since.
            present = np.flatnonzero((block.column >= 0) & (block.column < len(outcome.values)))
            amount = outcome.values[block.column[present]] * block.unit[present]
            volumes[topology] = Traffic(topology.network.links[present], amount).used()
        return volumes

    def price_links_in(self, outcome: Outcome) -> bool:
        """Add the links that would help most, and return whether there were any."""
        energy_price, before = self.prices(outcome).energy, self.lp.columns
        for topology, block in self.blocks.items():
            network = topology.network
            path_price = -outcome.row_duals[block.rows] / block.scaling.node_volume
            gain = link_savings(network, network.links, energy_price[topology.nodes], path_price) * block.unit
            wanted = np.flatnonzero((gain > _WORTH_ENTERING) & (block.column < 0))
            if len(wanted):
                self._add_links(topology, best_per_sender(network.links, gain, wanted, _ENTERING_PER_NODE))
        return self.lp.columns > before

    def _add_links(self, topology: Topology, chosen: Indices) -> None:
        network, block = topology.network, self.blocks[topology]
        own = block.scaling.columns(network.links[chosen]).tocoo()
        # `Scaling` has a unit of energy for each topology, but the rows that they share are in batteries.
        in_batteries = np.where(network.on_mains, 0, block.scaling.node_energy) * self.share[topology.nodes]
        entries = own.data * np.concatenate([np.ones(network.size), in_batteries])[own.row]
        rows = np.concatenate([block.rows, topology.nodes])[own.row]
        block.column[chosen] = self.add_columns(np.zeros(len(chosen)), rows, own.col, entries)
