"""What every benchmark script yields, and how it is printed."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Row(NamedTuple):
    work: str
    measured: str
    beside: str = ""
    """The peer's or baseline's figure from the same run, with the ratio."""
    target: str = ""
    met: bool | None = None


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def print_rows(rows: Iterable[Row]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print("| work | measured | beside | target |\n|---|---|---|---|", flush=True)
    for row in rows:
        verdict = {True: ": met", False: ": **missed**", None: ""}[row.met]
        print(f"| {row.work} | {row.measured} | {row.beside} | {row.target}{verdict} |", flush=True)
