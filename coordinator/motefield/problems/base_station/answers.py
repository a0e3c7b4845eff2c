"""From what a search found to an answer with a status."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.problem import Answer, Options
from motefield.problems.routing.lifetime import longest_lifetime
from motefield.problems.routing.solution import verdict

S = TypeVar("S", bound=Placement | Tour)

FINEST_GAP = 1e-7
"""Below this, the LP solver's rounding would keep a search from ending."""


def target_gap(epsilon: float) -> float:
    """Return the gap to search to, which leaves room for rounding when the answer is rebuilt."""
    return max(epsilon, FINEST_GAP) * 0.999 - 1e-8


def placement_at(field: Field, point: Floats, options: Options | None = None) -> Placement:
    """Return the best routing to a base at this point, which every source must have a way to."""
    network = field.network_at(point)
    best = longest_lifetime(network, options)
    return Placement(
        position=field.position(point), lifetime=best.lifetime, flows=best.flows.to_flows(network)
    )


def answered(
    solution: S, bound: float, epsilon: float, options: Options, notes: Sequence[str] = ()
) -> Answer[S]:
    status, why = verdict(solution.lifetime, bound, replace(options, epsilon=epsilon))
    return Answer(status, solution, solution.lifetime, bound, (*why, *notes))


def unanswered(field: Field, bound: float, options: Options, place: str = "position") -> Answer[Any]:
    """Return the answer when no position was found. A bound of 0 proves that there is none."""
    where = f"{place} in the allowed area" if np.isfinite(field.allowed).all() else place
    sought = f"{where} that every source has a path to, within the radio range of {field.range:g} m"
    if bound == 0:
        return Answer("infeasible", notes=(f"There is no {sought}.",))
    cause = "The solver ran out of precision" if options.time_left() else "The time limit was reached"
    return Answer("unknown", bound=bound, notes=(f"{cause} before finding a {sought}.",))
