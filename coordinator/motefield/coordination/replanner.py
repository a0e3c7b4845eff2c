"""The coordinator's part in `replan`. The nodes' part, which describes the messages, is in their `replan.py`.

It knows the network as it was deployed. Of what has happened since it knows only what the bases pass on.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from motefield.central.solving import solve, typed_solution
from motefield.coordination.commands import link_pairs
from motefield.coordination.job import Job
from motefield.coordination.loops import off_loop
from motefield.scenario.model import Node, Scenario
from motefield.scenario.radios import MeasuredLink
from motefield.scenario.spans import with_listed_links
from motefield_agents.problems.routing.replan import PLAN, POLL, Facts, Part, rounded
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError


class Replanner:
    def __init__(self, job: Job, network: Scenario, absent: Collection[str], time_step: float) -> None:
        self._job, self._time_step = job, time_step
        self._network = network = with_listed_links(network).model_copy(update={"events": []})
        self._nodes = {node.id: node for node in network.nodes}
        self._deployed: dict[str, dict[str, float]] = {node: {} for node in self._nodes}
        ids, radio = list(self._nodes), network.radio
        for pair in link_pairs(network, job.emulation).tolist():
            one, other = map(ids.__getitem__, pair)
            there, back = radio.both_ways(one, other)
            if one not in absent and other not in absent and radio.carries_data(there, back):
                self._deployed[other][one], self._deployed[one][other] = there, back
        self._hears = dict(self._deployed)
        """How well each node is believed to hear each neighbour."""
        self._states: dict[str, tuple[int, Facts, str]] = {}
        """Each node's latest poll, its facts, and the base that passed them on."""
        self._bases: list[str] = []
        self._poll = self._planned = 0

    async def answer(self, round: int, uplinks: Mapping[str, Any]) -> dict[str, list[Any]]:
        bases, told = list(uplinks), dict[str, list[Any]]()
        news = [(base, item) for base, items in uplinks.items() for item in items or ()]
        for base, (_, node, poll, said) in news:
            if poll > self._states.get(node, (0,))[0]:
                facts = Facts(*said)
                self._states[node] = poll, facts, base
                links = facts.links if facts.restarted else self._deployed[node] | facts.links
                self._hears[node] = {name: ratio for name, ratio in links.items() if ratio}
        # A coordinator that has taken over a run has heard nothing yet.
        poll = max([round if not self._poll else 0, *(item[2] for _, item in news)])
        if poll > self._poll:
            self._poll, told = poll, {base: [[POLL, poll]] for base in bases}
        if not news and bases == self._bases:
            return told
        self._bases, nodes = bases, self._connected(bases)
        answered = min((self._states.get(node, (0,))[0] for node in nodes), default=0)
        if answered > self._planned:
            self._planned = answered
            for node, part in (await off_loop(lambda: self._plan(nodes, round))).items():
                told.setdefault(self._states[node][2], []).append([PLAN, node, round, list(part)])
        return told

    def _neighbours(self, node: str) -> list[str]:
        return [other for other in self._hears[node] if node in self._hears[other]]

    def _connected(self, bases: list[str]) -> dict[str, None]:
        """Return the nodes that are believed to have a path to a base."""
        found, order = dict.fromkeys(bases), list(bases)
        for node in order:
            for other in self._neighbours(node) if self._nodes[node].role is not Role.EDGE else ():
                if other not in found and self._nodes[other].role is not Role.BASE:
                    found[other] = None
                    order.append(other)
        return found

    def _plan(self, nodes: Collection[str], round: int) -> dict[str, Part]:
        job, believed = self._job, self._believed(nodes, round)
        try:
            decisions = job.emulation.plan(believed, typed_solution(solve(job.problem.name, believed))[1])
        except InputError:  # as when no source has data at present; the last plan stays
            return {}
        planned = [node.id for node in believed.nodes if node.role is not Role.BASE]
        shares = {
            node: {hop: rounded(part) for hop, part in decisions[node].shares.items()} for node in planned
        }
        self._give_idle_nodes_a_hop(shares)
        senders: dict[str, list[str]] = {node: [] for node in nodes}
        for node, hops in shares.items():
            for hop in hops:
                senders[hop].append(node)
        rates = {node: rate and rounded(rate) for node in planned for rate in [decisions[node].rate]}
        return {node: Part(shares[node], senders[node], rates[node]) for node in planned}

    def _believed(self, nodes: Collection[str], round: int) -> Scenario:
        def as_reported(node: Node) -> Node:
            facts = self._states[node.id][1]
            rate = {"rate": facts.rate} if self._job.problem.name == "lifetime" else {}
            return node.model_copy(update={"battery": facts.battery} | rate)

        network = self._network.with_nodes(
            as_reported(node) for node in self._network.nodes if node.id in nodes
        )
        changes: dict[str, Any] = {}
        if network.radio.links is not None:
            links = [
                MeasuredLink.model_construct(sender=other, receiver=node, pdr=self._hears[node][other])
                for node in nodes
                for other in self._neighbours(node)
                if other in nodes
            ]
            changes["radio"] = network.radio.with_links(links)
        if self._job.problem.name != "lifetime":
            left = (network.required_lifetime or 1.0) - round * self._time_step
            changes["required_lifetime"] = max(left, self._time_step)
        return network.model_copy(update=changes)

    def _give_idle_nodes_a_hop(self, shares: dict[str, dict[str, float]]) -> None:
        """A node that the plan has no use for may still be sent data under the last one."""
        idle, nodes = [node for node, hops in shares.items() if not hops], self._nodes
        while idle:
            for node in idle:
                hops = [
                    (math.dist(nodes[node].position, nodes[hop].position), hop)
                    for hop in self._neighbours(node)
                    if hop in self._bases or (shares.get(hop) and nodes[hop].role is not Role.EDGE)
                ]
                shares[node] = {min(hops)[1]: 1.0} if hops else {}
            idle = [node for node in idle if not shares[node]]
