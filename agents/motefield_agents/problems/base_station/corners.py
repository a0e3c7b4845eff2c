"""With a limited range: the points near a node from which a base would hear the most nodes.

The circles of the nodes' ranges cut the plane into patches, in each of which a base hears the same nodes. The
best patch may be too small to find by chance, but it has *corners*, where two circles cross.
"""

import math
from collections.abc import Sequence

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.base_station.paths import carries_data
from motefield_agents.problems.base_station.scouting import Region
from motefield_protocol.core.node import Position

_HOPS = 5
"""A position is passed on so many times, and only by nodes within twice the range of it."""
_INSIDE = 1 - 1e-4
"""A corner is this far within both circles, so that rounding leaves it in range."""


def find_corners(node: NodeView, region: Region) -> Procedure[list[list[float]]]:
    """Return the corners on this node's circle, but none whose nodes in range are a part of another's."""
    reach, area = node.physics.radio.reach, node.physics.allowed_area
    known = news = [node.position] if carries_data(node) else []
    for _ in range(_HOPS):
        heard = yield news or SILENCE
        places = dict.fromkeys((x, y, z) for said in heard if said for x, y, z in said)
        news = [one for one in places if one not in known and math.dist(one, node.position) <= 2 * reach]
        known = known + news
    patches: dict[frozenset[Position], list[float]] = {}
    for other in known[1:] if carries_data(node) else ():
        for x, y in _crossings(node.position, other, reach, region):
            corner = (*(area.nearest(x, y) if area else (x, y)), region.height)
            patches[frozenset(one for one in known if math.dist(one, corner) <= reach)] = [*corner[:2]]
    return [corner for heard, corner in patches.items() if not any(heard < more for more in patches)]


def _crossings(one: Position, other: Position, reach: float, region: Region) -> list[Sequence[float]]:
    """Return where two nodes' circles cross, or else the midpoint, at which they may just touch."""
    x, y = other[0] - one[0], other[1] - one[1]
    near, far = ((_INSIDE * reach) ** 2 - (place[2] - region.height) ** 2 for place in (one, other))
    if apart := x * x + y * y:
        along = (apart + near - far) / (2 * apart)
        if (across := near / apart - along * along) > 0:
            return [
                region.rounded(one[0] + along * x - side * y, one[1] + along * y + side * x, 5)
                for side in (math.sqrt(across), -math.sqrt(across))
            ]
    return [[(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]]
