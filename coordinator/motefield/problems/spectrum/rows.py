"""Build the rows of a linear program from arrays of entries."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from motefield.lp.highs import LinearProgram, Outcome

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Row indices, column indices and values, which broadcast together."""


def new_program() -> LinearProgram:
    return LinearProgram(parallel="off", mip_abs_gap=0.0, mip_feasibility_tolerance=1e-7)


def matrix(rows: int, columns: int, *terms: Term) -> sparse.csr_array:
    parts = [np.broadcast_arrays(*term) for term in terms]
    row, column, value = (np.concatenate([[], *(part[at].ravel() for part in parts)]) for at in range(3))
    return sparse.csr_array((value, (row.astype(int), column.astype(int))), shape=(rows, columns))


def add_rows(
    program: LinearProgram, count: int, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = 0.0
) -> None:
    """Add `count` rows, which by default say that the terms add up to at most 0."""
    program.add_rows(matrix(count, program.columns, *terms), lower, upper)


class LazyRows:
    """Rows `entries·x ≤ upper` that join an LP only once broken. Few interference rows ever bind."""

    def __init__(self, program: LinearProgram, entries: sparse.csr_array, upper: float) -> None:
        self._program, self._entries, self._upper = program, entries, upper
        self._waiting = np.ones(entries.shape[0], dtype=bool)

    def solve(self, seconds: float) -> Outcome:
        """Solve as if every row were there. Only an outcome that is optimal or infeasible is of use."""
        deadline = time.monotonic() + seconds
        while True:
            outcome = self._program.solve(time_limit=max(0.0, deadline - time.monotonic()))
            if outcome.status != "optimal":
                return outcome
            excess = self._entries @ outcome.values[: self._entries.shape[1]] - self._upper
            broken = np.flatnonzero(self._waiting & (excess > 1e-9))
            if not len(broken):
                return outcome
            worst = broken[np.argsort(-excess[broken], kind="stable")[:300]]
            self._waiting[worst] = False
            self._program.add_rows(self._entries[worst], upper=self._upper)
