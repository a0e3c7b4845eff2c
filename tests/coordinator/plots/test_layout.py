"""Laying out nodes that have no position."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from motefield.plots.layout import lay_out
from motefield.plots.link_quality import Pairs
from motefield_protocol.models import NodeFacts


def places(numbers, pairs, positions=None):
    """Each pair is (node, node) or (node, node, ratio), linked both ways."""
    nodes = [NodeFacts(id=str(at), role="sensor", **(positions or {}).get(at, {})) for at in numbers]
    links = [
        (str(sender), str(receiver), *(ratio or [0.9]))
        for one, other, *ratio in pairs
        for sender, receiver in ((one, other), (other, one))
    ]
    return lay_out(nodes, Pairs.among([node.id for node in nodes], links, 0.1))


def grid(across, down):
    count = across * down
    return [(at, at + 1) for at in range(count) if (at + 1) % across] + [
        (at, at + across) for at in range(count - across)
    ]


def test_a_chain_is_straight_and_a_poor_link_is_longer():
    x, y = places(range(5), [(0, 1), (1, 2), (2, 3, 0.2), (3, 4)]).T
    assert np.diff(x) == pytest.approx([1.2, 1.2, 2.6, 1.2], abs=0.01)
    assert np.ptp(y) < 0.1


@pytest.mark.parametrize("count", [3, 12, 600])
def test_a_ring_is_round(count):
    points = places(range(count), [(at, (at + 1) % count) for at in range(count)])
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert radii.min() > 0.9 * radii.max()


def test_a_large_grid_is_unfolded():
    points = places(range(500), grid(25, 20))
    truth = np.column_stack(np.divmod(np.arange(500), 25))
    assert np.corrcoef(pdist(points), pdist(truth))[0, 1] > 0.98


@pytest.mark.parametrize("pairs", [[(0, at) for at in range(1, 12)], list(combinations(range(12), 2)), []])
def test_nodes_with_the_same_neighbours_stand_apart(pairs):
    assert pdist(places(range(12), pairs)).min() > 0.3


def test_parts_with_no_link_between_them_do_not_overlap():
    points = places(range(19), [*grid(4, 3), (12, 13), (13, 14), (14, 12), (15, 16)])
    for one, other in combinations(np.split(points, [12, 15, 17, 18]), 2):
        assert (one.max(axis=0) < other.min(axis=0)).any() or (other.max(axis=0) < one.min(axis=0)).any()


def test_the_order_of_nodes_and_links_does_not_matter():
    pairs = grid(4, 4)
    assert (places(range(16), pairs) == places(range(15, -1, -1), pairs[::-1])[::-1]).all()


def test_the_rest_hardly_move_without_one_node():
    whole = places(range(28), grid(7, 4))
    rest = places([at for at in range(28) if at != 9], grid(7, 4))
    assert np.abs(np.delete(whole, 9, axis=0) - rest).max() < 0.1 * np.ptp(whole)


@pytest.mark.parametrize("side", [1, -1])
def test_known_positions_turn_the_picture_their_way(side):
    known = {0: {"x": 0, "y": 0}, 3: {"x": 0, "y": 300}, 8: {"x": 200 * side, "y": 0}}
    points = places(range(12), grid(4, 3), known)
    x, y = points[11] - points[0]
    assert y > side * x > 1
