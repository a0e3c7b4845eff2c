"""A primal-dual interior-point method for a weighted sum of logarithms under linear equations.

    maximize Σ w_j·log x_j   subject to   A·x = b,  x ≥ 0        (w_j ≥ 0; HiGHS takes no such objective)

At the optimum, `z = Aᵀy ≥ 0` and `x_j·z_j = w_j`. Those are an LP's conditions with w in place of 0, so
Mehrotra's predictor and corrector apply, with the products aimed at `max(w, μ)` as μ falls.

It starts from x = z = 1, so the problem should be scaled for both to end at about 1 or less.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from motefield.common.arrays import Floats

Direction: TypeAlias = tuple[Floats, Floats, Floats]

_MOST_STEPS = 150
_SMALLEST_GAP = 1e-13
_TO_BOUNDARY, _WELL_INSIDE, _SHORT_STEP = 0.995, 0.9, 0.1


def central_path(
    matrix: sparse.csc_array, target: Floats, weight: Floats
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield x, y and an estimate of the gap after each step, until rounding stops progress."""
    plain, magnitudes = weight == 0, abs(matrix).T
    x, z, y = np.ones(len(weight)), np.ones(len(weight)), np.zeros(len(target))
    for _ in range(_MOST_STEPS):
        mean = (x * z)[plain].mean()
        # A cost that vanishes with μ, or the path would send data round in circles wherever energy is
        # plentiful, in amounts that swamp the flows that matter.
        damping = min(mean, 1.0) * plain * (magnitudes @ abs(y))
        try:
            newton = _Newton(matrix, x, z, target - matrix @ x, matrix.T @ y + damping - z)
        except RuntimeError:  # singular to working precision
            return
        dx, dy, dz = newton.direction(weight - x * z)
        step = min(_longest(x, dx), _longest(z, dz))
        predicted = ((x + step * dx) * (z + step * dz))[plain].mean()
        aim = np.maximum(weight, mean * np.clip((predicted / mean) ** 2, 0.01, 1))
        dx, dy, dz = newton.direction(aim - x * z - step * dx * dz)
        step = _TO_BOUNDARY * min(_longest(x, dx), _longest(z, dz))
        if step < _SHORT_STEP:
            # Far from the path the correction misleads, so just head back towards the path.
            dx, dy, dz = newton.direction(np.maximum(weight, mean / 2) - x * z)
            step = _WELL_INSIDE * min(_longest(x, dx), _longest(z, dz))
        x, y, z = x + step * dx, y + step * dy, z + step * dz
        gap = float(abs(x * z - weight).sum() / weight.sum())
        if not np.isfinite(gap):
            return
        yield x, y, gap
        if gap < _SMALLEST_GAP:
            return


class _Newton:
    """The linearised conditions at one point, factored once.

    With `S = A·√(x/z)` and `u = dx / √(x/z)` they are `u + Sᵀ·dy = f` and `S·u = g`. Eliminating u squares
    the condition number, so each answer is refined once.
    """

    def __init__(self, matrix: sparse.csc_array, x: Floats, z: Floats, primal: Floats, dual: Floats) -> None:
        self._matrix, self._x, self._primal, self._dual = matrix, x, primal, dual
        self._root = np.sqrt(x / z)
        scaled = matrix @ sparse.diags_array(self._root)
        self._row_unit = 1 / np.sqrt((scaled**2).sum(axis=1) + 1e-300)
        self._scaled = scaled = sparse.diags_array(self._row_unit) @ scaled
        normal = sparse.csc_array(scaled @ scaled.T + 1e-14 * sparse.eye_array(len(primal)))
        self._factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def direction(self, products: Floats) -> Direction:
        """Return the changes in x, y and z that meet the equations and change `x·z` by `products`."""
        first, second = self._root * (products / self._x - self._dual), self._row_unit * self._primal
        u, dy = self._solve(first, second)
        u_error, dy_error = self._solve(first - u - self._scaled.T @ dy, second - self._scaled @ u)
        dy = self._row_unit * (dy + dy_error)
        return self._root * (u + u_error), dy, self._matrix.T @ dy + self._dual

    def _solve(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        dy = self._factors.solve(self._scaled @ first - second)
        return first - self._scaled.T @ dy, dy


def _longest(value: Floats, change: Floats) -> float:
    """Return the longest step, up to 1, that keeps every value from going negative."""
    blocking = change < -value
    return float((value[blocking] / -change[blocking]).min(initial=1.0))
