"""The simplex method in long decimal arithmetic, for small LPs whose answer hangs on digits that floats lack.

    maximize x_k   subject to   A·x = b,  x ≥ 0

It has no tolerance in the usual sense. A difference counts as zero only if half of all its digits cancel, so
a price of 10⁻⁴⁰ beside one of 1 is still a price. Use it within `long_arithmetic()`.
"""

import decimal
import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import TypeAlias

DIGITS = 300
_CANCELLED = DIGITS // 2
_ZERO, _ONE = Decimal(0), Decimal(1)
_ENTERING_AT_ONCE = 20
_STUCK_PIVOTS = 50
"""After so many pivots in a row that gain nothing, Bland's rule takes over, which cannot go in circles."""

Sparse: TypeAlias = dict[int, Decimal]


def long_arithmetic() -> AbstractContextManager[decimal.Context]:
    return decimal.localcontext(decimal.Context(prec=DIGITS))


def _minus(one: Decimal, other: Decimal) -> Decimal:
    difference = one - other
    return _ZERO if one and difference.adjusted() < one.adjusted() - _CANCELLED else difference


class _Factors:
    """Gaussian elimination of a sparse square matrix, shortest columns first, to keep it sparse."""

    def __init__(self, columns: Mapping[int, Sparse]) -> None:
        rows: dict[int, Sparse] = defaultdict(dict)
        for column, entries in columns.items():
            for row, value in entries.items():
                rows[row][column] = value
        holders = {column: set(entries) for column, entries in columns.items()}
        queue = sorted((len(held), column) for column, held in holders.items())
        self._steps: list[tuple[int, int, Decimal, Sparse, Sparse]] = []
        """Each pivot's row, column and value, the rest of its row, and the multiples taken off other rows."""
        while holders:
            length, column = heapq.heappop(queue)
            if column not in holders or length != len(holders[column]):
                continue
            row = min(holders[column], key=lambda one: len(rows[one]))
            rest = rows.pop(row)
            pivot = rest.pop(column)
            multiples = {other: rows[other].pop(column) / pivot for other in holders.pop(column) - {row}}
            for later, value in rest.items():
                held = holders[later]
                held.remove(row)
                for other, multiple in multiples.items():
                    if left := _minus(rows[other].pop(later, _ZERO), multiple * value):
                        rows[other][later] = left
                        held.add(other)
                    else:
                        held.discard(other)
                heapq.heappush(queue, (len(held), later))
            self._steps.append((row, column, pivot, rest, multiples))

    def solve(self, right: Sparse) -> Sparse:
        """Return x, by column, with B·x = `right`."""
        right = dict(right)
        for row, _, _, _, multiples in self._steps:
            if value := right.get(row):
                for other, multiple in multiples.items():
                    right[other] = _minus(right.get(other, _ZERO), multiple * value)
        found: Sparse = {}
        for row, column, pivot, rest, _ in reversed(self._steps):
            if value := _less_product(right.get(row, _ZERO), rest, found):
                found[column] = value / pivot
        return found

    def solve_transposed(self, right: Sparse) -> Sparse:
        """Return y, by row, with y·B = `right`."""
        right, found = dict(right), {}
        for row, column, pivot, rest, _ in self._steps:
            if value := right.get(column):
                found[row] = value = value / pivot
                for later, entry in rest.items():
                    right[later] = _minus(right.get(later, _ZERO), value * entry)
        for row, _, _, _, multiples in reversed(self._steps):
            if value := _less_product(found.pop(row, _ZERO), multiples, found):
                found[row] = value
        return found


def _less_product(value: Decimal, one: Sparse, other: Sparse) -> Decimal:
    for at, entry in one.items():
        if at in other:
            value = _minus(value, entry * other[at])
    return value


class LongSimplex:
    """Columns and rows are named by numbers. Each optimum starts from the basis of the one before."""

    def __init__(self, columns: Mapping[int, Sparse], right: Sparse, basis: Iterable[int]) -> None:
        """`basis` must be feasible."""
        self.columns = dict(columns)
        self.favourites: set[int] = set()
        """The columns to try before all the others are priced."""
        self._right = right
        self._basis = {column: self.columns[column] for column in basis}
        self._factors = _Factors(self._basis)
        self.values = self._factors.solve(right)
        self.duals: Sparse = {}
        self._stuck = 0

    def improve(self, objective: int) -> bool:
        """Take one pivot towards the greatest value of a column. Return False if it is there already."""
        self.duals = self._factors.solve_transposed({objective: _ONE})
        entering = self._entering() if objective in self._basis else objective
        if entering is None:
            return False
        fall = self._factors.solve(self.columns[entering])
        room, leaving = min(
            (self.values.get(column, _ZERO) / rate, column) for column, rate in fall.items() if rate > 0
        )
        self._stuck = 0 if room else self._stuck + 1
        del self._basis[leaving]
        self._basis[entering] = self.columns[entering]
        self._factors = _Factors(self._basis)
        self.values = self._factors.solve(self._right)
        return True

    def keep_to_optima(self) -> None:
        """At an optimum, drop every column that would lower it."""
        self.columns = {
            column: entries
            for column, entries in self.columns.items()
            if column in self._basis or not self._gain(column)
        }
        self.favourites &= self.columns.keys()

    def _gain(self, column: int) -> Decimal:
        return _less_product(_ZERO, self.columns[column], self.duals)

    def _entering(self) -> int | None:
        if self._stuck > _STUCK_PIVOTS:
            return min(self._gainers(self.columns), default=None)
        if not (gains := self._gainers(self.favourites)):
            gains = self._gainers(self.columns)
            self.favourites.update(heapq.nlargest(_ENTERING_AT_ONCE, gains, key=gains.__getitem__))
        return max(gains, key=gains.__getitem__, default=None)

    def _gainers(self, among: Iterable[int]) -> Sparse:
        gains = ((column, self._gain(column)) for column in among if column not in self._basis)
        return {column: gain for column, gain in gains if gain > 0}
