"""Sequential fixing, a heuristic for spectrum sharing (Y. Shi, dissertation, 2007, Section 5.4).

Solve the relaxation, and read x = s / w for each link and sub-band. Fix to 1 every x above `threshold`
(the speed-up of 5.4.2), or else the largest; fix to 0 whatever clashes with those; and solve again. Once
every free x is 0, the schedule is whole.

The first LP's optimum is the paper's lower bound. A later LP may have no solution though the problem has
one, and then the heuristic has found nothing.
"""

import math
import time
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from motefield.common.arrays import Floats
from motefield.problems.problem import SolveProgress
from motefield.problems.spectrum.formulation import Opening
from motefield.problems.spectrum.network import Bools, Network
from motefield.problems.spectrum.rows import LazyRows, add_rows, clashes
from motefield.problems.spectrum.schema import SharingPlan
from motefield.problems.spectrum.sharing_lp import Relaxation, settle_sharing
from motefield_protocol.quantities import Model, in_unit

_NO_WIDTH = 1e-13


class FixingParameters(Model):
    threshold: Annotated[float, Field(gt=0.5, le=1), in_unit("")] = 0.85
    """The paper's α. At 1 there is no speed-up: one x is fixed for each LP."""


def fix_sequentially(
    network: Network,
    seconds: float,
    progress: Callable[[SolveProgress], None],
    threshold: float = FixingParameters().threshold,
) -> Opening[SharingPlan]:
    deadline = time.monotonic() + seconds
    model = Relaxation(network)
    rows = LazyRows(model.program, model.within_width(*model.exclusive(np.arange(network.links))), 0.0)
    outcome = rows.solve(deadline - time.monotonic())
    if outcome.status != "optimal":
        return Opening(bound=math.inf if outcome.status == "infeasible" else 0.0)
    bound, promising = outcome.objective * network.width_unit, model.routing.busy_links(outcome.values)
    free, on = np.ones(len(model.link), dtype=bool), np.zeros(len(model.link), dtype=bool)
    while outcome.status == "optimal":
        progress(SolveProgress(f"sequential fixing, {on.sum()} transmissions fixed", bound=bound))
        fraction = _fractions(model, outcome.values) * free
        if not fraction.any():
            return Opening(settle_sharing(network, model.uses(on)), bound, promising)
        largest_first = np.argsort(-fraction, kind="stable")
        for candidate in largest_first[: max(1, int((fraction > threshold).sum()))]:
            if free[candidate]:
                on[candidate] = True
                _fix(model, int(candidate), free)
        outcome = rows.solve(deadline - time.monotonic())
    return Opening(None, bound, promising)


def _fractions(model: Relaxation, values: Floats) -> Floats:
    occupied, width = values[model.occupied], values[model.width[model.subband]]
    fraction = np.minimum(occupied / np.maximum(width, _NO_WIDTH), 1.0)
    return np.where(occupied > _NO_WIDTH, fraction, 0.0)


def _fix(model: Relaxation, candidate: int, free: Bools) -> None:
    """Give the candidate its whole sub-band, and shut out those that it disturbs or that disturb it."""
    subband = model.subband[candidate]
    add_rows(
        model.program, 1, (0, model.occupied[candidate], 1.0), (0, model.width[subband], -1.0), lower=0.0
    )
    free[candidate] = False
    rivals = np.flatnonzero(free & (model.subband == subband))
    shut_out = rivals[clashes(model.network, model.link[[candidate]], model.link[rivals])[0]]
    free[shut_out] = False
    model.program.set_column_bounds(model.occupied[shut_out], 0.0, 0.0)
