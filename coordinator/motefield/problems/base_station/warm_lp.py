"""What the two LPs that are solved again and again have in common."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Indices
from motefield.lp.highs import SMALLEST_ENTRY, Basis, LinearProgram, Outcome
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.paths import Paths
from motefield_protocol.errors import RunError

TOLERANCE = 1e-9
_PRIMAL, _DUAL = 4, 1
_FIRST_LINKS = 12
_CLOCK_SLACK = 0.05
_LONGEST = 1e12
"""The cap on T in scaled units. Only costs of 0, which no real position has for every node, reach it."""


def warm_program() -> LinearProgram:
    """Return an empty LP to maximize. The primal simplex needs the fewest steps after columns are added."""
    return LinearProgram(
        maximize=True,
        presolve="off",
        simplex_strategy=_PRIMAL,
        primal_feasibility_tolerance=TOLERANCE,
        dual_feasibility_tolerance=TOLERANCE,
    )


def solve_warm(program: LinearProgram, deadline: float = math.inf) -> Outcome:
    """Solve from the last basis; if that goes wrong, afresh by the dual simplex."""
    outcome = program.solve(time_limit=max(deadline - time.monotonic(), 0.0))
    if outcome.status != "optimal" and time.monotonic() < deadline:
        program.forget_basis()
        program.set_options(simplex_strategy=_DUAL, presolve="on")
        outcome = program.solve(time_limit=max(deadline - time.monotonic(), 0.0))
        program.set_options(simplex_strategy=_PRIMAL, presolve="off")
    return outcome


def storable(entries: Floats) -> Floats:
    """Round entries into the range that HiGHS stores. No bound or answer rests on an LP's own arithmetic."""
    return np.where(entries > SMALLEST_ENTRY, np.minimum(entries, 1 / SMALLEST_ENTRY), 0.0)


class Priced(NamedTuple):
    lifetime: float
    weights: Floats
    """The duals of the energy rows, at any scale."""


class ExitLp:
    def __init__(self, field: Field) -> None:
        self._field = field
        self.solves = 0
        size = field.size
        # Under equal weights the priced load is within a factor of `size` of the greatest load.
        costs = field.cost_over(field.distances(field.region.mean(axis=0)))
        self._seconds = 1 / (float(Paths(field).priced_loads(costs)) * math.sqrt(size))
        self._scale = field.rate.mean() * self._seconds / field.battery
        self._absent = np.isfinite(field.link_cost)
        self._exit_entries = np.ones(size)
        self._points = np.empty((0, 2))
        self._bases: list[Basis] = []

        self._lp = warm_program()
        self._lp.add_columns(1.0, upper=_LONGEST)
        self._exits = self._lp.add_columns(np.zeros(size))
        generated = storable(field.rate / field.rate.mean())[:, None]
        each = sparse.eye_array(size)
        self._lp.add_rows(sparse.hstack([sparse.coo_array(-generated), each]), 0.0, 0.0)
        self._energy_rows = self._lp.add_rows(sparse.hstack([sparse.coo_array((size, 1)), each]), upper=1.0)
        senders = np.repeat(np.arange(size), min(size, _FIRST_LINKS))
        receivers = np.argsort(field.link_cost, axis=1)[:, :_FIRST_LINKS].ravel()
        exists = self._absent[senders, receivers]
        self._add_links(senders[exists], receivers[exists])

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
        self._lp.set_entries(self._energy_rows[changed], self._exits[changed], entries[changed])
        self._lp.set_column_bounds(self._exits, 0.0, np.where(heard, np.inf, 0.0))
        self._exit_entries = entries
        deadline = time.monotonic() + time_limit
        while True:
            outcome = solve_warm(self._lp, deadline)
            if outcome.status != "optimal":
                if time.monotonic() >= deadline - _CLOCK_SLACK:
                    return None
                raise RunError("the LP solver failed; the scenario's numbers may span too wide a range")
            potentials, weights = np.split(outcome.row_duals, 2)
            if not self._add_wanted_links(potentials, weights):
                return Priced(max(outcome.objective, 0.0) * self._seconds, weights)

    def _add_wanted_links(self, potentials: Floats, weights: Floats) -> bool:
        """Give each node its most wanted link, if it wants one."""
        field = self._field
        prices = weights * self._scale
        reduced = prices[:, None] * np.where(self._absent, field.link_cost, 0.0)
        reduced += potentials[:, None] + (prices * field.energy.rx - potentials)
        wanted = self._absent & (reduced < -TOLERANCE)
        senders = np.flatnonzero(wanted.any(axis=1))
        if len(senders):
            self._add_links(senders, np.where(wanted, reduced, np.inf)[senders].argmin(axis=1))
        return len(senders) > 0

    def _add_links(self, senders: Indices, receivers: Indices) -> None:
        field, count = self._field, len(senders)
        self._absent[senders, receivers] = False
        sending = storable(field.link_cost[senders, receivers] * self._scale[senders])
        receiving = storable(field.energy.rx * self._scale[receivers])
        values = np.concatenate([np.ones(count), -np.ones(count), sending, receiving])
        rows = np.concatenate([senders, receivers, field.size + senders, field.size + receivers])
        places = (rows, np.tile(np.arange(count), 4))
        entries = sparse.coo_array((values, places), shape=(2 * field.size, count))
        self._lp.add_columns(np.zeros(count), entries=entries)
