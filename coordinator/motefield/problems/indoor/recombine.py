"""Put together the best placement that the groups seen so far allow, by set covering.

    minimize Σ cost_g·x_g + penalty·Σ s_i   subject to   Σ_{g ∋ i} x_g + s_i ≥ 1,   Σ x_g ≤ stations

This mends what no swap of one base can: a better placement that differs in several neighbouring groups.
The relaxation is nearly integral, so a short dive on it does as well as a MILP solver, and sooner.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from motefield.common.arrays import Floats, Indices
from motefield.lp.highs import LinearProgram
from motefield.problems.problem import Options

_MOST_NODES = 40


def cheaper_cover(
    groups: NDArray[np.bool_], costs: Floats, stations: int, penalty: float, options: Options
) -> Indices | None:
    """Return rows of `groups` that together cost under 1, if a short branch and bound finds any."""
    count, areas = groups.shape
    program = LinearProgram(presolve="off")
    columns = program.add_columns(costs)
    program.add_rows(groups.T, lower=1)
    program.add_columns(np.full(areas, penalty), entries=sparse.eye_array(areas))
    program.add_rows(np.ones((1, count)), upper=stations)

    best, to_beat = None, 1.0
    waiting = [(np.zeros(count), np.ones(count))]
    for _ in range(_MOST_NODES):
        if not waiting:
            break
        least, most = waiting.pop()
        program.set_column_bounds(columns, least, most)
        outcome = program.solve(time_limit=options.time_left())
        if outcome.status != "optimal" or outcome.objective > to_beat - 1e-5:
            continue
        used = outcome.values[:count]
        fractional = np.abs(used - np.round(used)) > 1e-6
        if fractional.any():
            branch = columns == np.argmax(used * fractional)
            waiting += [(least, most - branch), (least + branch, most)]
        else:
            best, to_beat = np.flatnonzero(used > 0.5), outcome.objective
    return best
