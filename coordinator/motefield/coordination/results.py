"""What a run gives back, as data and as a figure."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from motefield.common.tables import show, show_percent
from motefield.plots.drawing import draw_gaps, draw_survival
from motefield.plots.figures import Figure, literal, new_figure, save_figure
from motefield.plots.network import draw_network
from motefield.plots.operation import draw_mean_flows, draw_messages_by_time
from motefield.problems.problem import load_problem, worst_served
from motefield.scenario.model import Scenario
from motefield_agents.kernel.battery import CONTROL, DATA, IDLE
from motefield_protocol.core.node import Tally
from motefield_protocol.errors import listing
from motefield_protocol.messages import Ending, NodeReport, Progress

UNBOOKED_SHARE, UNBOOKED_WITH_BOARDS = 1e-6, 2e-5
"""The share of the data by which sums may differ without a note. Boards add in single precision."""
OVERHEAD_KEYS = ("rounds", "messages", "bytes", "joules")
"""What results say of the control overhead."""
ENERGY_KINDS = (DATA, CONTROL, IDLE)
_MOST_FAILURES = 5
T = TypeVar("T")
StopReason: TypeAlias = Literal["converged", "stalled", "out_of_rounds", "planned", "online", "stopped"]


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


def worst_delivery(operation: Operation) -> tuple[float, str] | None:
    """Return the lowest delivery ratio and its source, of those that have not failed."""
    ratios = (
        (one["delivery_ratio"], node)
        for node, one in operation.sources.items()
        if node not in operation.failures
    )
    return min(((ratio, node) for ratio, node in ratios if ratio is not None), default=None)


def operation_of(
    nodes: Mapping[str, NodeReport],
    vanished: Mapping[str, NodeReport],
    unit: str,
    slack: float = UNBOOKED_SHARE,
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
    elif abs(unbooked) > slack * generated:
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
    readings: dict[str, Any] | None = field(default=None, repr=False)
    """Of a live run: the counts `taken`, `delivered`, `held` and `lost`, with `nodes` and `departures`."""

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
        optional = ("values", "optimal_values", "operation", "readings")
        return {name: value for name, value in data.items() if value is not None or name not in optional}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the decided network, the gap by round and the nodes alive; save if a path is given.

        An online run has its mean flows, and its control messages over time in place of the gap.
        """
        problem = load_problem(self.problem)
        time_unit = problem.emulation.time_unit if problem.emulation else "s"
        with new_figure(10, 5) as figure:
            left, right = figure.subfigures(1, 2, width_ratios=[2, 1], squeeze=False)[0]
            draw_routing(left, self)
            axes = right.subplots(2 if self.operation else 1, squeeze=False)[:, 0]
            if is_online(self):
                draw_messages_by_time(axes[0], self.trace, self.scenario, time_unit)
            else:
                draw_gaps(axes[0], {self.algorithm: self.trace}, certified=True)
                if self.clairvoyant is not None:
                    axes[0].set_title("without the events", fontsize=9)
            if self.operation:
                draw_survival(axes[1], self.trace, ends_of(self.operation), time_unit)
        if path is not None:
            save_figure(figure, path)
        return figure


def is_online(result: RunResult) -> bool:
    return result.stop_reason == "online"


def messages_are_free(overhead: RunResult | Progress) -> bool:
    """Whether they cost no joules, as when the scenario has no energy model."""
    return bool(overhead.messages) and not overhead.joules


def size_and_energy(overhead: RunResult | Progress) -> str:
    energy = "no energy model" if messages_are_free(overhead) else show(overhead.joules, "J")
    return f"{show(overhead.bytes, 'B')}, {energy}"


def optimum_label(*, changed: bool) -> str:
    return "clairvoyant optimum" if changed else "central optimum"


def failures_in_words(result: RunResult) -> str:
    """Name the nodes that failed in operation, be it by an event or on request from the dashboard."""
    emulation = load_problem(result.problem).emulation
    if not (result.operation and emulation):
        return ""
    times = result.operation.failures.items()
    return listing((f"{node} at {show(time, emulation.time_unit)}" for node, time in times), _MOST_FAILURES)


def draw_routing(figure: Any, result: RunResult) -> None:
    """Draw the network in a figure or a panel, under the net figure if operation measured that."""
    problem, changed = load_problem(result.problem), result.clairvoyant is not None
    if is_online(result):
        axes = figure.subplots()
        draw_mean_flows(axes, result.scenario, result.decisions)
        failed = f"; failed: {failures}" if (failures := failures_in_words(result)) else ""
        axes.set_title(literal(f"{result.scenario.name}: mean flows{failed}"), fontsize=9, wrap=True)
    elif result.solution is not None:
        problem.draw(figure, result.scenario, problem.solution_type.model_validate(result.solution))
    elif result.scenario.nodes:
        axes = figure.subplots()
        draw_network(axes, result.scenario, [])
        axes.set_title(literal(f"{result.scenario.name}: no feasible answer"), fontsize=9)
    if is_online(result) or changed:
        best = show(result.clairvoyant if changed else result.optimum, problem.unit)
        title = (
            f"net {problem.objective} {show(result.net_objective, problem.unit)}, "
            f"{show_percent(result.net_gap)} short of the {optimum_label(changed=changed)} of {best}"
        )
        rest = "" if is_online(result) else "\nBelow is the plan, and what it would reach without the events."
        figure.suptitle(title + rest, fontsize=10)


class Thinning(Generic[T]):
    """At most so many of a series without end, evenly spaced, and always the last."""

    def __init__(self, most: int) -> None:
        self.kept: list[T] = []
        self._most, self._stride, self._count = most, 1, 0

    def add(self, entry: T) -> bool:
        """Return whether the entry is one of the evenly spaced."""
        if (self._count - 1) % self._stride and self.kept:
            self.kept.pop()
        if len(self.kept) >= self._most and self._count % (2 * self._stride) == 0:
            self.kept, self._stride = self.kept[::2], 2 * self._stride
        self.kept.append(entry)
        self._count += 1
        return (self._count - 1) % self._stride == 0


def append_superseding(kept: list[T], entry: T, progress_of: Callable[[T], Progress]) -> None:
    """Hosts report a few idle rounds before they know that a phase is over; its last entry goes back."""
    now = progress_of(entry)
    while kept and (last := progress_of(kept[-1])).phase == now.phase and last.round >= now.round:
        kept.pop()
    kept.append(entry)
