"""A primal-dual interior-point method for a weighted sum of logarithms under linear equations.

    maximize Σ w_j·log x_j   subject to   A·x = b,  x ≥ 0        (w_j ≥ 0; HiGHS takes no such objective)

At the optimum, `z = Aᵀy ≥ 0` and `x_j·z_j = w_j`. Those are an LP's conditions with w in place of 0, so
Mehrotra's predictor and corrector apply, with the products aimed at `max(w, μ)` as μ falls.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from motefield.solvers.routing.network import Floats

_MOST_STEPS = 150
_TO_BOUNDARY = 0.995


def central_path(
    matrix: sparse.csc_array, target: Floats, weight: Floats
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield x, y and an estimate of the gap after each step, until rounding stops progress."""
    plain = weight == 0
    x, z, y = np.ones(len(weight)), np.ones(len(weight)), np.zeros(len(target))
    for _ in range(_MOST_STEPS):
        try:
            newton = _Newton(matrix, x, z, target - matrix @ x, matrix.T @ y - z)
        except RuntimeError:
            return
        mean = (x * z)[plain].mean()
        dx, dy, dz = newton.direction(weight - x * z)
        step = min(_longest(x, dx), _longest(z, dz))
        predicted = ((x + step * dx) * (z + step * dz))[plain].mean()
        aim = np.maximum(weight, mean * np.clip((predicted / mean) ** 2, 0.01, 1))
        dx, dy, dz = newton.direction(aim - x * z - step * dx * dz)
        step = _TO_BOUNDARY * min(_longest(x, dx), _longest(z, dz))
        x, y, z = x + step * dx, y + step * dy, z + step * dz
        gap = float(abs(x * z - weight).sum() / weight.sum())
        if not np.isfinite(gap):
            return
        yield x, y, gap
        if gap < 1e-13:
            return


class _Newton:
    """The linearised conditions at one point, reduced to the normal equations and factored once."""

    def __init__(self, matrix: sparse.csc_array, x: Floats, z: Floats, primal: Floats, dual: Floats) -> None:
        self._matrix, self._x, self._z, self._primal, self._dual = matrix, x, z, primal, dual
        self._normal = sparse.csc_array(matrix @ sparse.diags_array(x / z) @ matrix.T)
        padded = self._normal + sparse.diags_array(1e-14 * self._normal.diagonal() + 1e-30)
        self._factors: SuperLU[np.float64] = splu(
            sparse.csc_array(padded), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def direction(self, products: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the changes in x, y and z that meet the equations and change `x·z` by `products`."""
        right = self._matrix @ ((products - self._x * self._dual) / self._z) - self._primal
        dy = self._factors.solve(right)
        dy += self._factors.solve(right - self._normal @ dy)
        dz = self._matrix.T @ dy + self._dual
        return (products - self._x * dz) / self._z, dy, dz


def _longest(value: Floats, change: Floats) -> float:
    """Return the longest step, up to 1, that keeps every value from going negative."""
    return float(1 / max(1.0, (-change / value).max()))
