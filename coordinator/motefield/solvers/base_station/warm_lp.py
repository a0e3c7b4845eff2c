"""What the two LPs that are solved again and again have in common."""

import math
import time

import numpy as np

from motefield.solvers.highs import SMALLEST_ENTRY, Floats, LinearProgram, Outcome

TOLERANCE = 1e-9
_PRIMAL, _DUAL = 4, 1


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
