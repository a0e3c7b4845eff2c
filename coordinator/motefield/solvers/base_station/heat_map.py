"""The longest lifetime for a base at each point of a grid."""

import numpy as np

from motefield.solvers.base_station.exit_lp import ExitLp
from motefield.solvers.base_station.field import Field
from motefield.solvers.base_station.paths import Paths
from motefield.solvers.highs import Floats


def lifetime_grid(field: Field, through: Floats) -> tuple[Floats, Floats, Floats]:
    """Return x, y, and a row of lifetimes for each y. The grid covers the region, and `through` is on it.

    A lifetime is 0 where the base may not stand, or some source has no path. Each other is an LP's optimum,
    so the grid is coarser for a larger network.
    """
    corners = np.vstack([field.region, through])
    extent = np.ptp(corners, axis=0).max() or np.ptp(field.xy, axis=0).max() or min(field.range, 1.0)
    step = extent / np.clip(round(220 / field.size**0.75), 2, 24)
    least, most = (
        np.floor((corners.min(axis=0) - through) / step),
        np.ceil((corners.max(axis=0) - through) / step),
    )
    # A network on a line still gets some width.
    margin = np.where(most - least < 2, 2, 0)
    xs, ys = (
        through[axis] + step * np.arange(least[axis] - margin[axis], most[axis] + margin[axis] + 1)
        for axis in (0, 1)
    )
    lp, even = ExitLp(field), Paths(field)
    lifetimes = np.zeros((len(ys), len(xs)))
    for row, y in enumerate(ys):
        # Back and forth, so that each LP starts from its neighbour's basis.
        for column in range(len(xs))[:: -1 if row % 2 else 1]:
            point = np.array([xs[column], y])
            costs = field.exit_costs(point)
            if (field.allow(point) == point).all() and not even.stranded(costs):
                priced = lp.solve(costs)
                lifetimes[row, column] = priced.lifetime if priced else 0.0
    return xs, ys, lifetimes
