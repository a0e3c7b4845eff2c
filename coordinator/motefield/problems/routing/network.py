"""A scenario as arrays: its nodes, and the links that are worth using."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Mask
from motefield.problems.problem import Flows
from motefield.scenario.links import Links, LinkTable, positions_of
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.models import EnergyModel, Physics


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
    physics: Physics

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        assert scenario.energy is not None
        powered = [node for node in scenario.nodes if node.role is not Role.BASE]
        nodes = powered + scenario.with_role(Role.BASE)
        receives = [
            one.role is Role.BASE or (one.role is not Role.EDGE and one.battery != 0) for one in nodes
        ]
        return cls(
            ids=[node.id for node in nodes],
            positions=positions_of(nodes),
            receives=np.array(receives, dtype=bool),
            battery=np.array([node.battery or 0.0 for node in powered]),
            is_source=np.array([node.generates for node in powered], dtype=bool),
            rate=np.array([(node.rate or 0.0) * node.generates for node in powered]),
            weight=np.array([node.weight * node.generates for node in powered]),
            energy=scenario.energy,
            physics=scenario,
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

    @cached_property
    def table(self) -> LinkTable:
        return LinkTable(self.physics, self.positions, ())

    @cached_property
    def direct_links(self) -> Links:
        """The link to its nearest base, of each node that has one in reach."""
        nodes = np.arange(self.size, dtype=np.int32)
        nearest, distance = np.full_like(nodes, self.size), np.full(self.size, np.inf)
        for base in range(self.size, len(self.ids)):
            to_base = self.table.distance(nodes, np.array([base]))
            nearest[to_base < distance] = base
            distance = np.minimum(distance, to_base)
        found = np.isfinite(distance)
        links = self.table.between(nodes[found], nearest[found], distance[found])
        return links[links.delivery > 0]

    @cached_property
    def links(self) -> Links:
        """Every link that an optimum or a cheapest path may need, in order of receiver.

        A link that costs its sender as much as the one to a base is left out: it can only burden others.
        """
        direct = self.direct_links
        ceiling = np.full(self.size, np.inf)
        ceiling[direct.sender] = direct.send_cost
        parts = []
        nodes = np.arange(self.size, dtype=np.int32)
        for pairs in self.table.pairs(nodes, nodes[self.receives[: self.size]]):
            links = self.table.between(*pairs)
            parts.append(links[(links.send_cost < ceiling[links.sender]) & (links.sender != links.receiver)])
        return Links.join(*parts, direct[np.argsort(direct.receiver, kind="stable")])


def watts_of(scenario: Scenario, flows: Flows) -> dict[str, float]:
    """Return the power that each node spends on these flows."""
    nodes = {node.id: node for node in scenario.nodes}
    watts: dict[str, float] = defaultdict(float)
    for name, hops in flows.items():
        for hop, flow in hops.items():
            send_cost, receive_cost, _ = scenario.link(
                nodes[name].role, math.dist(nodes[name].position, nodes[hop].position)
            )
            watts[name] += flow * send_cost
            watts[hop] += flow * receive_cost
    return watts
