"""The link table as arrays, for the solvers and the coordinator. Its rows come from `Physics.link`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.models import Physics

_RECEIVERS_AT_ONCE = 256


def positions_of(nodes: Sequence[Node]) -> Floats:
    return np.array([node.position for node in nodes], dtype=np.float64).reshape(-1, 3)


@dataclass(frozen=True)
class Links:
    """Directed links between nodes given by index. Costs are the joules that a bit costs each end."""

    sender: Indices
    receiver: Indices
    send_cost: Floats
    receive_cost: Floats
    delivery: Floats
    """The share of messages that arrive; 0 for a pair that has no link."""

    def __len__(self) -> int:
        return len(self.sender)

    def __getitem__(self, chosen: Mask | Indices) -> "Links":
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Links(*(column[at] for column in vars(self).values()))

    @staticmethod
    def join(*parts: "Links") -> "Links":
        return Links(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class LinkTable:
    """A network's links, worked out as they are asked for, since all of them might not fit in memory."""

    physics: Physics
    positions: Floats
    roles: Sequence[Role]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario, positions_of(scenario.nodes), [node.role for node in scenario.nodes])

    def distance(self, one: Indices, other: Indices) -> Floats:
        squares = sum((axis[one] - axis[other]) ** 2 for axis in self.positions.T)
        return np.sqrt(np.asarray(squares, dtype=np.float64))

    def between(self, sender: Indices, receiver: Indices, distance: Floats | None = None) -> Links:
        """Return a row for each pair, in range or not."""
        distance = self.distance(sender, receiver) if distance is None else distance
        if self.physics.energy:  # which takes arrays, and is the same for every role
            columns: Iterable[Any] = self.physics.link(Role.SENSOR, distance)
        else:
            rows = map(self.physics.link, map(self.roles.__getitem__, sender.tolist()), distance.tolist())
            columns = np.array(list(rows)).reshape(-1, 3).T
        return Links(sender, receiver, *(np.broadcast_to(column, len(sender)) for column in columns))

    def count(self, senders: Indices, receivers: Indices) -> int:
        """Count the pairs in range without listing them. A node that is in both is paired with itself too."""
        if self.physics.radio.range is None or not (len(senders) and len(receivers)):
            return len(senders) * len(receivers)
        return int(self._tree(senders).count_neighbors(self._tree(receivers), self.physics.radio.reach))

    def pairs(self, senders: Indices, receivers: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield those pairs with their distances, in order of receiver, and a few receivers at a time."""
        tree = None if self.physics.radio.range is None else self._tree(senders)
        for at in range(0, len(receivers), _RECEIVERS_AT_ONCE):
            block = receivers[at : at + _RECEIVERS_AT_ONCE]
            if tree is None:
                sender, receiver = np.tile(senders, len(block)), np.repeat(block, len(senders))
                yield sender, receiver, self.distance(sender, receiver)
            else:
                near = self._tree(block).sparse_distance_matrix(
                    tree, self.physics.radio.reach, output_type="ndarray"
                )
                near = near[np.lexsort((near["j"], near["i"]))]
                yield senders[near["j"]], block[near["i"]], near["v"]

    def _tree(self, nodes: Indices) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.positions[nodes])


def count_pairs_in_range(scenario: Scenario) -> int:
    every = np.arange(len(scenario.nodes))
    return (LinkTable.of(scenario).count(every, every) - len(every)) // 2
