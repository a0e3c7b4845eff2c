"""Where each battery's energy went in one run, as a table and as a figure."""

import numpy as np

from motefield.common.tables import Table, show
from motefield.coordination.results import ENERGY_KINDS, RunResult, is_online
from motefield.plots.figures import COLOURS, Axes, literal

_COLOURS = {"data": COLOURS[0], "control": COLOURS[1], "idle": COLOURS[4], "left": "#DDDDDD"}
_MOST_NAMES = 20
_DECIMALS = 9
"""Of a joule. What an empty battery has left beyond these is rounding."""


def energy_table(result: RunResult) -> Table:
    """What `deciding` cost is taken from the battery, as `control`, only in a run with `charge`."""
    books = result.operation.energy if result.operation else {}
    kinds = (*ENERGY_KINDS, "left") if books else ()
    deciding = () if is_online(result) else ("deciding",)  # an online run has no such phase
    rows = [
        (
            node,
            *(show(result.spent.get(node), "J") for _ in deciding),
            *(
                show(round(books[node].get(kind, 0.0), _DECIMALS) if node in books else None, "J")
                for kind in kinds
            ),
        )
        for node in dict.fromkeys([*result.spent, *books])
    ]
    parts = ["what deciding cost"] * bool(deciding) + ["where the battery went"] * bool(books)
    return Table(f"Energy by node: {', and '.join(parts)}", ("node", *deciding, *kinds), rows)


def draw_energy(axes: Axes, books: dict[str, dict[str, float]]) -> str:
    """Draw each battery's joules by kind, as shares of it, and return the caption."""
    names = list(books)
    joules = np.array([[books[node].get(kind, 0.0) for node in names] for kind in _COLOURS])
    shares = 100 * joules / np.maximum(joules.sum(axis=0), np.finfo(float).tiny)
    few = len(names) <= _MOST_NAMES
    if not few:
        shares = shares[:, np.argsort(-shares[0], kind="stable")]
    edges = np.arange(len(names) + 1) - 0.5
    for (kind, colour), share, top in zip(_COLOURS.items(), shares, shares.cumsum(axis=0), strict=True):
        if share.any():
            axes.stairs(top, edges, baseline=top - share, fill=True, color=colour, linewidth=0, label=kind)
    if few:
        axes.vlines(edges, 0, 100, color="white", linewidth=2)
        axes.set_xticks(range(len(names)), [literal(name[-10:]) for name in names], rotation=90)
    else:
        axes.set_xlabel("nodes, by their share for data")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 100), ylabel="share of the battery (%)")
    axes.figure.legend(loc="outside upper center", ncols=4, fontsize=8, columnspacing=1.2, handlelength=1)
    control = f" Control messages took at most {shares[1].max():.3g}% of one." if shares[1].any() else ""
    return f"Where each battery's energy went in operation.{control}"
