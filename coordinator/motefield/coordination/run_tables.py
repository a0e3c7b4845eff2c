"""A run's progress and result in words and tables that a person can read."""

import math
from typing import Any

from motefield.common.tables import Table, show, show_percent
from motefield.coordination.results import (
    ENERGY_KINDS,
    Operation,
    RunResult,
    failures_in_words,
    is_online,
    messages_are_free,
    optimum_label,
    size_and_energy,
    worst_delivery,
)
from motefield.problems.problem import Emulation, Problem, load_problem, worst_served
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress

_MOST_SOURCES = 10


def run_progress_line(progress: Progress, problem: Problem[Any]) -> str:
    if progress.phase == "operating" and problem.emulation:
        time = show(progress.time, problem.emulation.time_unit)
        delivered = show(progress.delivered, problem.emulation.traffic_unit)
        # A frozen plan has its score before it operates; an online algorithm is scored at the end.
        doing = "operating" if progress.objective is not None else f"time step {progress.round:,}"
        return f"{doing}: {time}, {progress.alive} nodes alive, {delivered} delivered"
    reached, best = show(progress.objective, problem.unit), show(progress.optimum, problem.unit)
    if progress.time is not None:
        delivered = f"{progress.alive} nodes, {show(progress.delivered, 'b')} delivered"
        return f"live, round {progress.round:,}: {delivered}; the routes give {reached} of {best}"
    if not progress.round and progress.objective is None:
        return f"starting: the optimum is {best}"
    net = "" if progress.net_gap is None else f", net gap {show_percent(progress.net_gap)}"
    return f"round {progress.round:,}: {reached} of {best}, gap {show_percent(progress.gap)}{net}"


def run_tables(result: RunResult, *, most_sources: int | None = _MOST_SOURCES) -> list[Table]:
    problem = load_problem(result.problem)
    if result.readings is not None:
        return _live_tables(result, result.readings, problem, most_sources)
    facts = [
        *(_online_facts if is_online(result) else _frozen_facts)(result, problem),
        ("digest", result.digest + ("" if result.repeatable else " (not repeatable)")),
        ("ran in", f"{result.seconds:.1f} s"),
    ]
    tables = [Table(f"{result.problem} of {result.scenario.name}, by {result.algorithm}", ("", ""), facts)]
    if result.values and (result.optimal_values or is_online(result)):
        tables.append(_values_table(result, problem))
    if result.operation and problem.emulation:
        tables.append(_operation_table(result.operation, problem.emulation))
    if result.operation and result.operation.sources:
        tables.append(_sources_table(result.operation, most_sources))
    return tables


def _live_tables(
    result: RunResult, readings: dict[str, Any], problem: Problem[Any], most: int | None
) -> list[Table]:
    facts = [
        ("readings", ", ".join(f"{readings[key]:,} {key}" for key in ("taken", "delivered", "held", "lost"))),
        ("central optimum", f"{show(result.optimum, problem.unit)}, on the batteries at the end"),
        (problem.objective, f"{show(result.objective, problem.unit)}, if the last routes stayed"),
        ("gap", show_percent(result.gap)),
        _overhead_fact(result),
        ("ran for", f"{show(result.seconds, 's')}, {result.rounds:,} rounds"),
    ]
    columns, nodes = ("taken", "delivered", "forwarded"), readings["nodes"]
    busy = [node for node in nodes if any(nodes[node].values())]
    shown = sorted(busy, key=lambda node: nodes[node]["delivered"] - nodes[node]["taken"])[:most]
    title = (
        "Each node's readings"
        if len(shown) == len(busy)
        else f"The {len(shown)} worst served of {len(busy):,} nodes"
    )
    return [
        Table(f"{result.problem} of {result.scenario.name}, live, by {result.algorithm}", ("", ""), facts),
        Table(
            title,
            ("node", *columns),
            [(node, *(f"{nodes[node][key]:,}" for key in columns)) for node in shown],
        ),
    ]


def _frozen_facts(result: RunResult, problem: Problem[Any]) -> list[tuple[str, str]]:
    certified = (
        "" if result.certified_gap is None else f" (nodes certify {show_percent(result.certified_gap)})"
    )
    best, reached = show(result.optimum, problem.unit), show(result.objective, problem.unit)
    gap, failures = show_percent(result.gap) + certified, _failure_facts(result)
    deciding = [
        ("rounds", f"{result.rounds:,}, {result.stop_reason.replace('_', ' ')}"),
        _overhead_fact(result),
    ]
    if result.clairvoyant is not None:
        unchanged = ("without the events", f"{reached} of {best}, gap {gap}")
        return [*_measured_facts(result, problem), *failures, unchanged, *deciding]
    changed = failures or any(event.round is None for event in result.scenario.events)
    return [
        ("central optimum", best),
        (problem.objective, reached + (", without the events in operation" if changed else "")),
        ("gap", gap),
        *_worst_gap_facts(result),
        *deciding,
        *_net_facts(result, problem),
        *failures,
    ]


def _online_facts(result: RunResult, problem: Problem[Any]) -> list[tuple[str, str]]:
    operation, facts = result.operation, _measured_facts(result, problem)
    assert operation and problem.emulation
    time_unit = problem.emulation.time_unit
    if first := next(iter(operation.deaths), None):
        facts.append(("first death", f"{show(operation.first_death, time_unit)} ({first})"))
    if worst := worst_delivery(operation):
        facts.append(("worst delivery ratio", f"{show_percent(worst[0])} ({worst[1]})"))
    end = result.trace[-1].time if result.trace else None
    length = f", of {show(end / result.rounds, time_unit)} each" if end and result.rounds else ""
    return [
        *facts,
        *_worst_gap_facts(result),
        *_failure_facts(result),
        ("time steps", f"{result.rounds:,}{length}"),
        _overhead_fact(result),
    ]


def _measured_facts(result: RunResult, problem: Problem[Any]) -> list[tuple[str, str]]:
    changed = result.clairvoyant is not None
    best = show(result.clairvoyant if changed else result.optimum, problem.unit)
    net, operation, how = result.net_objective, result.operation, "in operation, with messages paid for"
    worst = worst_delivery(operation) if operation and is_online(result) else None
    if operation and worst and net and math.isclose(net, (operation.first_death or 0.0) * worst[0]):
        how = "first death × worst delivery ratio"
    return [
        (optimum_label(changed=changed), best + (", knowing the events beforehand" if changed else "")),
        (
            f"net {problem.objective}",
            "none; see the notes" if net is None else f"{show(net, problem.unit)}, {how}",
        ),
        ("net gap", show_percent(result.net_gap)),
    ]


def _overhead_fact(result: RunResult) -> tuple[str, str]:
    return "control overhead", f"{result.messages:,} messages, {size_and_energy(result)}"


def _worst_gap_facts(result: RunResult) -> list[tuple[str, str]]:
    worst = worst_served(result.values, result.optimal_values)
    return [("worst node's gap", f"{show_percent(worst.gap)} ({worst.node})")] if worst else []


def _failure_facts(result: RunResult) -> list[tuple[str, str]]:
    return [("failed", failures)] if (failures := failures_in_words(result)) else []


def _values_table(result: RunResult, problem: Problem[Any]) -> Table:
    columns = {"measured" if is_online(result) else "decided": result.values or {}}
    if result.optimal_values:
        columns["optimal"] = result.optimal_values
    rows = [
        (node, *(show(values.get(node), problem.unit) for values in columns.values()))
        for node in result.values or ()
    ]
    unchanged = result.clairvoyant is not None and not is_online(result)
    return Table("Each node" + (", without the events" if unchanged else ""), ("node", *columns), rows)


def _sources_table(operation: Operation, most: int | None) -> Table:
    """The worst source has the lowest delivery ratio, as far as that is shown, and then the most hops."""

    def standing(node: str) -> tuple[float, float]:
        ratio, hops = (operation.sources[node][key] for key in ("delivery_ratio", "mean_hops"))
        return math.inf if ratio is None else round(ratio, 5), -(hops or 0.0)

    rows = []
    for node in sorted(operation.sources, key=standing)[:most]:
        source, books = operation.sources[node], operation.energy.get(node)
        hops = "–" if source["mean_hops"] is None else f"{source['mean_hops']:.2f}"
        joules = (show(books.get(kind, 0.0) if books else None, "J") for kind in ENERGY_KINDS)
        rows.append((node, show_percent(source["delivery_ratio"]), hops, *joules))
    count = len(operation.sources)
    title = "Each source" if len(rows) == count else f"The {len(rows)} worst served of {count:,} sources"
    columns = ("source", "delivery ratio", "mean hops", *ENERGY_KINDS)
    return Table(f"{title}, with the energy spent", columns, rows)


def _net_facts(result: RunResult, problem: Problem[Any]) -> list[tuple[str, str]]:
    if not result.spent or messages_are_free(result):  # an old record has no `spent`
        return []
    return (
        [
            (f"net {problem.objective}", f"{show(result.net_objective, problem.unit)}, with that paid for"),
            ("net gap", show_percent(result.net_gap)),
        ]
        if result.net_objective is not None
        else [("net gap", "none; see the notes")]
    )


def _operation_table(operation: Operation, emulation: Emulation[Any]) -> Table:
    time_unit, traffic_unit, rows = emulation.time_unit, emulation.traffic_unit, []
    for verb, times in (("empty", operation.deaths), ("failed", operation.failures)):
        together: dict[str, list[str]] = {}
        for node, time in times.items():
            together.setdefault(show(time, time_unit), []).append(node)
        rows += [(f"{verb} at {time}", listing(nodes)) for time, nodes in together.items()]
    if operation.cut_off:
        rows.append((emulation.stranded.removesuffix(" from every base"), listing(operation.cut_off)))
    totals = [
        (name, show(getattr(operation, name), traffic_unit)) for name in ("generated", "delivered", "lost")
    ]
    books = operation.energy.values()
    spent = {kind: math.fsum(own.get(kind, 0.0) for own in books) for kind in ENERGY_KINDS}
    if parts := [f"{kind} {show(joules, 'J')}" for kind, joules in spent.items() if joules]:
        totals.append(("spent on", ", ".join(parts)))
    title = f"In operation, by the nodes' own {'batteries' if books else 'counts'}"
    return Table(title, ("", ""), [*totals, *rows])
