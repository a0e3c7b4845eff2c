"""The link table as arrays, for the solvers and the coordinator. Its rows come from `Physics.link`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.scenario.model import Node, Scenario
from motefield.scenario.radios import Radio
from motefield_protocol.core.node import Role
from motefield_protocol.models import Physics

_RECEIVERS_AT_ONCE = 256


def positions_of(nodes: Sequence[Node]) -> Floats:
    return np.array([node.position for node in nodes], dtype=np.float64).reshape(-1, 3)


@dataclass(frozen=True)
class Links:
    """Directed links between nodes given by index. A cost is one end's joules for a bit, with resending."""

    sender: Indices
    receiver: Indices
    send_cost: Floats
    receive_cost: Floats
    delivery: Floats
    """The share of control messages that arrive; 0 for a pair that carries no data."""

    def __len__(self) -> int:
        return len(self.sender)

    def __getitem__(self, chosen: Mask | Indices) -> "Links":
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Links(*(column[at] for column in vars(self).values()))

    @staticmethod
    def join(*parts: "Links") -> "Links":
        return Links(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Ratios:
    """The measured delivery ratios among some nodes, by their index."""

    def __init__(self, radio: Radio, ids: Sequence[str]) -> None:
        index, self._count = {name: at for at, name in enumerate(ids)}, len(ids)
        ends = np.fromiter(map(index.get, chain.from_iterable(radio.ratios), repeat(-1)), np.int32)
        sender, receiver, ratios = ends[::2], ends[1::2], np.fromiter(radio.ratios.values(), np.float64)
        keys = receiver.astype(np.int64) * self._count + sender
        kept = np.flatnonzero((sender >= 0) & (receiver >= 0) & (ratios > 0))
        kept = kept[np.argsort(keys[kept])]
        self.sender, self.receiver = sender[kept], receiver[kept]
        # A last key beyond all others ends any search.
        self._keys, self._ratios = np.append(keys[kept], self._count**2), np.append(ratios[kept], 0.0)

    def of(self, sender: Indices, receiver: Indices) -> Floats:
        """Return each pair's ratio, which is 0 if it is not listed."""
        keys = receiver.astype(np.int64) * self._count + sender
        at = np.searchsorted(self._keys, keys)
        return np.where(self._keys[at] == keys, self._ratios[at], 0.0)


def ratios_of(scenario: Scenario, nodes: Sequence[Node]) -> Ratios | None:
    return None if scenario.radio.links is None else Ratios(scenario.radio, [node.id for node in nodes])


@dataclass(frozen=True)
class LinkTable:
    """A network's links, worked out as they are asked for, since all of them might not fit in memory."""

    physics: Physics
    positions: Floats
    roles: Sequence[Role]
    ratios: Ratios | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        nodes = scenario.nodes
        return cls(scenario, positions_of(nodes), [node.role for node in nodes], ratios_of(scenario, nodes))

    def distance(self, one: Indices, other: Indices) -> Floats:
        squares = sum((axis[one] - axis[other]) ** 2 for axis in self.positions.T)
        return np.sqrt(np.asarray(squares, dtype=np.float64))

    def both_ways(self, one: Indices, other: Indices) -> tuple[Floats, Floats]:
        """Return the delivery ratios there and back, whatever the range."""
        if self.ratios is None:
            return np.ones(len(one)), np.ones(len(one))
        return self.ratios.of(one, other), self.ratios.of(other, one)

    def between(self, sender: Indices, receiver: Indices, distance: Floats | None = None) -> Links:
        """Return a row for each pair, in range or not."""
        distance = self.distance(sender, receiver) if distance is None else distance
        columns: Iterable[Any]
        if self.ratios:
            columns = self.physics.measured_link(Role.SENSOR, distance, *self.both_ways(sender, receiver))
        elif self.physics.energy:  # which takes arrays, and is the same for every role
            columns = self.physics.link(Role.SENSOR, distance)
        else:
            rows = map(self.physics.link, map(self.roles.__getitem__, sender.tolist()), distance.tolist())
            columns = np.array(list(rows)).reshape(-1, 3).T
        return Links(sender, receiver, *(np.broadcast_to(column, len(sender)) for column in columns))

    def count(self, senders: Indices, receivers: Indices) -> int:
        """Count the pairs in earshot. Unless links are measured, a node is paired with itself too."""
        if self.ratios:
            return sum(len(sender) for sender, _, _ in self.pairs(senders, receivers))
        if self.physics.radio.range is None or not (len(senders) and len(receivers)):
            return len(senders) * len(receivers)
        return int(self._tree(senders).count_neighbors(self._tree(receivers), self.physics.radio.reach))

    def pairs(self, senders: Indices, receivers: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield those pairs with their distances, in order of receiver, and a few receivers at a time."""
        if self.ratios:
            sender, receiver = self.ratios.sender, self.ratios.receiver
            distance = self.distance(sender, receiver)
            kept = (
                np.isin(sender, senders)
                & np.isin(receiver, receivers)
                & self.physics.radio.in_range(distance)
            )
            yield sender[kept], receiver[kept], distance[kept]
            return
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
    """Count the pairs of nodes that can exchange data."""
    every, table = np.arange(len(scenario.nodes)), LinkTable.of(scenario)
    if table.ratios:
        return int(np.count_nonzero(table.between(table.ratios.sender, table.ratios.receiver).delivery)) // 2
    return (table.count(every, every) - len(every)) // 2
