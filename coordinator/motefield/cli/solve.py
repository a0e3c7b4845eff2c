"""`motefield solve`."""

from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import options


def command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    method: Annotated[str | None, typer.Option(metavar="M", help="Another method than the default.")] = None,
    epsilon: Annotated[float | None, options.number("E", "Stop at this relative gap.")] = None,
    time_limit: Annotated[
        float | None, options.seconds("Return the best so far after this many seconds.")
    ] = None,
    seed: options.SeedOption = 0,
    assignments: options.SetOption = None,
    write: Annotated[
        Path | None, typer.Option(metavar="PLACED.yaml", help="Save the scenario with its nodes placed.")
    ] = None,
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Solve a problem centrally."""
    from motefield.central.solving import solve
    from motefield.cli.output import print_json, print_notes, print_tables, status_line
    from motefield.common.files import check_writable
    from motefield.coordination.summaries import solve_progress_line, solve_tables
    from motefield.plots.figures import check_figure_path
    from motefield.problems.registry import load_problem
    from motefield.scenario.save import save_scenario
    from motefield_protocol.errors import InputError

    definition = load_problem(problem)
    if write:
        if definition.place is None:
            raise InputError(f"--write: {problem} places no nodes")
        check_writable(write, source=Path(scenario))
    if plot:
        check_figure_path(plot)
    with status_line() as status:
        result = solve(
            problem,
            scenario,
            method=method,
            epsilon=epsilon,
            time_limit=time_limit,
            seed=seed,
            parameters=options.read_assignments(assignments),
            progress=lambda progress: status(solve_progress_line(progress, definition.unit)),
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print_tables(solve_tables(result))
    print_notes(result.notes)
    if result.solution is None:
        raise typer.Exit(1)
    if write:
        save_scenario(result.placed(), write)
    if plot:
        result.plot(plot)
