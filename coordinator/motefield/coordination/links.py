"""Who may hear whom. The coordinator works this out from the announced positions, in place of real air."""

from collections.abc import Collection
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motefield.problems.problem import Emulation
from motefield.scenario.links import positions_of
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

MAX_LINKS = 1_000_000


def link_pairs(
    network: Scenario, emulation: Emulation[Any], moving: Collection[Role] = ()
) -> NDArray[np.intp]:
    """Return rows of two node indices, each link once. A node that moves may come to hear any other."""
    positions, reach = positions_of(network.nodes), network.radio.reach
    members = {role: np.flatnonzero([node.role is role for node in network.nodes]) for role in Role}
    blocks = [np.empty((0, 2), dtype=np.intp)]
    room = MAX_LINKS
    for one, other in combinations_with_replacement(Role, 2):
        ones, others = members[one], members[other]
        if not (len(ones) and len(others) and emulation.talks(one, other)):
            continue
        unlimited = network.radio.range is None or one in moving or other in moving
        if unlimited:
            count = len(ones) * len(others)
        else:
            from scipy.spatial import KDTree

            tree, other_tree = KDTree(positions[ones]), KDTree(positions[others])
            count = int(tree.count_neighbors(other_tree, reach))
        room -= (count - len(ones)) // 2 if one is other else count
        if room < 0:
            raise network.error(
                f"a run has at most {MAX_LINKS:,} links; give the radios a shorter range", "radio"
            )
        if unlimited:
            first, second = np.divmod(np.arange(count), len(others))
        else:
            near = tree.sparse_distance_matrix(other_tree, reach, output_type="ndarray")
            first, second = near["i"], near["j"]
        pairs = np.column_stack([ones[first], others[second]])
        blocks.append(pairs[first < second] if one is other else pairs)
    return np.concatenate(blocks)
