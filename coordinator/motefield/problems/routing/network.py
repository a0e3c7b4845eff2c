"""A scenario as arrays: its nodes, and the links that are worth using."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Indices, Mask
from motefield.scenario.links import positions_of
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.models import EnergyModel

_RECEIVERS_AT_ONCE = 256


@dataclass(frozen=True)
class Links:
    """Directed links, with the joules that a bit costs the sender."""

    sender: Indices
    receiver: Indices
    cost: Floats

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, chosen: Mask | Indices) -> "Links":
        return Links(self.sender[chosen], self.receiver[chosen], self.cost[chosen])

    @staticmethod
    def join(*parts: "Links") -> "Links":
        return Links(
            np.concatenate([part.sender for part in parts]),
            np.concatenate([part.receiver for part in parts]),
            np.concatenate([part.cost for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Network:
    """The `size` nodes on batteries come first, then the bases.

    `ids`, `positions` and `receives` cover both; the other arrays, the nodes on batteries alone.
    `dataclasses.replace` gives a variant, such as one with a base moved, that finds its own links.
    """

    ids: list[str]
    positions: Floats
    receives: Mask
    """Who takes in data: not an edge node, nor one whose battery is empty."""
    battery: Floats
    is_source: Mask
    rate: Floats
    """0 for a node that generates nothing, or whose rate is left open."""
    weight: Floats
    energy: EnergyModel
    reach: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        assert scenario.energy is not None
        powered = [node for node in scenario.nodes if node.role is not Role.BASE]
        nodes = powered + scenario.with_role(Role.BASE)
        return cls(
            ids=[node.id for node in nodes],
            positions=positions_of(nodes),
            receives=np.array(
                [
                    node.role is Role.BASE or (node.role is not Role.EDGE and node.battery != 0)
                    for node in nodes
                ],
                dtype=bool,
            ),
            battery=np.array([node.battery or 0.0 for node in powered]),
            is_source=np.array([node.generates for node in powered], dtype=bool),
            rate=np.array([(node.rate or 0.0) * node.generates for node in powered]),
            weight=np.array([node.weight * node.generates for node in powered]),
            energy=scenario.energy,
            reach=scenario.radio.reach,
        )

    @property
    def size(self) -> int:
        return len(self.battery)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.ids)}

    def named(self, chosen: Mask) -> list[str]:
        return [self.ids[at] for at in np.flatnonzero(chosen)]

    def by_source(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.named(self.is_source), values[self.is_source].tolist(), strict=True))

    def with_bases(self, values: NDArray[Any], at_base: float = 0) -> NDArray[Any]:
        """Extend an array over the nodes on batteries so that a link's receiver can index it."""
        return np.concatenate([values, np.full(len(self.ids) - self.size, at_base, dtype=values.dtype)])

    def send_cost(self, distance: Floats) -> Floats:
        return self.energy.tx_fixed + self.energy.tx_amplifier * distance**self.energy.path_loss_exponent

    def distance(self, one: Indices, other: Indices) -> Floats:
        squares = sum((axis[one] - axis[other]) ** 2 for axis in self.positions.T)
        return np.sqrt(np.asarray(squares, dtype=np.float64))

    @cached_property
    def direct_links(self) -> Links:
        """The link to its nearest base, of each node that has one in reach."""
        nodes = np.arange(self.size)
        nearest, distance = np.full(self.size, self.size), np.full(self.size, np.inf)
        for base in range(self.size, len(self.ids)):
            to_base = self.distance(nodes, np.array([base]))
            nearest[to_base < distance] = base
            distance = np.minimum(distance, to_base)
        usable = np.isfinite(distance) & (distance <= self.reach)
        return Links(nodes[usable], nearest[usable], self.send_cost(distance[usable]))

    @cached_property
    def links(self) -> Links:
        """Every link that an optimum or a cheapest path may need, in order of receiver.

        A link that costs its sender as much as the one to a base is left out: it can only burden others.
        """
        direct = self.direct_links
        ceiling = np.full(self.size, np.inf)
        ceiling[direct.sender] = direct.cost
        parts = []
        for sender, receiver, distance in self._pairs():
            cost = self.send_cost(distance)
            useful = (cost < ceiling[sender]) & (sender != receiver)
            parts.append(Links(sender.astype(np.int32), receiver.astype(np.int32), cost)[useful])
        direct = direct[np.argsort(direct.receiver, kind="stable")]
        return Links.join(
            *parts, Links(direct.sender.astype(np.int32), direct.receiver.astype(np.int32), direct.cost)
        )

    def _pairs(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield senders, receivers and distances in reach, a few receivers at a time to bound memory."""
        forwarders = np.flatnonzero(self.receives[: self.size])
        blocks = [
            forwarders[at : at + _RECEIVERS_AT_ONCE] for at in range(0, len(forwarders), _RECEIVERS_AT_ONCE)
        ]
        if np.isinf(self.reach):
            for block in blocks:
                sender, receiver = np.tile(np.arange(self.size), len(block)), np.repeat(block, self.size)
                yield sender, receiver, self.distance(sender, receiver)
            return
        from scipy.spatial import KDTree

        everyone = KDTree(self.positions[: self.size])
        for block in blocks:
            near = KDTree(self.positions[block]).sparse_distance_matrix(
                everyone, self.reach, output_type="ndarray"
            )
            near = near[np.lexsort((near["j"], near["i"]))]
            yield near["j"], block[near["i"]], near["v"]
