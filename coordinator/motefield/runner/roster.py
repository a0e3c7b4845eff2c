"""The coordinator's picture of the network, built from the hosts' retained announcements."""

from collections import defaultdict
from collections.abc import Mapping

from motefield.scenario.model import Scenario
from motefield_protocol.errors import RunError
from motefield_protocol.messages import HostStatus, NodeState, Peer
from motefield_protocol.node import NodeFacts
from motefield_protocol.wording import listing


class Roster:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.statuses: dict[str, HostStatus] = {}
        self._states: dict[str, dict[str, NodeState]] = {node.id: {} for node in scenario.nodes}

    def note_status(self, host: str, status: HostStatus) -> None:
        self.statuses[host] = status

    def note_node(self, host: str, state: NodeState) -> bool:
        """Keep a node's announcement. Returns False for a node that the scenario does not have."""
        if state.id in self._states:
            self._states[state.id][host] = state
        return state.id in self._states

    @property
    def online(self) -> list[str]:
        return [host for host, status in self.statuses.items() if status.state != "offline"]

    def _announcers(self, node: str) -> list[str]:
        return [
            host
            for host, state in self._states[node].items()
            if (status := self.statuses.get(host)) and status.state != "offline" and status.boot == state.boot
        ]

    def missing(self) -> list[str]:
        return [node for node in self._states if not self._announcers(node)]

    def name_missing(self, expected_hosts: Mapping[str, str]) -> str:
        by_host = defaultdict(list)
        for node in self.missing():
            by_host[expected_hosts.get(node)].append(node)
        parts = [f"host {host} (with {listing(nodes, 5)})" for host, nodes in by_host.items() if host]
        return listing([*parts, *(f"node {node}" for node in by_host[None])])

    def picture(self) -> tuple[Scenario, dict[str, str], dict[str, Peer]]:
        """Return the network as announced, each node's host, and what peers must know of each host."""
        nodes, host_of = [], {}
        for node in self._scenario.nodes:
            host, *others = self._announcers(node.id)
            if others:
                raise RunError(
                    f"node {node.id} is announced by more than one host: {listing([host, *others])}"
                )
            state = self._states[node.id][host]
            facts = state.initial or state
            # What a device leaves unsaid stays as the scenario has it.
            said = {
                name: getattr(facts, name) for name in NodeFacts.model_fields.keys() & facts.model_fields_set
            }
            nodes.append(
                node.model_copy(update={name: value for name, value in said.items() if value is not None})
            )
            host_of[node.id] = host
        peers = {
            host: Peer(**{name: getattr(self.statuses[host], name) for name in Peer.model_fields})
            for host in dict.fromkeys(host_of.values())
        }
        return self._scenario.with_nodes(nodes), host_of, peers
