"""Results go to standard output; progress and notes go to standard error."""

import json
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from motefield.common.tables import Table
from motefield_protocol.messages import Progress

MOST_ROWS = 60
_LONGEST_WHOLE_NAME = 20
_SECONDS_BETWEEN_LOG_LINES = 5.0
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Keep control characters in a user's text from acting on the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 160, highlight=False)


def print_sentence(text: str) -> None:
    """On a terminal, break it between words. In a file it stays one line."""
    text = printable(text)
    if sys.stdout.isatty():
        text = textwrap.fill(text, min(_console().width, 100), break_on_hyphens=False)
    print(text, flush=True)


def split_to_fit(table: Table, keys: int) -> list[Table]:
    """Split a table that is too wide into several, each of which begins with the first `keys` columns."""
    widths = [max(map(len, cells)) + 3 for cells in zip(table.columns, *table.rows[:MOST_ROWS], strict=True)]
    room = _console().width + 1 - sum(widths[:keys])  # the last column has no rule after it

    def pack(width: int) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for at in range(keys, len(widths)):
            if groups[-1] and sum(widths[column] for column in (*groups[-1], at)) > width:
                groups.append([])
            groups[-1].append(at)
        return groups

    # The narrowest parts that are as few, so that the last is not left with a single column.
    fewest = pack(room)
    groups = next((parts for width in range(room) if len(parts := pack(width)) == len(fewest)), fewest)
    return [
        Table(
            "continued" if number else table.title,
            [table.columns[at] for at in (*range(keys), *group)],
            [[row[at] for at in (*range(keys), *group)] for row in table.rows],
        )
        for number, group in enumerate(groups)
    ]


def print_tables(tables: Iterable[Table]) -> None:
    """Print tables. One whose columns have no names is a list of facts."""
    console = _console()
    for table in tables:
        headed = any(table.columns)
        shown = RichTable(box=box.SIMPLE_HEAD if headed else None, show_header=headed, show_edge=False)
        for column in table.columns:
            shown.add_column(Text(printable(column)), overflow="fold")
        if headed and all(len(row[0]) <= _LONGEST_WHOLE_NAME for row in table.rows):
            shown.columns[0].no_wrap = True  # so that headings are wrapped rather than a row's name
        for row in table.rows[:MOST_ROWS]:
            shown.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(table.title), style="bold"))
        console.print(shown)
        if len(table.rows) > MOST_ROWS:
            console.print(f" and {len(table.rows) - MOST_ROWS} more rows, which --json has")
        console.print()


@contextmanager
def status_line(first: str = "solving") -> Iterator[Callable[[str], None]]:
    """Yield a function that shows progress: a live line on a terminal, else a line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status(first) as status:
            yield lambda text: status.update(Text(printable(text)))
        return
    last = time.monotonic() - _SECONDS_BETWEEN_LOG_LINES + 1

    def log(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LOG_LINES:
            last = time.monotonic()
            print(printable(text), file=sys.stderr, flush=True)

    yield log


@contextmanager
def run_progress(problem: str) -> Iterator[Callable[[Progress], None]]:
    """Yield a callback that shows a run's progress. Meanwhile an algorithm's prints go to standard error."""
    from motefield.coordination.run_tables import run_progress_line
    from motefield.problems.problem import load_problem

    definition = load_problem(problem)
    with redirect_stdout(sys.stderr), status_line("launching the agents") as status:
        yield lambda progress: status(run_progress_line(progress, definition))
