"""The one module that talks to HiGHS: sparse arrays in bulk, warm starts, and a typed status."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from motefield.common.arrays import Floats
from motefield.lp.interrupting import call_interruptibly, raise_if_interrupted
from motefield_protocol.errors import RunError

LpStatus: TypeAlias = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
SMALLEST_ENTRY = 1e-12
_ENTRIES_SOLVED_AT_ONCE = 10_000
"""An LP this small is over too soon to be worth a thread that Ctrl-C can stop."""

_STATUS: dict[Any, LpStatus] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_LIMITS = {
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kIterationLimit,
    highspy.HighsModelStatus.kSolutionLimit,
}


class ScalingError(RunError):
    """HiGHS would have dropped or refused an entry, and then solved some other problem."""


@dataclass(frozen=True)
class Outcome:
    """`values` and `objective` hold if the status is optimal or feasible; the duals, for an optimal LP."""

    status: LpStatus
    objective: float
    bound: float | None
    values: Floats
    row_duals: Floats
    column_duals: Floats
    failed: bool = False
    """Whether HiGHS ended with an error, rather than with an answer or at a limit."""

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")


@dataclass
class Basis:
    statuses: Any
    columns: int


class LinearProgram:
    """An LP or MILP that is built in blocks, and keeps its basis from one solve to the next.

    A dual is the rate at which the objective changes with that row's or column's bound, in either sense.
    """

    def __init__(self, *, maximize: bool = False, **options: bool | int | float | str) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._integral = False
        self.set_options(output_flag=False, small_matrix_value=SMALLEST_ENTRY, **options)
        if maximize:
            self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    @property
    def columns(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def rows(self) -> int:
        return int(self._highs.getNumRow())

    @property
    def entries(self) -> int:
        return int(self._highs.getNumNz())

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name}={value!r}")

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        entries: Any = None,
        integer: bool = False,
    ) -> NDArray[np.int32]:
        """Add a column for each cost and return their indices. `entries` has a row for each existing row."""
        costs = np.atleast_1d(np.asarray(cost, dtype=np.float64))
        count, first = len(costs), self.columns
        matrix = sparse.csc_array((self.rows, count) if entries is None else entries, dtype=np.float64)
        bounds = _spread(lower, count), _spread(upper, count)
        _accept(self._highs.addCols(count, costs, *bounds, *_packed(matrix)))
        added = np.arange(first, first + count, dtype=np.int32)
        if integer and count:
            self._integral = True
            _accept(self._highs.changeColsIntegrality(count, added, np.ones(count, dtype=np.uint8)))
        return added

    def add_rows(
        self, entries: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> NDArray[np.int32]:
        """Add `lower ≤ entries·x ≤ upper` and return the rows' indices. Trailing columns may be left off."""
        matrix = sparse.csr_array(entries, dtype=np.float64)
        count, first = matrix.shape[0], self.rows
        _accept(self._highs.addRows(count, _spread(lower, count), _spread(upper, count), *_packed(matrix)))
        return np.arange(first, first + count, dtype=np.int32)

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        at = _indices(columns)
        _accept(self._highs.changeColsCost(len(at), at, _spread(cost, len(at))))

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = _indices(columns)
        _accept(self._highs.changeColsBounds(len(at), at, _spread(lower, len(at)), _spread(upper, len(at))))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = _indices(rows)
        for row, least, most in zip(at, _spread(lower, len(at)), _spread(upper, len(at)), strict=True):
            _accept(self._highs.changeRowBounds(row, least, most))

    def set_entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        entries = (np.ravel(part).tolist() for part in np.broadcast_arrays(rows, columns, values))
        for row, column, value in zip(*entries, strict=True):
            if 0 < abs(value) <= SMALLEST_ENTRY:
                _accept(highspy.HighsStatus.kWarning)
            _accept(self._highs.changeCoeff(row, column, value))

    def delete_columns(self, columns: ArrayLike) -> None:
        """Remove columns; later ones move down."""
        at = np.sort(_indices(columns))
        _accept(self._highs.deleteCols(len(at), at))

    def start_from(self, values: ArrayLike) -> None:
        """Offer a MILP a first solution, with a value for every column."""
        every = np.arange(self.columns, dtype=np.int32)
        self._highs.setSolution(len(every), every, _spread(values, len(every)))

    def basis(self) -> Basis:
        return Basis(self._highs.getBasis(), self.columns)

    def restore_basis(self, basis: Basis) -> None:
        """Start the next solve from an earlier basis. Columns may have been added since, but no rows."""
        if added := self.columns - basis.columns:
            basis.statuses.col_status += [highspy.HighsBasisStatus.kLower] * added
            basis.columns += added
        self._highs.setBasis(basis.statuses)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def solve(
        self,
        *,
        time_limit: float = math.inf,
        watch: Callable[[float | None, float | None], None] | None = None,
    ) -> Outcome:
        """Solve, unless Ctrl-C comes. A MILP calls `watch` with its best objective and bound as it goes."""
        highs = self._highs
        raise_if_interrupted()
        # An LP's clock runs on from earlier solves, where a MILP's starts again.
        self.set_options(time_limit=time_limit + (0.0 if self._integral else highs.getRunTime()))
        if self._integral or self.entries > _ENTRIES_SOLVED_AT_ONCE:
            self._run_watched(watch)
        else:
            highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        ending = highs.getModelStatus()
        sound = ending in _STATUS or ending in _LIMITS
        status = _STATUS.get(ending, "feasible" if has_point and sound else "unknown")
        objective = float(info.objective_function_value)
        if self._integral:
            bound = (
                _finite(info.mip_dual_bound)
                if sound and status in ("optimal", "feasible", "unknown")
                else None
            )
        else:
            bound = objective if status == "optimal" else None
        arrays = (np.array(part) for part in (solution.col_value, solution.row_dual, solution.col_dual))
        values, row_duals, column_duals = arrays
        return Outcome(status, objective, bound, values, row_duals, column_duals, failed=not sound)

    def _run_watched(self, watch: Callable[[float | None, float | None], None] | None) -> None:
        # HiGHS takes an exception in a callback for an error of its own, so `watch` is not called from one.
        highs, stopped = self._highs, threading.Event()
        latest: deque[tuple[float | None, float | None]] = deque(maxlen=1)

        def on_node(event: Any) -> None:
            latest.append((_finite(event.data_out.mip_primal_bound), _finite(event.data_out.mip_dual_bound)))
            if stopped.is_set():
                event.interrupt()

        def run() -> None:
            highs.cbMipInterrupt.subscribe(on_node)
            try:
                highs.run()
            finally:
                highs.cbMipInterrupt.clear()

        def stop() -> None:
            stopped.set()
            self.set_options(time_limit=0.0)  # which presolve and the simplex method look at as they go

        def report() -> None:
            if watch and latest:
                watch(*latest.pop())

        call_interruptibly(run, stop, report)
        report()


def _accept(status: Any) -> None:
    if status != highspy.HighsStatus.kOk:
        raise ScalingError("the scenario's numbers span too many orders of magnitude for the LP solver")


def _packed(matrix: Any) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    matrix = matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _spread(value: ArrayLike, count: int) -> Floats:
    return np.array(np.broadcast_to(np.asarray(value, dtype=np.float64), count))


def _indices(indices: ArrayLike) -> NDArray[np.int32]:
    return np.atleast_1d(np.asarray(indices, dtype=np.int32))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
