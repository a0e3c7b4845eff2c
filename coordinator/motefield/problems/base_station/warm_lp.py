"""LPs that are solved again and again, above all the lifetime LP as the links to the base change."""

import math
import time
from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats
from motefield.lp.highs import SMALLEST_ENTRY, Basis, LinearProgram, Outcome
from motefield.problems.base_station.field import Field, Paths
from motefield.problems.routing import lifetime_lp
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import best_per_sender
from motefield.scenario.links import Links
from motefield_protocol.errors import RunError

_FIRST_LINKS = 12
_CLOCK_SLACK = 0.05
_LONGEST = 1e12
"""The cap on T in scaled units. Only costs of 0, which no real position has for every node, reach it."""


def warm_program() -> LinearProgram:
    """Return an empty LP to maximize. The primal simplex needs the fewest steps after columns are added."""
    return LinearProgram(
        maximize=True,
        presolve="off",
        simplex_strategy=lifetime_lp.PRIMAL_SIMPLEX,
        primal_feasibility_tolerance=lifetime_lp.TOLERANCE,
        dual_feasibility_tolerance=lifetime_lp.TOLERANCE,
    )


def solve_warm(program: LinearProgram, deadline: float = math.inf) -> Outcome:
    """Solve from the last basis; if that goes wrong, afresh by the dual simplex."""
    outcome = program.solve(time_limit=max(deadline - time.monotonic(), 0.0))
    if outcome.status != "optimal" and time.monotonic() < deadline:
        program.forget_basis()
        program.set_options(simplex_strategy=lifetime_lp.DUAL_SIMPLEX, presolve="on")
        outcome = program.solve(time_limit=max(deadline - time.monotonic(), 0.0))
        program.set_options(simplex_strategy=lifetime_lp.PRIMAL_SIMPLEX, presolve="off")
    return outcome


def storable(entries: Floats) -> Floats:
    """Round entries into the range that HiGHS stores. No bound or answer rests on an LP's own arithmetic."""
    return np.where(entries > SMALLEST_ENTRY, np.minimum(entries, 1 / SMALLEST_ENTRY), 0.0)


class Priced(NamedTuple):
    lifetime: float
    weights: Floats
    """The duals of the energy rows, at any scale."""


class _OneUnit(lifetime_lp.Scaling):
    """Every volume has one unit, which therefore holds wherever the base stands."""

    def __init__(self, network: Network, volume: float) -> None:
        self._network, self.node_energy = network, network.battery
        self.node_volume, self.battery = np.full(network.size, volume), np.ones(network.size)

    def link_volume(self, links: Links) -> Floats:
        return self.node_volume[links.sender]


class ExitLp(lifetime_lp.LifetimeLp):
    """An exit is a link to the base. Each solve starts from the last basis, or the nearest position's."""

    def __init__(self, field: Field) -> None:
        self.solves = 0
        size, network = field.size, field.network
        # Under equal weights the priced load is within a factor of `size` of the greatest load.
        costs = field.cost_over(field.distances(field.region.mean(axis=0)))
        self._seconds = 1 / (float(Paths(field).priced_loads(costs)) * math.sqrt(size))
        volume = field.rate.mean() * self._seconds
        self._scale, self._exit_entries = volume / field.battery, np.ones(size)
        self._points = np.empty((0, 2))
        self._bases: list[Basis] = []
        self._exits = np.arange(size)
        links = Links.join(field.links_to(self._exits, np.full(size, size), 1 / self._scale), field.links)
        super().__init__(network, links, _OneUnit(network, volume), warm_program())
        lifetime = self._add_level(field.rate, self._seconds)
        self._lp.set_costs(lifetime, 1.0)
        self._lp.set_column_bounds(lifetime, 0.0, _LONGEST)
        self._add_links(self._exits)
        self._add_links(best_per_sender(links, -links.send_cost, np.arange(size, len(links)), _FIRST_LINKS))

    def solve_near(self, point: Floats, exit_costs: Floats, time_limit: float) -> Priced | None:
        """Solve for a search that jumps about. The costs are those at or near the point."""
        if self._bases:
            nearest = int(np.abs(self._points - point).max(axis=1).argmin())
            if nearest < len(self._bases) - 1:
                self._lp.restore_basis(self._bases[nearest])
        if priced := self.solve(exit_costs, time_limit):
            self._points = np.vstack([self._points, point])
            self._bases.append(self._lp.basis())
        return priced

    def solve(self, exit_costs: Floats, time_limit: float = math.inf) -> Priced | None:
        """Return the longest lifetime, which is 0 if a source has no way out; None if time ran out."""
        self.solves += 1
        heard = np.isfinite(exit_costs)
        entries = np.where(heard, storable(exit_costs * self._scale), self._exit_entries)
        changed = entries != self._exit_entries
        rows, columns = len(heard) + self._exits, self._column[self._exits]
        self._lp.set_entries(rows[changed], columns[changed], entries[changed])
        self._lp.set_column_bounds(columns, 0.0, np.where(heard, np.inf, 0.0))
        self._exit_entries = entries
        deadline = time.monotonic() + time_limit
        while True:
            outcome = solve_warm(self._lp, deadline)
            if outcome.status != "optimal":
                if time.monotonic() >= deadline - _CLOCK_SLACK:
                    return None
                raise RunError("the LP solver failed; the scenario's numbers may span too wide a range")
            if not len(wanted := self._wanted(self._prices(outcome.row_duals), lifetime_lp.TOLERANCE, 1)):
                return Priced(max(outcome.objective, 0.0) * self._seconds, outcome.row_duals[len(heard) :])
            self._add_links(wanted)
