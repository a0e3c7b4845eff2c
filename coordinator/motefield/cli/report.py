"""`motefield report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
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
