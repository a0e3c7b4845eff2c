"""What a run gives back."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from motefield.plots.convergence import draw_gaps, draw_survival
from motefield.plots.figures import new_figure, save_figure
from motefield.runner.operation import Operation
from motefield.scenario.model import Scenario
from motefield.solvers.problem import worst_served
from motefield.solvers.registry import load_problem
from motefield_protocol.messages import Ending, Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StopReason: TypeAlias = Literal["converged", "stalled", "out_of_rounds", "planned"]


def stop_reason_of(endings: Sequence[Ending]) -> StopReason:
    if not all(ending.converged for ending in endings):
        return "out_of_rounds"
    return "stalled" if any(ending.stalled for ending in endings) else "converged"


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """A run's outcome, in SI base units. `optimum` and `gap` are of the network as it was at the end."""

    problem: str
    algorithm: str
    optimum: float | None
    bound: float | None = field(default=None, repr=False)
    """The central method's proven bound. Where it is far from `optimum`, that is only the best known."""
    objective: float | None
    """What the network achieves by acting on the decisions; None if it cannot act on them."""
    gap: float | None
    certified_gap: float | None
    """The gap that the nodes themselves have proved, if the algorithm proves one."""
    rounds: int
    messages: int
    bytes: int
    joules: float
    dropped: int = field(repr=False)
    stop_reason: StopReason
    digest: str
    repeatable: bool = field(repr=False)
    """False if a host was lost, a board missed a deadline, or a node was failed from outside."""
    seconds: float
    values: dict[str, float] | None = field(repr=False)
    optimal_values: dict[str, float] | None = field(repr=False)
    cut_off: list[str] = field(repr=False)
    """The nodes that could take no part in the answer, having no way to a base."""
    lost: list[str] = field(repr=False)
    """The nodes whose hosts fell silent."""
    rejected: dict[str, int] = field(repr=False)
    """Messages that the hosts and the coordinator ignored, by reason."""
    notes: list[str]
    operation: Operation | None = field(repr=False)
    decisions: dict[str, dict[str, Any]] = field(repr=False)
    solution: dict[str, Any] | None = field(repr=False)
    trace: list[Progress] = field(repr=False)
    scenario: Scenario = field(repr=False)
    """The network that was scored: as announced, without the nodes that were gone or cut off by then."""

    @property
    def worst_gap(self) -> float | None:
        """The largest shortfall of any one node from its own optimal value; None without `values`."""
        worst = worst_served(self.values, self.optimal_values)
        return worst.gap if worst else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: everything but the trace and the scenario."""
        data = {name: value for name, value in vars(self).items() if name not in ("trace", "scenario")}
        data["worst_gap"] = self.worst_gap
        data["operation"] = self.operation and dict(vars(self.operation))
        optional = ("values", "optimal_values", "operation")
        return {name: value for name, value in data.items() if value is not None or name not in optional}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the decided network, the gap by round and the nodes alive; save if a path is given."""
        problem = load_problem(self.problem)
        with new_figure(10, 5) as figure:
            left, right = figure.subfigures(1, 2, width_ratios=[2, 1], squeeze=False)[0]
            if self.solution is not None:
                problem.draw(left, self.scenario, problem.solution_type.model_validate(self.solution))
            axes = right.subplots(2 if self.operation else 1, squeeze=False)[:, 0]
            draw_gaps(axes[0], {self.algorithm: self.trace}, certified=True)
            if self.operation and problem.emulation:
                draw_survival(axes[1], self.trace, self.operation, problem.emulation.time_unit)
        if path is not None:
            save_figure(figure, path)
        return figure
