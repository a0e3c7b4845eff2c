"""What a run gives back."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from motefield.common.tables import show
from motefield.plots.convergence import draw_gaps, draw_survival
from motefield.plots.figures import new_figure, save_figure
from motefield.problems.problem import worst_served
from motefield.problems.registry import load_problem
from motefield.scenario.model import Scenario
from motefield_protocol.core.tally import Tally
from motefield_protocol.errors import listing
from motefield_protocol.messages import Ending, NodeReport, Progress

_ROUNDING = 1e-6
"""The share of the data by which sums may differ, even in a board's single precision, without a note."""
if TYPE_CHECKING:
    from matplotlib.figure import Figure

StopReason: TypeAlias = Literal["converged", "stalled", "out_of_rounds", "planned"]


@dataclass(frozen=True, kw_only=True)
class Operation:
    """What the nodes' own books say after operating: bits and seconds, or for relays packets and periods."""

    first_death: float | None
    deaths: dict[str, float]
    """The nodes whose batteries ran out, in order of time."""
    failures: dict[str, float]
    """The nodes that a fault stopped."""
    cut_off: list[str]
    """The sources that were left alive with no way to a base."""
    generated: float
    delivered: float
    lost: float


def operation_of(
    nodes: Mapping[str, NodeReport], vanished: Mapping[str, NodeReport], unit: str
) -> tuple[Operation, list[str]]:
    """Return the totals, with notes. `vanished` has the last reports of the nodes lost meanwhile."""
    tallies = {node: report.tally for node, report in nodes.items() if report.tally}
    for node, report in vanished.items():
        last = report.tally or Tally()
        alive = last.died_at is None
        tallies[node] = replace(last, died_at=last.clock, failed=True, cut_off=False) if alive else last
    generated, delivered, lost = (
        math.fsum(getattr(tally, name) for tally in tallies.values())
        for name in ("generated", "delivered", "lost")
    )
    notes = []
    unbooked = generated - delivered - lost
    if vanished:
        notes.append(
            f"The counts of {listing(vanished)} end with their host's last report, which also dates their "
            "failure. So `generated` and `lost` are estimates."
        )
    elif abs(unbooked) > _ROUNDING * generated:
        cause, column = (
            ("reached no node, as when a board misses a round's deadline", "lost")
            if unbooked > 0
            else ("arrived that no node had counted as its own", "generated")
        )
        notes.append(f"{show(abs(unbooked), unit)} {cause}. That is counted as {column}.")
    if abs(unbooked) > 1e-12 * generated:
        generated, lost = generated + max(-unbooked, 0.0), lost + max(unbooked, 0.0)
    ends = sorted((tally.died_at, node) for node, tally in tallies.items() if tally.died_at is not None)
    deaths = {node: time for time, node in ends if not tallies[node].failed}
    operation = Operation(
        first_death=min(deaths.values(), default=None),
        deaths=deaths,
        failures={node: time for time, node in ends if tallies[node].failed},
        cut_off=[node for node, tally in tallies.items() if tally.cut_off],
        generated=generated,
        delivered=delivered,
        lost=lost,
    )
    return operation, notes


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
