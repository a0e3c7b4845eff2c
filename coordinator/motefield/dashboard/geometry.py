"""What the map draws that stays the same throughout a run: the nodes' places, and the measured links."""

from typing import Any

import numpy as np

from motefield.dashboard.feed import History
from motefield.plots.layout import NOT_TO_SCALE, lay_out, needs_layout
from motefield.plots.link_quality import Pairs
from motefield_protocol.core.node import Role


def layout_of(history: History) -> dict[str, Any]:
    """Nodes that have failed keep their places, so the rest stay where they are."""
    if history.drawn is None or history.drawn[0] != history.layout:
        history.drawn = history.layout, _layout(history)
    return history.drawn[1]


def _layout(history: History) -> dict[str, Any]:
    nodes = list(history.nodes.values())
    pairs, laid_out = Pairs.among(list(history.nodes), history.links, history.min_pdr), needs_layout(nodes)
    places = lay_out(nodes, pairs).tolist() if laid_out else [node.position for node in nodes]
    unlinked = "Positions are not real, and no links are known."
    return {
        "ids": [node.id for node in nodes],
        "roles": [node.role.value for node in nodes],
        "x": [place[0] for place in places],
        "y": [place[1] for place in places],
        "mains": [at for at, node in enumerate(nodes) if node.mains and node.role is not Role.BASE],
        "batteries": any(node.battery is not None for node in nodes),
        "caveat": (NOT_TO_SCALE if len(pairs) else unlinked) if laid_out else "",
        "links": _links(pairs) if len(pairs) else None,
    }


def _links(every: Pairs) -> dict[str, Any]:
    """Each kind is a list of [node, node, quality in per cent]."""
    pairs, step = every.sample()
    rows = np.column_stack([pairs.one, pairs.other, np.rint(100 * pairs.quality).astype(int)])
    kinds = {"usable": pairs.usable, "weak": pairs.weak, "one_way": pairs.one_way}
    return {"step": step} | {kind: rows[chosen].tolist() for kind, chosen in kinds.items()}
