"""`motefield run`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from motefield.cli import options
from motefield.cli.dashboard import DashboardFlag, WatchingPaceOption, optional_dashboard
from motefield.cli.run_flags import RunFlags, with_groups

if TYPE_CHECKING:
    from motefield.coordination.results import RunResult


@with_groups
def command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    settings: RunFlags,
    bus: options.BusOption = "mqtt",
    broker: options.BrokerOption = None,
    hosts: options.HostsOption = 1,
    network: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name in every topic; random by default.")
    ] = None,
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
    if result.objective is None:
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
    from motefield.coordination.summaries import run_tables

    if as_json:
        print_json(result.to_dict())
    else:
        print_tables(run_tables(result))
    print_notes(result.notes)
