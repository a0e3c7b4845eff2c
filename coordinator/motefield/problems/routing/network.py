"""A scenario as arrays: its nodes, and the links that are worth using."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Mask
from motefield.problems.problem import Flows
from motefield.scenario.links import Links, LinkTable, Ratios, positions_of, ratios_of
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.models import EnergyModel, Physics


@dataclass(frozen=True, eq=False)
class Network:
    """The `size` nodes on batteries or mains come first, then the bases.

    `ids`, `positions` and `receives` cover both; the other arrays leave the bases out.
    `dataclasses.replace` gives a variant, such as one with a base moved, that finds its own links.
    """

    ids: list[str]
    positions: Floats
    receives: Mask
    """Who takes in data: not an edge node, nor one whose battery is empty."""
    battery: Floats
    """Infinite for a node on mains."""
    idle: Floats
    is_source: Mask
    rate: Floats
    """0 for a node that generates nothing, or whose rate is left open."""
    weight: Floats
    energy: EnergyModel
    physics: Physics
    ratios: Ratios | None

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
            battery=np.array([np.inf if node.mains else node.battery or 0.0 for node in powered]),
            idle=np.array([node.idle_power(scenario.energy) for node in powered]),
            is_source=np.array([node.generates for node in powered], dtype=bool),
            rate=np.array([(node.rate or 0.0) * node.generates for node in powered]),
            weight=np.array([node.weight * node.generates for node in powered]),
            energy=scenario.energy,
            physics=scenario,
            ratios=ratios_of(scenario, nodes),
        )

    def lasting(self, lifetime: float) -> Self:
        """Return the network with the idle energy of so long a life set aside from its batteries."""
        return replace(self, battery=self.battery - self.idle * lifetime, idle=np.zeros(self.size))

    @property
    def size(self) -> int:
        return len(self.battery)

    @cached_property
    def on_mains(self) -> Mask:
        return np.isinf(self.battery)

    def worth(self, energy_price: Floats) -> float:
        """Return Σ p·battery. The price of a node on mains must be 0."""
        return float(energy_price @ np.where(self.on_mains, 0.0, self.battery))

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.ids)}

    def named(self, chosen: Mask) -> list[str]:
        return [self.ids[at] for at in np.flatnonzero(chosen)]

    def by_source(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.named(self.is_source), values[self.is_source].tolist(), strict=True))

    def with_bases(self, values: NDArray[Any], at_base: float = 0) -> NDArray[Any]:
        """Extend an array that leaves the bases out, so that a link's receiver can index it."""
        return np.concatenate([values, np.full(len(self.ids) - self.size, at_base, dtype=values.dtype)])

    @cached_property
    def table(self) -> LinkTable:
        return LinkTable(self.physics, self.positions, (), self.ratios)

    @cached_property
    def direct_links(self) -> Links:
        """The cheapest link to a base, of each node that has one."""
        nodes = np.arange(self.size, dtype=np.int32)
        if self.ratios:
            links = self.table.between(*next(self.table.pairs(nodes, np.arange(self.size, len(self.ids)))))
            links = links[links.delivery > 0]
            links = links[np.lexsort((links.send_cost, links.sender))]
            return links[np.unique(links.sender, return_index=True)[1]]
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
            exists = (links.sender != links.receiver) & (links.delivery > 0)
            parts.append(links[exists & (links.send_cost < ceiling[links.sender])])
        return Links.join(*parts, direct[np.argsort(direct.receiver, kind="stable")])


def watts_of(scenario: Scenario, flows: Flows) -> dict[str, float]:
    """Return the power that each node spends on these flows, and on being idle."""
    nodes = {node.id: node for node in scenario.nodes}
    watts = {name: node.idle_power(scenario.energy) for name, node in nodes.items()}
    for name, hops in flows.items():
        for hop, flow in hops.items():
            distance = math.dist(nodes[name].position, nodes[hop].position)
            send_cost, receive_cost, _ = scenario.measured_link(
                nodes[name].role, distance, *scenario.radio.both_ways(name, hop)
            )
            watts[name] += flow * send_cost
            watts[hop] += flow * receive_cost
    return watts
