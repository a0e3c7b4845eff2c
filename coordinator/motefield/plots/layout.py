"""Places for nodes that have no position, such that nodes that hear each other well are drawn close together.

The method is stress majorisation on shortest-path distances, started from classical scaling. In a large
network both use only the distances to a few pivot nodes. Nothing is random, and the order of the nodes and
links does not matter. Points are complex numbers, and a perfect link is about 1 long.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Indices
from motefield.plots.link_quality import Pairs
from motefield_protocol.models import NodeFacts

NOT_TO_SCALE = "Positions are not real: nodes are laid out by their links."
_Points: TypeAlias = NDArray[np.complex128]
_POOREST_LENGTH = 3.0
_MOST_PIVOT_DISTANCES, _FEWEST_PIVOTS = 160_000, 8
_MOST_STEPS, _SETTLED = 300, 1e-3
_MOST_TERMS_IN_ALL_STEPS = 10_000_000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def needs_layout(nodes: Sequence[NodeFacts]) -> bool:
    return not all(node.has_position for node in nodes)


def lay_out(nodes: Sequence[NodeFacts], pairs: Pairs) -> Floats:
    """Return x and y for every node. Positions that some nodes do have only turn the picture their way."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    order = np.array(sorted(range(len(nodes)), key=lambda at: (len(nodes[at].id), nodes[at].id)), dtype=int)
    rank = np.argsort(order)
    lengths = _POOREST_LENGTH - (_POOREST_LENGTH - 1) * (pairs.there + pairs.back) / 2
    graph = csr_array((lengths, (rank[pairs.one], rank[pairs.other])), shape=(len(nodes), len(nodes)))
    graph = (graph + graph.T).sorted_indices()
    real = np.array([complex(*node.position[:2]) if node.has_position else np.nan for node in nodes], complex)
    _, labels = connected_components(graph, directed=False)
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    parts.sort(key=lambda part: -len(part))
    shapes = [
        _turned(_shape(graph[part][:, part]), real[order[part]])
        if len(part) > 2
        else np.arange(len(part), dtype=complex)
        for part in parts
    ]
    points = np.zeros(len(nodes), dtype=complex)
    points[order[np.concatenate(parts)]] = np.concatenate(_side_by_side(shapes))
    return np.column_stack([points.real, points.imag]).round(3)


def _shape(graph: Any) -> _Points:
    """Lay out one connected part."""
    count = graph.shape[0]
    pivots, distances = _pivots(graph)
    points = _loosened(_scaling(pivots, distances))
    moved, fixed, wanted = np.tile(np.arange(count), len(pivots)), np.repeat(pivots, count), distances.ravel()
    if len(pivots) < count:
        links = graph.tocoo()
        moved, fixed = np.append(moved, links.row), np.append(fixed, links.col)
        wanted = np.append(wanted, links.data)
    moved, fixed, wanted = moved[wanted > 0], fixed[wanted > 0], wanted[wanted > 0]
    weights = wanted**-2.0
    weights /= np.bincount(moved, weights)[moved]
    for _ in range(min(_MOST_STEPS, max(10, _MOST_TERMS_IN_ALL_STEPS // len(moved)))):
        apart = points[moved] - points[fixed]
        pulls = apart * (weights * (wanted / np.maximum(np.abs(apart), 1e-9) - 1))
        step = np.bincount(moved, pulls.real) + 1j * np.bincount(moved, pulls.imag)
        points += 0.8 * step  # all move at once, so whole steps would overshoot
        if np.abs(step).max() < _SETTLED:
            break
    return points


def _pivots(graph: Any) -> tuple[Indices, Floats]:
    """Return nodes that are spread over the graph, and each one's distance to every node."""
    from scipy.sparse.csgraph import dijkstra

    count = graph.shape[0]
    most = max(_FEWEST_PIVOTS, _MOST_PIVOT_DISTANCES // count)
    if count <= most:
        return np.arange(count), dijkstra(graph)
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(most):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _scaling(pivots: Indices, distances: Floats) -> _Points:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    spreads, directions = np.linalg.eigh(centred @ centred.T)
    x, y = (_rising(centred.T @ directions[:, at]) / max(spreads[at], 1e-9) ** 0.25 for at in (-1, -2))
    points = x + 1j * y
    return np.asarray(points * distances.sum() / np.abs(points[pivots, None] - points).sum())


def _loosened(points: _Points) -> _Points:
    """Nodes with the same neighbours, as in a star, start at one point, and would never part."""
    _, cell, crowds = np.unique((2 * points).round(), return_inverse=True, return_counts=True)
    reach = np.minimum(0.01 * crowds[cell], _POOREST_LENGTH)
    return np.asarray(points + reach * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(points))))


def _rising(values: Floats) -> Floats:
    """Choose an axis's sign, which is arbitrary, so that one node more or less seldom mirrors the picture."""
    return values if values @ (np.arange(len(values)) - (len(values) - 1) / 2) >= 0 else -values


def _turned(points: _Points, real: _Points) -> _Points:
    """Turn or mirror the points to agree with the real positions, which are NaN where there are none."""
    known = ~np.isnan(real)
    if len(np.unique(real[known])) < 2:
        return points
    target = real[known] - real[known].mean()
    straight, mirrored = (np.vdot(side[known], target) for side in (points, points.conj()))
    side, fit = (points.conj(), mirrored) if abs(mirrored) > 1.000001 * abs(straight) else (points, straight)
    return np.asarray(side * np.exp(1j * np.angle(fit)))


def _side_by_side(shapes: Sequence[_Points]) -> list[_Points]:
    """Set the parts in rows, from the top left."""
    sizes = [(float(np.ptp(shape.real)), float(np.ptp(shape.imag))) for shape in shapes]
    widest = max(width for width, _ in sizes)
    gap = max(1.5, widest / 20)
    room = max(widest, math.sqrt(1.4 * sum((width + gap) * (height + gap) for width, height in sizes)))
    placed, left, top, bottom = [], 0.0, 0.0, 0.0
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if left + width > room:
            left, top = 0.0, bottom - gap
        placed.append(shape + complex(left - shape.real.min(), top - shape.imag.max()))
        left, bottom = left + width + gap, min(bottom, top - height)
    return placed
