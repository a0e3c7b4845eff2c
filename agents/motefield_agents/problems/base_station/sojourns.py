"""How long the base stays where: a primal-dual interior-point method, whose Newton steps need only sums.

A *column* is a stop with one path from each node. With a_ik the share of its battery that node i spends in a
second of column k, and t_k that column's sojourn time, the network maximizes

    Σ_k t_k + μ·Σ_i ln s_i,   where the slack is s_i = 1 − Σ_k a_ik·t_k.

Each node keeps its own a_ik, its slack, and its battery's price y_i, which tends to μ / s_i. The base needs
only the sums Σ_i a_ik / s_i and Σ_i (y_i / s_i)·a_ik·a_il to choose better sojourn times. In messages, the
unit of time is the tour's present length.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.base_station.waves import brief, totals
from motefield_protocol.core.node import Position

_TO_THE_BRINK = 0.9
"""A step uses up at most this share of any node's slack."""
_MOST_FALL, _LEAST_PRICE = 0.3, 0.1
"""A price keeps at least the first share of what it was, and the second of μ / s."""
_STEADINESS = 0.3
"""The weight of the past in the price that paths are chosen by."""
_NEGLIGIBLE = 1e-3
"""A column that is no longer wanted is dropped once it has under this share of the time."""
_WORTH_ADDING = 1.5e-3
"""A column enters only if it gains this share of the time spent in it, which keeps the stops few."""
_RIDGE = 2e-5
"""Keeps the curvature positive, although its sums are rounded."""


class Column(NamedTuple):
    """One node's part of it."""

    stop: Position
    depth: int
    """No path has more nodes than this after its first."""
    hop: str | None
    load: float
    """The share of the battery that a second takes."""
    sojourn: float = 0.0


def load_of(columns: Sequence[Column]) -> float:
    """Return the share of the battery that the whole tour takes."""
    return add_up(column.load * column.sojourn for column in columns)


def duration_of(columns: Sequence[Column]) -> float:
    return add_up(column.sojourn for column in columns)


def scaled(columns: Sequence[Column], factor: float) -> list[Column]:
    return [column._replace(sojourn=column.sojourn * factor) for column in columns]


class Budget:
    """One node's columns and its battery's price, which is in seconds of the network's life."""

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.price = 0.0
        self.steady_price = 0.0
        """A moving mean of the price, which paths are chosen by."""

    @property
    def _slack(self) -> float:
        return 1 - load_of(self.columns)

    def begin(self, columns: list[Column], price: float, nodes: int) -> None:
        """Start from a tour that leaves some slack. A `price` of 0 says that there is none from before."""
        self.columns = columns
        self.price = self.steady_price = price or duration_of(columns) / (2 * nodes * self._slack)

    def terms(self) -> list[Any]:
        """Return this node's terms of the sums. They are products of its loads, so it sends just those."""
        unit, slack = duration_of(self.columns), self._slack
        loads = [brief(column.load * unit, 4) for column in self.columns]
        return [loads, brief(1 / slack, 5), brief(self.price / slack / unit, 3)]

    def strain(self, target: Sequence[float]) -> float:
        """Return how many times its slack a whole step to these sojourn times would take."""
        return brief(max(self._rise(target), 0.0) / self._slack, 3)

    def step(self, target: Sequence[float], length: float, barrier: float) -> None:
        """Go so far towards the target. `barrier` is μ."""
        unit, slack = duration_of(self.columns), self._slack
        barrier *= unit
        wanted = (barrier + self.price * self._rise(target)) / slack
        price = max(self.price + length * (wanted - self.price), _MOST_FALL * self.price)
        self.columns = [
            column._replace(sojourn=sojourn)
            for column, aim in zip(self.columns, target, strict=True)
            if (sojourn := column.sojourn + length * (aim * unit - column.sojourn)) > _NEGLIGIBLE * unit
            or aim
        ]
        self.price = max(price, _LEAST_PRICE * barrier / self._slack)
        self.steady_price = _STEADINESS * self.steady_price + (1 - _STEADINESS) * self.price

    def _rise(self, target: Sequence[float]) -> float:
        loads = (column.load * aim for column, aim in zip(self.columns, target, strict=True))
        return duration_of(self.columns) * add_up(loads) - load_of(self.columns)


def step_length(strain: float) -> float:
    return brief(_TO_THE_BRINK / max(strain, _TO_THE_BRINK), 3)


def add_terms(reports: Sequence[Sequence[Any]]) -> list[Any]:
    """Return the two sums of nodes' terms and branches' sums. The second is a lower triangle, row by row."""
    slopes, curvatures = [], []
    for report in reports:
        if len(report) == 2:  # a branch's two sums
            slope, curvature = report
        else:
            loads, tightness, weight = report
            slope = [load * tightness for load in loads]
            curvature = [weight * load * other for at, load in enumerate(loads) for other in loads[: at + 1]]
        slopes.append(slope)
        curvatures.append(curvature)
    return [totals(slopes, 5), totals(curvatures, 7)]


def newton_target(columns: Sequence[Column], sums: Sequence[Any], barrier: float) -> list[float]:
    """Return the sojourn times, none negative, that maximize the quadratic model. An active-set method."""
    unit, (slope, triangle), every = duration_of(columns), sums, range(len(columns))
    curvature = [[triangle[max(k, j) * (max(k, j) + 1) // 2 + min(k, j)] for j in every] for k in every]
    for k in every:
        curvature[k][k] = curvature[k][k] * (1 + _RIDGE) + _RIDGE**2
    times = [column.sojourn / unit for column in columns]
    gains = [1 - barrier * slope[k] + _dot(curvature[k], times) for k in every]
    used = [k for k in every if times[k] > 0]
    for _ in range(4 * len(columns)):
        best = _solve([[curvature[k][j] for j in used] for k in used], [gains[k] for k in used])
        pairs = list(zip(used, best, strict=True))
        blocked = [(times[k] / (times[k] - aim), k) for k, aim in pairs if aim < 0]
        length, leaving = min(blocked, default=(1.0, None))
        for k, aim in pairs:
            times[k] = max(0.0, times[k] + length * (aim - times[k]))
        if leaving is not None:
            times[leaving] = 0.0
            used.remove(leaving)
            continue
        unused = [(gains[k] - _dot(curvature[k], times), k) for k in every if k not in used]
        gain, entering = max(unused, default=(0.0, 0))
        if gain <= _WORTH_ADDING:
            break
        used.append(entering)
    return [brief(time, 5) for time in times]


def _solve(matrix: Sequence[Sequence[float]], right: Sequence[float]) -> list[float]:
    """Solve a positive definite system, by Cholesky's factors."""
    factor: list[list[float]] = []
    answer: list[float] = []
    for at, given in enumerate(matrix):
        row: list[float] = []
        for above in factor:
            row.append((given[len(row)] - _dot(row, above)) / above[-1])
        pivot = math.sqrt(max(given[at] - _dot(row, row), _RIDGE * given[at] / 2))
        answer.append((right[at] - _dot(row, answer)) / pivot)
        factor.append([*row, pivot])
    for at in reversed(range(len(answer))):
        answer[at] /= factor[at][at]
        for before in range(at):
            answer[before] -= factor[at][before] * answer[at]
    return answer


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return math.fsum(map(mul, one, other))
