"""Make and save figures in one style, without pyplot's global state."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motefield.common.files import check_writable, write_atomically
from motefield_protocol.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "motefield",
}


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def new_figure(width: float = 6.5, height: float = 5.0) -> Iterator[Figure]:
    """Yield a figure, sized in inches, to draw on in Motefield's style."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def make_room(figure: Figure, width: float, height: float) -> None:
    """Give a drawing this size in inches. If it is a panel of a larger figure, that grows around it."""
    whole = figure.get_figure(root=True)
    assert whole
    whole.set_size_inches(width * whole.bbox.width / figure.bbox.width, height)


def check_figure_path(path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    check_writable(path)


def save_figure(figure: Figure, path: str | os.PathLike[str], *, dpi: int = 160) -> None:
    import matplotlib

    target, content = Path(path), io.BytesIO()
    check_figure_path(target)
    with matplotlib.rc_context(_STYLE):
        figure.savefig(content, format=target.suffix[1:].lower(), dpi=dpi)
    write_atomically(target, content.getvalue())
