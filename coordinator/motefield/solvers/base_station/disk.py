"""The smallest disk that encloses some points, by Elzinga and Hearn's method."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from motefield.solvers.base_station.field import Points
from motefield.solvers.highs import Floats


class Disk(NamedTuple):
    centre: Floats
    radius: float


def smallest_enclosing_disk(points: Points) -> Disk:
    """Keep the two or three points that hold the disk, and bring in the farthest other while it grows."""
    origin = points[0]
    points = points - origin
    holders, disk = points[:1], Disk(points[0], 0.0)
    while True:
        distances = np.linalg.norm(points - disk.centre, axis=1)
        few = np.vstack([holders, points[distances.argmax()]])
        # Each candidate holds the new point, which lies on the rim of the next disk.
        groups = [np.vstack([*some, few[-1]]) for size in (1, 2) for some in combinations(holders, size)]
        centres = [_equidistant(group) for group in groups]
        radii = [float(np.linalg.norm(few - centre, axis=1).max()) for centre in centres]
        best = int(np.argmin(radii))
        if distances.max() <= disk.radius * (1 + 1e-12) or radii[best] <= disk.radius:
            return Disk(disk.centre + origin, float(distances.max()))
        holders, disk = groups[best], Disk(centres[best], radii[best])


def _equidistant(points: Points) -> Floats:
    """Return the middle of two points, or the centre of the circle through three."""
    spans = points[1:] - points[0]
    offset = np.linalg.lstsq(2 * spans, (spans**2).sum(axis=1))[0]
    return np.asarray(points[0] + offset)
