"""`motefield demo`."""

import math
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from motefield.cli import options
from motefield.cli.dashboard import DashboardFlag, WatchingPaceOption, optional_dashboard

if TYPE_CHECKING:
    from motefield.common.tables import Table
    from motefield.coordination.results import RunResult
    from motefield.records.record import Record


class Act(NamedTuple):
    problem: str
    scenario: str
    algorithm: str
    story: str
    flags: str
    settings: dict[str, Any]
    """What the flags say, for `run`."""


_FORWARDER, _FAILS_ON_DAY = "n12", 5
_PAYING = ("--charge", {"charge": True})
ACTS = (
    Act(
        "node-lifetimes",
        "orchard-8",
        "admm",
        "Eight sensors on lossy links work out how to live the longest.",
        *_PAYING,
    ),
    Act(
        "relay-assignment",
        "relay-coin-10",
        "auction",
        "Ten edge nodes bid for the coin cells of five relays.",
        *_PAYING,
    ),
    Act(
        "lifetime",
        "afn-20",
        "online-prices",
        f"Twenty nodes keep choosing routes as they run. On day {_FAILS_ON_DAY} a busy forwarder, "
        f"{_FORWARDER}, fails.\n"
        "A node's price rises as its battery drains, and data takes the cheapest path.",
        f"--event fail:{_FORWARDER}@{_FAILS_ON_DAY}days",
        {"events": [{"fail": _FORWARDER, "time": f"{_FAILS_ON_DAY} days"}]},
    ),
)
_MILESTONES = 7
_NODES_THAT_TAKE_OVER = 3


def command(
    seed: options.SeedOption = 0,
    broker: options.BrokerOption = None,
    hosts: options.HostsOption = 1,
    watch: DashboardFlag = False,
    pace: WatchingPaceOption = None,
    out: options.RecordOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Watch three networks decide over MQTT, survive a failure, and run until their batteries die."""
    from motefield.cli.output import print_json, print_tables, run_progress
    from motefield.coordination.run_tables import run_tables
    from motefield.launch.running import run
    from motefield.plots.figures import check_figure_path
    from motefield.records.record import load_record
    from motefield.records.recorder import RECORD_FILES
    from motefield.records.storage import check_unused

    if plot:
        check_figure_path(plot)
    if out:
        for problem, *_ in ACTS:
            check_unused(out / problem, RECORD_FILES)
    results = []
    with optional_dashboard(watch) as dashboard, TemporaryDirectory() as scratch:
        for act in ACTS:
            problem, fails = act.problem, "events" in act.settings
            if not as_json:
                print(f"{act.story}\nEach node is an agent on MQTT, and pays for its own messages.")
                line = f"motefield run {problem} {act.scenario} --algorithm {act.algorithm} {act.flags}"
                print(f"  {line}\n", flush=True)
            folder = (out or Path(scratch)) / problem  # where the traffic went is only in a record
            with run_progress(problem) as progress:
                result = run(
                    problem,
                    act.scenario,
                    algorithm=act.algorithm,
                    seed=seed,
                    broker=broker,
                    hosts=hosts,
                    pace=pace,
                    out=folder if out or fails else None,
                    dashboard=dashboard,
                    progress=progress,
                    **act.settings,
                )
            results.append(result)
            if as_json:
                continue
            if fails:
                print_tables([_rerouting(load_record(folder))])
                frozen = run(
                    problem, act.scenario, algorithm="central", bus="memory", seed=seed, **act.settings
                )
                print_tables([_contrast(result, frozen)])
            else:
                print_tables([_convergence(result), *run_tables(result)])
        if as_json:
            print_json({result.problem: result.to_dict() for result in results})
        if plot:
            results[0].plot(plot)


def _convergence(result: "RunResult") -> "Table":
    from motefield.common.tables import Table, show, show_percent
    from motefield.problems.problem import load_problem

    problem = load_problem(result.problem)
    scored = [point for point in result.trace if point.phase == "deciding" and point.gap is not None]
    news = [next(same) for _, same in groupby(scored[:-1], lambda point: show_percent(point.gap))]
    milestones = [*news[:: 1 + len(news) // _MILESTONES], *scored[-1:]]
    rows = [
        (f"{one.round:,}", show(one.objective, problem.unit), show_percent(one.gap), f"{one.messages:,}")
        for one in milestones
    ]
    title = f"The agents close in on the central optimum of {show(result.optimum, problem.unit)}"
    return Table(title, ("round", problem.objective, "gap", "messages"), rows)


def _rerouting(record: "Record") -> "Table":
    from motefield.common.tables import Table, show

    assert record.result and record.result.operation
    operation = record.result.operation
    failed_at = operation.failures[_FORWARDER]
    before = _mean_sent(record, 0.0, failed_at)
    after = _mean_sent(record, failed_at, operation.first_death or math.inf)
    busier = sorted(after, key=lambda node: before[node] - after[node])[:_NODES_THAT_TAKE_OVER]
    rows = [
        (node, show(round(before[node], -1), "b/s"), show(round(after[node], -1), "b/s"))
        for node in (_FORWARDER, *busier)
    ]
    title = f"The traffic moves round {_FORWARDER}, and most of all to these nodes"
    return Table(title, ("node", "mean sent before", "and after"), rows)


def _mean_sent(record: "Record", start: float, end: float) -> dict[str, float]:
    """Return each node's mean rate between two times, from the routes that it reported meanwhile."""
    from motefield.records.record import flows_of

    nodes, frames = record.scenario.nodes, record.states[:-1]  # the last has averages of the whole run
    bits, seconds = dict.fromkeys((node.id for node in nodes), 0.0), 0.0
    for earlier, (progress, reports) in pairwise(frames):
        if progress.time and start < progress.time < end:
            span = progress.time - (earlier.progress.time or 0.0)
            seconds += span
            for sender, _, rate in flows_of(nodes, reports, progress.time, None):
                bits[nodes[sender].id] += rate * span
    return {node: sent / seconds if seconds else 0.0 for node, sent in bits.items()}


def _contrast(online: "RunResult", frozen: "RunResult") -> "Table":
    from motefield.common.tables import Table, show, show_percent

    rows = [
        (name, show(result.net_objective, "s"), show_percent(result.net_gap), f"{result.messages:,}")
        for name, result in (("nodes that keep deciding", online), ("the best plan of day 0, frozen", frozen))
    ]
    rows.append(("the best, knowing the future", show(online.clairvoyant, "s"), "", ""))
    title = "How long the network lives with that failure, messages paid for"
    return Table(title, ("routes by", "net lifetime", "net gap", "messages"), rows)
