"""`motefield compare`."""

from typing import Annotated

import typer

from motefield.cli import options
from motefield.cli.run_flags import TrialFlags, with_groups


@with_groups
def command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    trial: TrialFlags,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm", metavar="A", help="One of your own, beside the built-in ones. Repeatable."
        ),
    ] = None,
    bus: options.BusOption = "memory",
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Set every algorithm and baseline beside the optimum."""
    import sys
    from contextlib import redirect_stdout

    from motefield.cli.output import print_json, print_notes, print_tables, status_line
    from motefield.coordination.summaries import comparison_table, run_progress_line
    from motefield.plots.figures import check_figure_path
    from motefield.problems.registry import load_problem
    from motefield.study.comparing import compare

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
            **trial,
        )
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_tables([comparison_table(comparison)])
    shared = (comparison.runs or comparison.baselines)[0].notes
    print_notes(shared)
    print_notes(
        f"{one.algorithm}: {note}" for one in comparison.runs for note in one.notes if note not in shared
    )
    if plot:
        comparison.plot(plot)
    if comparison.optimum is None:
        raise typer.Exit(1)
