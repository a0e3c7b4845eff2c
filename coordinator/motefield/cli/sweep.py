"""`motefield sweep` and `motefield report`."""

import logging
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from motefield.cli import options
from motefield.cli.options import flag
from motefield.cli.run_flags import read_list, with_settings
from motefield.coordination.settings import AXES, SHARED_IN_SWEEPS
from motefield_protocol.errors import InputError

_FULL_TABLE_COLUMNS = 120


@with_settings([*AXES, "parameters", *SHARED_IN_SWEEPS], lists=True, operate=None)
def command(
    *,
    problem: options.ProblemArgument,
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Files, or examples' names.")],
    out: Annotated[Path, flag("DIR", "Where it is kept, and resumed from.")],
    algorithms: Annotated[
        list[str] | None,
        flag("A,…", "Names, FILE.py:CLASS or central; or all that decide once.", "--algorithm"),
    ] = None,
    settings: dict[str, Any],
    seed_count: Annotated[int | None, flag("N", "Run the seeds 0 to N−1; 5 by default.", "--seeds")] = None,
    seeds: Annotated[list[str] | None, flag("S,…", "Run just these seeds.", "--seed")] = None,
    jobs: Annotated[int | None, flag("N", "Runs at a time; by default one a core.")] = None,
    dask: Annotated[str | None, flag("ADDRESS", "Run on the Dask scheduler at tcp://host:port.")] = None,
    time_limit: Annotated[
        float | None, options.seconds("A run that takes longer is stopped, as failed.")
    ] = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Run a grid of scenarios, algorithms, link conditions, changes and seeds.

    The flags of the grid take lists with commas, and can be repeated. The networks operate only with
    --operate, --charge or an --event at a time, or under an online algorithm.
    """
    from motefield.cli.output import print_json, print_notes, print_tables, split_to_fit
    from motefield.study.sweeping import DEFAULT_SEEDS, sweep
    from motefield.study.wording import cell_columns, sweep_notes, sweep_table

    if seeds and seed_count is not None:
        raise InputError("give --seeds for a number of seeds, or --seed for a list of them, not both")
    if dask:  # its client logs tracebacks of a lost cluster, which we report in one line
        logging.disable(logging.ERROR)
    try:
        with _progress_bar() as progress:
            result = sweep(
                problem,
                scenarios,
                out=out,
                algorithms=read_list("--algorithm", algorithms, str),
                seeds=read_list("--seed", seeds, int)
                or (DEFAULT_SEEDS if seed_count is None else seed_count),
                **settings,
                jobs=jobs,
                dask=dask,
                time_limit=time_limit,
                progress=progress,
            )
    except KeyboardInterrupt:
        print_notes(["Stopped. The same command resumes the sweep."])
        raise
    if as_json:
        print_json(result.to_dict())
    else:
        narrow = sys.stdout.isatty() and shutil.get_terminal_size().columns < _FULL_TABLE_COLUMNS
        print_tables(split_to_fit(sweep_table(result, narrow=narrow), len(cell_columns(result))))
    print_notes(sweep_notes(result))
    if not any(row["scored"] for row in result.table):
        raise typer.Exit(1)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich import progress
    from rich.console import Console

    from motefield.cli.output import status_line

    if not sys.stderr.isatty():
        with status_line() as status:
            yield lambda done, total: status(f"{done} of {total} runs")
        return
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "runs,", progress.TimeElapsedColumn())
    left = ("so far,", progress.TimeRemainingColumn(), "to go")
    with progress.Progress(
        *columns, *left, console=Console(stderr=True), transient=True, speed_estimate_period=3600
    ) as bar:
        task = bar.add_task("", total=None)

        def show(done: int, total: int) -> None:
            if bar.tasks[0].total is None:  # what an earlier call did must not count as speed
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)

        yield show


def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run` or `sweep` wrote with --out.")],
    out: Annotated[Path | None, flag("DIR", "Where to write, if not beside what is read.")] = None,
) -> None:
    """Write a run or a sweep as one HTML page, with figures and CSV files."""
    from motefield.cli.output import print_notes, printable
    from motefield.study.reporting import report

    page = report(folder, out=out)
    print(printable(str(page)))
    print_notes(
        [f"Figures as PNG, SVG and PDF are in {page.parent / 'figures'}, and data in {page.parent / 'csv'}."]
    )
