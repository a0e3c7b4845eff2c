"""Results as tables that a person can read."""

from typing import TYPE_CHECKING, Any

from motefield.central.solving import SolveResult, typed_solution
from motefield.common.tables import Table, show, show_percent
from motefield.problems.problem import Problem, SolveProgress, worst_served
from motefield.problems.registry import load_problem
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress

if TYPE_CHECKING:
    from motefield.coordination.results import Operation, RunResult
    from motefield.study.comparing import Comparison


def solve_progress_line(progress: SolveProgress, unit: str) -> str:
    figures = {"best": progress.objective, "bound": progress.bound}
    known = [f"{name} {show(value, unit)}" for name, value in figures.items() if value is not None]
    return ", ".join([progress.activity, *known])


def solve_tables(result: SolveResult) -> list[Table]:
    problem = load_problem(result.problem)
    facts = [
        ("status", result.status),
        (problem.objective, show(result.objective, problem.unit)),
        ("proven bound", show(result.bound, problem.unit)),
        ("solved in", f"{result.seconds:.2f} s"),
    ]
    head = Table(f"{result.problem} of {result.scenario.name}, by {result.method}", ("", ""), facts)
    if result.solution is None:
        return [head]
    return [head, *problem.describe(result.scenario, typed_solution(result)[1])]


def run_progress_line(progress: Progress, problem: Problem[Any]) -> str:
    if progress.phase == "operating" and problem.emulation:
        time = show(progress.time, problem.emulation.time_unit)
        delivered = show(progress.delivered, problem.emulation.traffic_unit)
        return f"operating: {time}, {progress.alive} nodes alive, {delivered} delivered"
    reached, best = show(progress.objective, problem.unit), show(progress.optimum, problem.unit)
    return f"round {progress.round:,}: {reached} of {best}, gap {show_percent(progress.gap)}"


def run_tables(result: "RunResult") -> list[Table]:
    problem = load_problem(result.problem)
    certified = (
        "" if result.certified_gap is None else f" (nodes certify {show_percent(result.certified_gap)})"
    )
    price = f"{result.messages:,} messages, {show(result.bytes, 'B')}, {show(result.joules, 'J')}"
    worst = worst_served(result.values, result.optimal_values)
    facts = [
        ("central optimum", show(result.optimum, problem.unit)),
        (problem.objective, show(result.objective, problem.unit)),
        ("gap", show_percent(result.gap) + certified),
        *([("worst node's gap", f"{show_percent(worst.gap)} ({worst.node})")] if worst else []),
        ("rounds", f"{result.rounds:,}, {result.stop_reason.replace('_', ' ')}"),
        ("price of deciding", price),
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


def _operation_table(operation: "Operation", time_unit: str, traffic_unit: str) -> Table:
    rows = []
    for verb, times in (("empty", operation.deaths), ("failed", operation.failures)):
        together: dict[str, list[str]] = {}
        for node, time in times.items():
            together.setdefault(show(time, time_unit), []).append(node)
        rows += [(f"{verb} at {time}", listing(nodes)) for time, nodes in together.items()]
    if operation.cut_off:
        rows.append(("cut off", listing(operation.cut_off)))
    books = [
        (name, show(getattr(operation, name), traffic_unit)) for name in ("generated", "delivered", "lost")
    ]
    return Table("In operation, by the nodes' own batteries", ("", ""), [*books, *rows])


def comparison_table(comparison: "Comparison") -> Table:
    problem = load_problem(comparison.problem)
    gaps = {"gap": "gap"}
    if any(row["worst_gap"] is not None for row in comparison.rows()):
        gaps["worst_gap"] = "worst node's gap"
    rows = [
        (
            row["name"],
            row["kind"],
            show(row["objective"], problem.unit),
            *(show_percent(row[gap]) for gap in gaps),
            *("–" if row[count] is None else f"{row[count]:,}" for count in ("rounds", "messages")),
            show(row["bytes"], "B"),
            show(row["joules"], "J"),
            (row["stop_reason"] or "–").replace("_", " "),
        )
        for row in comparison.rows()
    ]
    columns = ("", "kind", problem.objective, *gaps.values(), "rounds", "messages", "bytes", "energy", "stop")
    return Table(
        f"{comparison.problem}: the optimum is {show(comparison.optimum, problem.unit)}", columns, rows
    )
