"""`motefield demo`."""

from itertools import groupby
from typing import TYPE_CHECKING

from motefield.cli import options
from motefield.cli.dashboard import DashboardFlag, WatchingPaceOption, optional_dashboard

if TYPE_CHECKING:
    from motefield.common.tables import Table
    from motefield.coordination.results import RunResult

ACTS = (
    ("node-lifetimes", "orchard-8", "admm", "Eight sensors on lossy links work out how to live the longest."),
    ("relay-assignment", "relay-coin-10", "auction", "Ten edge nodes bid for the coin cells of five relays."),
)
_MILESTONES = 7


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
    """Watch two networks decide over MQTT, and run until their batteries die."""
    from motefield.cli.output import print_json, print_tables, run_progress
    from motefield.coordination.results import run_tables
    from motefield.launch.running import run
    from motefield.plots.figures import check_figure_path
    from motefield.records.recorder import RECORD_FILES
    from motefield.records.storage import check_unused

    if plot:
        check_figure_path(plot)
    if out:
        for problem, *_ in ACTS:
            check_unused(out / problem, RECORD_FILES)
    results = []
    with optional_dashboard(watch) as dashboard:
        for problem, scenario, algorithm, story in ACTS:
            if not as_json:
                print(f"{story}\nEach node is an agent on MQTT, and pays for its own messages.")
                print(f"  motefield run {problem} {scenario} --algorithm {algorithm} --charge\n", flush=True)
            with run_progress(problem) as progress:
                result = run(
                    problem,
                    scenario,
                    algorithm=algorithm,
                    charge=True,
                    seed=seed,
                    broker=broker,
                    hosts=hosts,
                    pace=pace,
                    out=out and out / problem,
                    dashboard=dashboard,
                    progress=progress,
                )
            results.append(result)
            if not as_json:
                head, *rest = run_tables(result)
                print_tables([_convergence(result), head, *rest])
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
