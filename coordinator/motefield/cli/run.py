"""`motefield run` and `motefield compare`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from motefield.cli import options
from motefield.cli.dashboard import DashboardFlag, WatchingPaceOption, optional_dashboard
from motefield.cli.options import flag
from motefield.cli.run_flags import with_settings
from motefield.coordination.settings import SETTINGS, RunSettings, Trial

if TYPE_CHECKING:
    from motefield.coordination.results import RunResult


@with_settings(SETTINGS)
def command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    settings: RunSettings,
    bus: options.BusOption = "mqtt",
    broker: options.BrokerOption = None,
    hosts: options.HostsOption = 1,
    network: Annotated[str | None, flag("NAME", "The name in every topic; random by default.")] = None,
    watch: DashboardFlag = False,
    pace: WatchingPaceOption = None,
    out: options.RecordOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Let the nodes solve a problem among themselves, and score them."""
    from motefield.cli.output import run_progress
    from motefield.launch.running import run
    from motefield.plots.figures import check_figure_path

    if plot:
        check_figure_path(plot)
    with optional_dashboard(watch) as dashboard:
        with printing_unrecorded_result(as_json=as_json), run_progress(problem) as progress:
            result = run(
                problem,
                scenario,
                **settings,
                bus=bus,
                broker=broker,
                hosts=hosts,
                network=network,
                pace=pace,
                out=out,
                dashboard=dashboard,
                progress=progress,
            )
        print_result(result, as_json=as_json)
        if plot:
            result.plot(plot)
    if result.objective is None and result.readings is None:
        raise typer.Exit(1)


@contextmanager
def printing_unrecorded_result(*, as_json: bool) -> Iterator[None]:
    """Print the result of a run whose record could not be written, before the error that says so."""
    from motefield.records.recorder import RecordError

    try:
        yield
    except RecordError as error:
        print_result(error.result, as_json=as_json)
        raise


def print_result(result: "RunResult", *, as_json: bool) -> None:
    from motefield.cli.output import print_json, print_notes, print_tables
    from motefield.coordination.run_tables import run_tables

    if as_json:
        print_json(result.to_dict())
    else:
        print_tables(run_tables(result))
    print_notes(result.notes)


@with_settings(Trial.__annotations__)
def compare_command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    settings: Trial,
    algorithms: Annotated[
        list[str] | None, flag("A", "One of your own, beside the built-in ones. Repeatable.", "--algorithm")
    ] = None,
    bus: options.BusOption = "memory",
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Rank the central plan and every algorithm, with their messages paid for."""
    import sys
    from contextlib import redirect_stdout

    from motefield.cli.output import print_json, print_notes, print_sentence, print_tables, status_line
    from motefield.coordination.run_tables import run_progress_line
    from motefield.plots.figures import check_figure_path
    from motefield.problems.problem import load_problem
    from motefield.study.comparing import compare, comparison_notes, comparison_tables

    definition = load_problem(problem)
    if plot:
        check_figure_path(plot)
    with redirect_stdout(sys.stderr), status_line() as status:
        comparison = compare(
            problem,
            scenario,
            algorithms=algorithms or (),
            bus=bus,
            progress=lambda name, progress: status(f"{name}: {run_progress_line(progress, definition)}"),
            **settings,
        )
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_tables(comparison_tables(comparison))
        print_sentence(comparison.verdict)
    print_notes(comparison_notes(comparison))
    if plot:
        comparison.plot(plot)
    if comparison.optimum is None:
        raise typer.Exit(1)
