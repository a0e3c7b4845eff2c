"""Boxes of base positions: how to split them, bound them, and choose a point in them."""

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.base_station.field import Box, Field, Paths, Points, lifetime_of

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_MOST_CIRCLES = 24


def split(boxes: Box) -> Box:
    """Quarter boxes that share one shape, or halve them if they are long."""
    sides = boxes[0, 1] - boxes[0, 0]
    for axis in np.flatnonzero(sides > sides.max() / 2):
        lower, upper = boxes.copy(), boxes.copy()
        lower[:, 1, axis] = upper[:, 0, axis] = boxes[:, :, axis].mean(axis=1)
        boxes = np.concatenate([lower, upper])
    return boxes


def is_tiny(field: Field, box: Box) -> bool:
    """Whether rounding would soon decide what is in the box."""
    extent = (field.region[1] - field.region[0]).max()
    return bool((box[1] - box[0]).max() <= 1e-10 * extent + 4 * np.spacing(np.abs(field.region).max()))


def nearest_costs(field: Field, boxes: Box) -> Floats:
    """Return each node's least cost of sending to a point of each box."""
    nearest = np.clip(field.xy, boxes[..., :1, :], boxes[..., 1:, :])
    return field.cost_over(field.lengths(nearest - field.xy), field.reach)


def least_loads(paths: Paths, boxes: Box) -> Floats:
    """Return for each box a number that the priced load is at least, wherever in it the base stands.

    One such number comes from each node's nearest distance to the box. The other holds for exponents of
    1 and more, where a cost is convex in the position and so lies above its tangent plane at the centre.
    Under tangent costs the priced load is concave in the position, and so is least at a corner.
    """
    field = paths.field
    nearest = nearest_costs(field, boxes)
    loads = paths.priced_loads(nearest)
    exponent = field.energy.path_loss_exponent
    if exponent < 1:
        return loads
    offsets = boxes.mean(axis=1)[:, None] - field.xy
    distances = field.lengths(offsets)
    slopes = exponent * field.energy.tx_amplifier * np.where(distances > 0, distances, 1.0) ** (exponent - 2)
    to_corners = (boxes[:, 1] - boxes[:, 0])[:, None] / 2 * _CORNERS
    rises = slopes[:, None] * (to_corners @ offsets.transpose(0, 2, 1))
    tangents = np.where(np.isfinite(nearest), field.cost_over(distances), np.inf)[:, None] + rises
    return np.asarray(np.maximum(loads, paths.priced_loads(tangents).min(axis=1)))


def rough_bound(field: Field) -> float:
    """Return a lifetime that no base, static or mobile, can beat."""
    return lifetime_of(least_loads(Paths(field), field.region[None])[0])


def probe(field: Field, box: Box) -> Floats:
    """Return a point of the box that as many nodes as possible can reach; the centre if it is one.

    The best position may be a single point, where circles of radio range touch or cross. No centre hits it.
    """
    centre: Floats = box.mean(axis=0)
    may_reach = np.isfinite(nearest_costs(field, box))
    if np.isfinite(field.exit_costs(centre)[may_reach]).all():
        return centre
    farthest = field.lengths(np.abs(box[:, None] - field.xy).max(axis=0))
    chosen = np.flatnonzero(may_reach & (farthest > field.range))[:_MOST_CIRCLES]
    points = np.clip(np.vstack([centre, range_corners(field, chosen)]), box[0], box[1])
    return np.asarray(points[np.isfinite(field.exit_costs(points)).sum(axis=1).argmax()])


def range_corners(field: Field, nodes: Indices) -> Points:
    """Return these nodes' places, and where their circles of range meet: just inside, then exactly."""
    one, other = (nodes[side] for side in np.triu_indices(len(nodes), 1))
    spans = field.xy[other] - field.xy[one]
    squares = (spans**2).sum(axis=1)
    points = []
    for radii in (field.radii(field.range * (1 - 1e-9)), field.radii(field.range)):
        meet = (squares > 0) & (np.sqrt(squares) <= (radii[one] + radii[other]) * (1 + 1e-9))
        near, far, span, square = radii[one[meet]], radii[other[meet]], spans[meet], squares[meet]
        along = (1 + (near**2 - far**2) / square) / 2
        middle = field.xy[one[meet]] + along[:, None] * span
        across = np.sqrt(np.maximum(near**2 / square - along**2, 0))[:, None] * span[:, ::-1] * (1, -1)
        points += [middle, middle + across, middle - across]
    return np.vstack([*points, field.xy[nodes]])
