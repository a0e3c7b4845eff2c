"""The best place for a static base among listed ones."""

from typing import NamedTuple

import numpy as np

from motefield.solvers.base_station.exit_lp import ExitLp
from motefield.solvers.base_station.field import Field, Points
from motefield.solvers.base_station.paths import Paths, lifetime_of
from motefield.solvers.base_station.sites import Listed
from motefield.solvers.problem import Options, SolveProgress
from motefield.solvers.routing.network import Floats, Indices

_TIE = 1e-8


class Winner(NamedTuple):
    point: Floats | None
    lifetime: float
    bound: float
    """No candidate lives longer."""
    solves: int


def best_of(field: Field, sites: Listed, options: Options, exhaustive: bool = False) -> Winner:
    """Try the most promising place, drop those that its prices rule out, and go on; or else try them all."""
    lp, points = ExitLp(field), sites.points
    loads = sites.priced_loads(Paths(field), points, options)
    left = np.flatnonzero(loads < np.inf)
    left = left[_snake_order(points[left])] if exhaustive else left
    point, lifetime = None, 0.0
    while len(left):
        at = 0 if exhaustive else int(np.argmin(np.where(loads[left] > 0, loads[left], np.inf)))
        priced = lp.solve(sites.exit_costs(points[left[at]]), options.time_left())
        if (priced and priced.lifetime > lifetime) or (point is None and loads[left[at]] > 0):
            point, lifetime = points[left[at]], priced.lifetime if priced else 0.0
        if priced is None:
            break
        left = left[1:] if exhaustive else np.delete(left, at)
        if not exhaustive:
            bounds = sites.priced_loads(Paths(field, priced.weights), points[left], options)
            loads[left] = np.maximum(loads[left], bounds)
            left = left[loads[left] * lifetime < 1 - _TIE]
        options.progress(SolveProgress(f"{len(left):,} places left", lifetime))
        if not options.time_left():
            break
    return Winner(
        point,
        lifetime,
        max(lifetime * (1 + 2 * _TIE), lifetime_of(loads[left].min(initial=np.inf))),
        lp.solves,
    )


def _snake_order(points: Points) -> Indices:
    """Order points so that each is near the last, whose basis is then a good start."""
    strips = np.argsort(np.argsort(points[:, 0])) // (1 + int(np.sqrt(len(points))))
    return np.lexsort((np.where(strips % 2, -points[:, 1], points[:, 1]), strips))
