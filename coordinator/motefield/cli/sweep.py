"""`motefield sweep` and `motefield report`."""

import logging
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from motefield.cli import options, run_flags
from motefield_protocol.errors import InputError

T = TypeVar("T")
_FULL_TABLE_COLUMNS = 120


def _axis(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=f"{metavar},…", help=meaning)


def command(
    problem: options.ProblemArgument,
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Files, or examples' names.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where it is kept, and resumed from.")],
    algorithms: Annotated[
        list[str] | None, _axis("--algorithm", "A", "Names, FILE.py:CLASS or central; or all built in.")
    ] = None,
    loss: Annotated[list[str] | None, _axis("--loss", "P", "Shares of messages that links lose.")] = None,
    burst: Annotated[list[str] | None, _axis("--burst", "ROUNDS", "Mean lengths of a spell of loss.")] = None,
    delay: Annotated[list[str] | None, _axis("--delay", "ROUNDS", "Extra rounds that messages take.")] = None,
    jitter: Annotated[list[str] | None, _axis("--jitter", "ROUNDS", "Up to this many more.")] = None,
    sleep: Annotated[list[str] | None, _axis("--sleep", "P", "Shares of rounds that nodes sleep.")] = None,
    seed_count: Annotated[
        int | None, typer.Option("--seeds", metavar="N", help="Run the seeds 0 to N−1; 5 by default.")
    ] = None,
    seeds: Annotated[list[str] | None, _axis("--seed", "S", "Run just these seeds.")] = None,
    assignments: options.SetOption = None,
    rounds: run_flags.RoundsOption = None,
    tolerance: run_flags.ToleranceOption = None,
    events: run_flags.EventOption = None,
    operate: run_flags.OperateFlag = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at a time; by default one a core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at tcp://host:port.")
    ] = None,
    time_limit: Annotated[
        float | None, options.seconds("A run that takes longer is stopped, as failed.")
    ] = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Run a grid of scenarios, algorithms, link conditions and seeds.

    The flags of the grid take lists with commas, and can be repeated.
    """
    from motefield.cli.output import print_json, print_notes, print_tables
    from motefield.study.sweeping import DEFAULT_SEEDS, sweep
    from motefield.study.wording import sweep_notes, sweep_table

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
                algorithms=_values("--algorithm", algorithms, str),
                loss=_values("--loss", loss, options.read_number),
                burst=_values("--burst", burst, options.read_number),
                delay=_values("--delay", delay, int),
                jitter=_values("--jitter", jitter, int),
                sleep=_values("--sleep", sleep, options.read_number),
                seeds=_values("--seed", seeds, int) or (DEFAULT_SEEDS if seed_count is None else seed_count),
                parameters=options.read_assignments(assignments),
                rounds=rounds,
                tolerance=tolerance,
                events=run_flags.read_events(events),
                operate=operate,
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
        print_tables([sweep_table(result, narrow=narrow)])
    print_notes(sweep_notes(result))
    if not any(row["scored"] for row in result.table):
        raise typer.Exit(1)


def _values(flag: str, texts: list[str] | None, kind: Callable[[str], T]) -> list[T]:
    values = []
    for text in texts or []:
        try:
            values += [kind(part.strip()) for part in text.strip().strip(",").split(",")]
        except ValueError:
            example = "whole numbers, as in 0,1,2" if kind is int else "numbers, as in 0,0.1,0.3"
            raise InputError(f"{flag} {text}: expected {example}") from None
    return values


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
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write, if not beside what is read.")
    ] = None,
) -> None:
    """Write a run or a sweep as one HTML page, with figures and CSV files."""
    from motefield.cli.output import print_notes, printable
    from motefield.study.reporting import report

    page = report(folder, out=out)
    print(printable(str(page)))
    print_notes(
        [f"Figures as PNG, SVG and PDF are in {page.parent / 'figures'}, and data in {page.parent / 'csv'}."]
    )
