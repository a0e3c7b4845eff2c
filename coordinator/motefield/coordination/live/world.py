"""The network of a live run as it is now: what its members report, with the events that have happened."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from motefield.coordination.live.members import Member
from motefield.scenario.model import Node, Scenario
from motefield.scenario.radios import MeasuredLink
from motefield.scenario.spans import with_every_link_listed
from motefield_protocol.conditions import absent_nodes
from motefield_protocol.core.node import Role

_RATIO_STEP = 0.02
"""Measured ratios are rounded to this, so that noise does not make every node choose its routes again."""


@dataclass(frozen=True)
class World:
    network: Scenario
    """Every member, with no events."""
    absent: frozenset[str]
    """The members that have failed, or whose batteries are empty."""
    rates: dict[str, float]
    """Those that events have set."""

    @property
    def layout(self) -> object:
        """All that the hosts are told."""
        return (
            [(node.id, node.position) for node in self.network.nodes],
            self.network.radio,
            self.absent,
            self.rates,
        )

    def is_like(self, other: "World", share: float) -> bool:
        """Whether they differ only in batteries and rates, and those by under this share."""
        return self.layout == other.layout and all(
            math.isclose(getattr(one, name) or 0.0, getattr(theirs, name) or 0.0, rel_tol=share)
            for one, theirs in zip(self.network.nodes, other.network.nodes, strict=True)
            for name in ("battery", "rate")
        )


def world_of(scenario: Scenario, members: Mapping[str, Member], round: int, seconds: float) -> World:
    past = sorted(
        (one for one in scenario.events if (one.time or math.inf) <= seconds), key=lambda one: one.time or 0
    )
    nodes = [_as_reported(members[id]) for id in sorted(members)]
    absent = absent_nodes(scenario.events, round) | {one.node for one in past if one.fail}
    absent |= {
        node.id
        for node in nodes
        if members[node.id].failed or (node.battery == 0 and node.role is not Role.BASE)
    }
    ratios = {
        (sender, id): _RATIO_STEP * math.floor(ratio / _RATIO_STEP + 0.5)
        for id, member in members.items()
        for sender, ratio in ((member.report.live and member.report.live.links) or {}).items()
    } | {one.link: one.pdr or 0.0 for one in past if one.link}
    network = scenario.model_copy(update={"nodes": nodes, "events": []})
    if ratios or scenario.radio.links is not None:
        links = [
            MeasuredLink.model_construct(sender=sender, receiver=receiver, pdr=min(ratio, 1.0))
            for (sender, receiver), ratio in sorted(
                (with_every_link_listed(network).radio.ratios | ratios).items()
            )
            if ratio and sender != receiver and sender in members and receiver in members
        ]
        network = network.model_copy(update={"radio": scenario.radio.with_links(links)})
    return World(
        network, frozenset(absent & members.keys()), {one.node: one.rate or 0.0 for one in past if one.change}
    )


def _as_reported(member: Member) -> Node:
    node, report = member.node, member.report
    now = {} if report.battery is None or node.battery is None else {"battery": max(0.0, report.battery)}
    if report.live and node.role in (Role.SENSOR, Role.EDGE):
        now["rate"] = report.live.rate
    return node.model_copy(update=now)
