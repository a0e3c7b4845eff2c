"""What a run gives back, as data and as tables that a person can read."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, TypeVar

from motefield.common.tables import Table, show, show_percent
from motefield.plots.drawing import draw_gaps, draw_survival
from motefield.plots.figures import Figure, new_figure, save_figure
from motefield.problems.problem import Problem, load_problem, worst_served
from motefield.scenario.model import Scenario
from motefield_agents.kernel.behaviour import CONTROL
from motefield_protocol.core.node import Tally
from motefield_protocol.errors import listing
from motefield_protocol.messages import Ending, NodeReport, Progress

_ROUNDING = 1e-6
"""The share of the data by which sums may differ, even in a board's single precision, without a note."""
OVERHEAD_KEYS = ("rounds", "messages", "bytes", "joules")
"""What results say of the control overhead."""
T = TypeVar("T")
StopReason: TypeAlias = Literal["converged", "stalled", "out_of_rounds", "planned", "online"]


@dataclass(frozen=True, kw_only=True)
class Operation:
    """The nodes' own tallies after operating: bits and seconds, or for relays packets and periods."""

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
    energy: dict[str, dict[str, float]] = field(default_factory=dict)
    """Each battery's joules: spent on `data`, `control` and `idle`, and `left`. They add up to its charge."""
    sources: dict[str, dict[str, float | None]] = field(default_factory=dict)
    """In a multi-hop network, each source's `generated`, `delivered`, `delivery_ratio` and `mean_hops`."""


def ends_of(operation: Operation) -> list[float]:
    return sorted([*operation.deaths.values(), *operation.failures.values()])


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
        energy={
            node: report.spent | {"left": report.battery}
            for node, report in nodes.items()
            if report.spent and report.battery is not None
        },
    )
    return operation, notes


def control_joules(nodes: Mapping[str, NodeReport]) -> dict[str, float]:
    return {node: report.spent.get(CONTROL, 0.0) for node, report in nodes.items() if report.spent}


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
    spent: dict[str, float] = field(default_factory=dict, repr=False)
    """The joules that each node paid to send and to hear control messages."""
    net_objective: float | None = None
    """What the network achieves on what `spent` leaves in its batteries. If None, a note says why."""
    net_gap: float | None = None
    """The shortfall of that from `clairvoyant`, or if there is none from `optimum`."""
    clairvoyant: float | None = field(default=None, repr=False)
    """If the world changed while the network operated: the optimum for one who knew that beforehand."""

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

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the decided network, the gap by round and the nodes alive; save if a path is given."""
        problem = load_problem(self.problem)
        with new_figure(10, 5) as figure:
            left, right = figure.subfigures(1, 2, width_ratios=[2, 1], squeeze=False)[0]
            if self.solution is not None:
                problem.draw(left, self.scenario, problem.solution_type.model_validate(self.solution))
            axes = right.subplots(2 if self.operation else 1, squeeze=False)[:, 0]
            draw_gaps(axes[0], {self.algorithm: self.trace}, certified=True)
            if self.operation and problem.emulation:
                draw_survival(axes[1], self.trace, ends_of(self.operation), problem.emulation.time_unit)
        if path is not None:
            save_figure(figure, path)
        return figure


def append_superseding(kept: list[T], entry: T, progress_of: Callable[[T], Progress]) -> None:
    """Hosts report a few idle rounds before they know that a phase is over; its last entry goes back."""
    now = progress_of(entry)
    while kept and (last := progress_of(kept[-1])).phase == now.phase and last.round >= now.round:
        kept.pop()
    kept.append(entry)


def run_progress_line(progress: Progress, problem: Problem[Any]) -> str:
    if progress.phase == "operating" and problem.emulation:
        time = show(progress.time, problem.emulation.time_unit)
        delivered = show(progress.delivered, problem.emulation.traffic_unit)
        return f"operating: {time}, {progress.alive} nodes alive, {delivered} delivered"
    reached, best = show(progress.objective, problem.unit), show(progress.optimum, problem.unit)
    return f"round {progress.round:,}: {reached} of {best}, gap {show_percent(progress.gap)}"


def run_tables(result: RunResult) -> list[Table]:
    problem = load_problem(result.problem)
    certified = (
        "" if result.certified_gap is None else f" (nodes certify {show_percent(result.certified_gap)})"
    )
    overhead = f"{result.messages:,} messages, {show(result.bytes, 'B')}, {show(result.joules, 'J')}"
    worst = worst_served(result.values, result.optimal_values)
    facts = [
        ("central optimum", show(result.optimum, problem.unit)),
        (problem.objective, show(result.objective, problem.unit)),
        ("gap", show_percent(result.gap) + certified),
        *([("worst node's gap", f"{show_percent(worst.gap)} ({worst.node})")] if worst else []),
        ("rounds", f"{result.rounds:,}, {result.stop_reason.replace('_', ' ')}"),
        ("control overhead", overhead),
        *_net_facts(result, problem),
        ("digest", result.digest + ("" if result.repeatable else " (not repeatable)")),
        ("ran in", f"{result.seconds:.1f} s"),
    ]
    tables = [Table(f"{result.problem} of {result.scenario.name}, by {result.algorithm}", ("", ""), facts)]
    if result.values and result.optimal_values:
        rows = [
            (node, show(value, problem.unit), show(result.optimal_values.get(node), problem.unit))
            for node, value in result.values.items()
        ]
        tables.append(Table("Each node", ("node", "decided", "optimal"), rows))
    if result.operation and problem.emulation:
        tables.append(
            _operation_table(result.operation, problem.emulation.time_unit, problem.emulation.traffic_unit)
        )
    return tables


def _net_facts(result: RunResult, problem: Problem[Any]) -> list[tuple[str, str]]:
    if not result.spent:  # a record from before they were counted
        return []
    return (
        [
            (f"net {problem.objective}", f"{show(result.net_objective, problem.unit)}, with that paid for"),
            ("net gap", show_percent(result.net_gap)),
        ]
        if result.net_objective is not None
        else [("net gap", "none; see the notes")]
    )


def _operation_table(operation: Operation, time_unit: str, traffic_unit: str) -> Table:
    rows = []
    for verb, times in (("empty", operation.deaths), ("failed", operation.failures)):
        together: dict[str, list[str]] = {}
        for node, time in times.items():
            together.setdefault(show(time, time_unit), []).append(node)
        rows += [(f"{verb} at {time}", listing(nodes)) for time, nodes in together.items()]
    if operation.cut_off:
        rows.append(("cut off", listing(operation.cut_off)))
    totals = [
        (name, show(getattr(operation, name), traffic_unit)) for name in ("generated", "delivered", "lost")
    ]
    books = operation.energy.values()
    spent = {kind: math.fsum(own.get(kind, 0.0) for own in books) for kind in ("data", "control", "idle")}
    if parts := [f"{kind} {show(joules, 'J')}" for kind, joules in spent.items() if joules]:
        totals.append(("spent on", ", ".join(parts)))
    return Table("In operation, by the nodes' own batteries", ("", ""), [*totals, *rows])
