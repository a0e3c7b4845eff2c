"""Build the rows of a linear program from arrays, those of the protocol model of interference among them."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from motefield.lp.highs import LinearProgram, Outcome
from motefield.problems.spectrum.network import ROUNDING, Bools, Ints, Network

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


def disturbed_at_full_power(network: Network, links: Ints) -> Bools:
    """Return, link by radio, whom each link's sender disturbs. Chapter 5 counts the range's edge in."""
    return network.distance[network.sender[links]] <= network.spectrum.interference_range * (1 + ROUNDING)


def exclusive_sets(network: Network, links: Ints, disturbed: Bools, victims: Ints) -> sparse.csr_array:
    """Return a 0-1 matrix with a row for each set, and a column for each candidate on one (sub-)band.

    Candidate c sends on `links[c]` and disturbs the radios `disturbed[c]`. Candidates with the same label in
    `victims` have the same receiver. A set is either all of a sender's candidates, or all with one label
    together with those of one sender that disturb their receiver. Labelled by link, these are (5.9) and
    (5.10); labelled by receiver, they are fewer and stronger.
    """
    count, radios = len(links), len(network.ids)
    every, sender = np.arange(count), network.sender[links]
    _, example, label = np.unique(victims, return_index=True, return_inverse=True)
    culprit, victim = np.nonzero(disturbed[:, network.receiver[links[example]]])
    pairs, row = np.unique(victim * radios + sender[culprit], return_inverse=True)
    labelled = matrix(len(example), count, (label, every, 1.0))
    sets = labelled[pairs // radios] + matrix(len(pairs), count, (row, culprit, 1.0))
    senders, own = np.unique(sender, return_inverse=True)
    return sparse.csr_array(sparse.vstack([matrix(len(senders), count, (own, every, 1.0)), sets]).sign())


def clashes(network: Network, links: Ints, others: Ints) -> Bools:
    """Return, for each of `links` with each of `others`, whether the two cannot share a sub-band."""
    disturbs = disturbed_at_full_power(network, links)[:, network.receiver[others]]
    suffers = disturbed_at_full_power(network, others)[:, network.receiver[links]]
    return np.asarray(disturbs | suffers.T)
