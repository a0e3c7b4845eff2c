"""Draw a scenario's nodes and flows over its measured links, laying it out if it lacks positions."""

from collections.abc import Iterable

import numpy as np

from motefield.common.arrays import Floats
from motefield.plots.drawing import draw_flows, draw_nodes
from motefield.plots.figures import Axes
from motefield.plots.layout import NOT_TO_SCALE, lay_out, needs_layout
from motefield.plots.link_quality import Pairs, links_in_range
from motefield.scenario.links import positions_of
from motefield.scenario.model import Scenario

_QUALITY_COLOURS = ("#F3D9A4", "#C9C3E0", "#8670C4")
_WEAK_COLOUR, _ONE_WAY_COLOUR = "#A6A6A6", "#EDA9BF"
_FLOW_OVER_LINKS = "#111111"
_MOST_INK = 120.0
"""Links that are in all more than this many times as long as the picture is wide are drawn thinner."""
_MOST_VECTOR_LINES = 3000
_AREA_OF_MARKS = 4000
"""In square points, for all nodes together: more would hide the flows."""


def draw_network(axes: Axes, scenario: Scenario, flows: Iterable[tuple[str, str, float]]) -> None:
    """Each flow is (sender, receiver, amount). The legend goes under the picture."""
    if scenario.radio.links is None:
        draw_nodes(axes, scenario.nodes)
        draw_flows(axes, {node.id: node.position for node in scenario.nodes}, flows)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4)
        return
    ids, laid_out = [node.id for node in scenario.nodes], needs_layout(scenario.nodes)
    pairs = Pairs.among(ids, links_in_range(scenario), scenario.radio.min_pdr)
    points = lay_out(scenario.nodes, pairs) if laid_out else positions_of(scenario.nodes)[:, :2]
    places = {name: (x, y, 0.0) for name, (x, y) in zip(ids, points.tolist(), strict=True)}
    draw_nodes(axes, scenario.moved(places).nodes, small=min(10, _AREA_OF_MARKS / len(ids)))
    draw_flows(axes, places, flows, _FLOW_OVER_LINKS)
    axes.plot([], [], color=_FLOW_OVER_LINKS, linewidth=2, label="data")
    _draw_links(axes, points, pairs)
    if laid_out:
        axes.set(xticks=[], yticks=[], xlabel=NOT_TO_SCALE, ylabel="")
        axes.spines[:].set_visible(False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05 if laid_out else -0.11), ncols=4)


def _draw_links(axes: Axes, points: Floats, every: Pairs) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    pairs, step = every.sample()
    ends = np.stack([points[pairs.one], points[pairs.other]], axis=1)
    ink = float(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum())
    thinning = min(1.0, _MOST_INK * float(np.ptp(points, axis=0).max()) / ink) if ink else 1.0
    scale = ScalarMappable(Normalize(0, 1), LinearSegmentedColormap.from_list("quality", _QUALITY_COLOURS))

    def add(chosen: Floats, colours: Floats | str, dashes: str) -> None:
        lines = LineCollection(
            list(chosen), colors=colours, linestyles=dashes, linewidths=0.7 * thinning**0.4
        )
        lines.set(alpha=0.8 * thinning**0.3, zorder=1, rasterized=len(pairs) > _MOST_VECTOR_LINES)
        axes.add_collection(lines)

    for label, chosen, colour, dashes in (
        ("too weak for data", pairs.weak, _WEAK_COLOUR, ":"),
        ("one way", pairs.one_way, _ONE_WAY_COLOUR, "--"),
    ):
        if chosen.any():
            add(ends[chosen], colour, dashes)
            axes.plot([], [], color=colour, linestyle=dashes, linewidth=1.2, label=label)
    quality = pairs.quality[pairs.usable]
    best_on_top = np.argsort(quality, kind="stable")
    add(ends[pairs.usable][best_on_top], scale.to_rgba(quality[best_on_top]), "-")
    label = "delivery ratio, there × back" + (f" (1 pair in {step} is drawn)" if step > 1 else "")
    axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.6, aspect=30, pad=0.02)
