"""Draw nodes and the flows between them, seen from above."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from motefield.plots.figures import COLOURS, literal
from motefield.scenario.model import Node
from motefield_protocol.core.node import Role

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 60
_MOST_ARROWS = 300
_MARKS = {
    Role.SENSOR: ("o", COLOURS[0]),
    Role.RELAY: ("s", COLOURS[2]),
    Role.EDGE: ("^", COLOURS[4]),
    Role.RADIO: ("o", COLOURS[0]),
    Role.BASE: ("*", COLOURS[1]),
}


def draw_nodes(axes: "Axes", nodes: Sequence[Node]) -> None:
    """Draw a mark for each node, labelled by role for a legend, and name the nodes if they are few."""
    size = 36 if len(nodes) <= MOST_LABELS else 10
    for role, (marker, colour) in _MARKS.items():
        if chosen := [node for node in nodes if node.role is role]:
            axes.scatter(
                [node.x for node in chosen],
                [node.y for node in chosen],
                s=180 if role is Role.BASE else size,
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=0.5,
                label=role.value,
                zorder=3,
            )
    if len(nodes) <= MOST_LABELS:
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        for node in nodes:
            label, place = literal(node.id), (node.x, node.y)
            axes.annotate(label, place, (5, 5), textcoords="offset points", fontsize=7, bbox=backing)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def draw_flows(
    axes: "Axes",
    positions: Mapping[str, Sequence[float]],
    flows: Iterable[tuple[str, str, float]],
    colour: str = "#777777",
) -> None:
    """Draw each (sender, receiver, amount) as an arrow whose width grows with the amount."""
    from matplotlib.collections import LineCollection

    every = list(flows)
    most = max((amount for _, _, amount in every), default=0.0)
    shown = [flow for flow in every if flow[2] > 1e-4 * most]
    ends = [[(positions[node][0], positions[node][1]) for node in flow[:2]] for flow in shown]
    widths = [0.3 + 2.7 * amount / most for _, _, amount in shown]
    if len(shown) > _MOST_ARROWS:
        axes.add_collection(LineCollection(ends, linewidths=widths, colors=colour, zorder=2))
        return
    for (start, end), width in zip(ends, widths, strict=True):
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 3, "shrinkB": 4}
        axes.annotate("", end, start, arrowprops=style, zorder=2)
