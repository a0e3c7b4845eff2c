"""Which nodes are in radio range of one another."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from motefield.scenario.model import Node
from motefield_protocol.models import Radio


def positions_of(nodes: Sequence[Node]) -> NDArray[np.float64]:
    return np.array([node.position for node in nodes], dtype=np.float64).reshape(-1, 3)


def pairs_in_range(nodes: Sequence[Node], radio: Radio) -> NDArray[np.intp]:
    """Return each pair of nodes in range once, as sorted rows of two indices, the lower first."""
    if radio.range is None:
        return np.column_stack(np.triu_indices(len(nodes), 1))
    from scipy.spatial import KDTree

    pairs = KDTree(positions_of(nodes)).query_pairs(radio.reach, output_type="ndarray")
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]


def count_pairs_in_range(nodes: Sequence[Node], radio: Radio) -> int:
    """Count without listing, so that a network past a limit is refused before it fills memory."""
    if radio.range is None or not nodes:
        return len(nodes) * (len(nodes) - 1) // 2
    from scipy.spatial import KDTree

    tree = KDTree(positions_of(nodes))
    return (int(tree.count_neighbors(tree, radio.reach)) - len(nodes)) // 2
