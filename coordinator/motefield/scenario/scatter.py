"""Scatter nodes at random, for the families' generators."""

from random import Random
from typing import Any

Point = tuple[float, float]


def node_at(name: str, role: str, point: Point, **facts: Any) -> dict[str, Any]:
    return {"id": name, "role": role, "x": point[0], "y": point[1], **facts}


def anywhere(rng: Random, width: float, height: float) -> Point:
    return float(f"{rng.uniform(0, width):.7g}"), float(f"{rng.uniform(0, height):.7g}")


def connected_points(rng: Random, count: int, side: float, reach: float | None) -> list[Point]:
    """Return the centre of a square and `count` uniform points, redrawn until each has a path to it."""
    points = [(round(side / 2, 6),) * 2, *(anywhere(rng, side, side) for _ in range(count))]
    while reach is not None:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        tree = KDTree(points)
        part = connected_components(tree.sparse_distance_matrix(tree, reach, output_type="coo_matrix"))[1]
        if not part.any():
            break
        points = [
            point if part[at] == part[0] else anywhere(rng, side, side) for at, point in enumerate(points)
        ]
    return points
