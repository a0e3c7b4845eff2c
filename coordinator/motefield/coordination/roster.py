"""The coordinator's picture of the network, built from the hosts' retained announcements."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from motefield.scenario.model import Node, Scenario
from motefield_protocol.errors import RunError, listing
from motefield_protocol.messages import HostStatus, NodeState, Peer, run_of
from motefield_protocol.models import NodeFacts


class Roster:
    def __init__(self, scenario: Scenario, job_mark: str) -> None:
        """`job_mark` begins the id of every run of this very job."""
        self._scenario = scenario
        self._job_mark = job_mark
        self._announcing: set[str] = set()
        self.finished_run: str | None = None
        """One whose result an earlier coordinator has given, though some hosts may not have heard so."""
        self.statuses: dict[str, HostStatus] = {}
        self._states: dict[str, dict[str, NodeState]] = {node.id: {} for node in scenario.nodes}

    def note_status(self, host: str, status: HostStatus) -> None:
        self.statuses[host] = status

    def note_withdrawal(self, host: str) -> None:
        if status := self.statuses.get(host):
            self.statuses[host] = status.model_copy(update={"state": "offline"})

    def note_node(self, host: str, state: NodeState) -> bool:
        """Keep a node's announcement. Returns False for a node that the scenario does not have."""
        if state.id in self._states:
            self._states[state.id][host] = state
            self._announcing.add(host)
        return state.id in self._states

    @property
    def online(self) -> list[str]:
        return [host for host, status in self.statuses.items() if status.state != "offline"]

    def run_in_progress(self) -> str | None:
        """Return the run of this job that every living host is in. If any is not, it is best begun again."""
        runs = {run_of(self.statuses[host].stage or "") for host in self.online if host in self._announcing}
        run = runs.pop() if len(runs) == 1 else ""
        return run if run.startswith(self._job_mark) and run != self.finished_run else None

    def _announcers(self, node: str, *, taking_over: bool) -> list[str]:
        """A run that is taken over does not wait for a host that died in it, but loses that host's nodes."""
        hosts = [
            host
            for host, state in self._states[node].items()
            if (status := self.statuses.get(host)) and status.boot == state.boot
        ]
        living = [host for host in hosts if self.statuses[host].state != "offline"]
        return living or (hosts[:1] if taking_over else [])

    def missing(self) -> list[str]:
        taking_over = self.run_in_progress() is not None
        return [node for node in self._states if not self._announcers(node, taking_over=taking_over)]

    def given_up(self, run: str, peers: Mapping[str, Peer]) -> Collection[str]:
        """Return the hosts that the others have given up on, so that all agree on who is lost.

        A host that was cut off gives up on all the others in turn, so the most blamed go first, and their
        own word then counts for nothing. A board's never does: its link is the likelier fault.
        """
        blames = {
            host: status.lost
            for host, peer in peers.items()
            if not peer.is_board
            and (status := self.statuses[host]).lost
            and run_of(status.stage or "") == run
        }
        lost: list[str] = []
        while blamed := Counter(
            other
            for host in blames.keys() - lost
            for other in blames[host]
            if other in peers and other not in lost
        ):
            lost.append(max(sorted(blamed), key=blamed.__getitem__))
        return lost

    def name_missing(self, expected_hosts: Mapping[str, str]) -> str:
        by_host = defaultdict(list)
        for node in self.missing():
            # Without being told, we still know the host that last announced a node.
            by_host[expected_hosts.get(node) or next(reversed(self._states[node]), None)].append(node)
        parts = [f"host {host} (with {listing(nodes, 5)})" for host, nodes in by_host.items() if host]
        errors = [f"; {status.error}" for status in self.statuses.values() if status.error]
        return listing([*parts, *(f"node {node}" for node in by_host[None])]) + "".join(errors[:3])

    def picture(self) -> tuple[Scenario, dict[str, str], dict[str, Peer]]:
        """Return the network as announced, each node's host, and what peers must know of each host."""
        nodes, host_of = [], {}
        taking_over = self.run_in_progress() is not None
        for node in self._scenario.nodes:
            host, *others = self._announcers(node.id, taking_over=taking_over)
            if others:
                raise RunError(
                    f"node {node.id} is announced by more than one host: {listing([host, *others])}"
                )
            nodes.append(as_announced(node, self._states[node.id][host]))
            host_of[node.id] = host
        peers = {host: peer_of(self.statuses[host]) for host in dict.fromkeys(host_of.values())}
        return self._scenario.with_nodes(nodes), host_of, peers

    def state_of(self, node: str, host: str) -> NodeState:
        return self._states[node][host]


def peer_of(status: HostStatus) -> Peer:
    return Peer(**{name: getattr(status, name) for name in Peer.model_fields})


def as_announced(node: Node, state: NodeState) -> Node:
    """What a device leaves unsaid stays as the scenario has it."""
    facts = state.initial or state
    said = {name: getattr(facts, name) for name in NodeFacts.model_fields.keys() & facts.model_fields_set}
    if said.get("battery") is not None:
        said["mains"] = False
    return node.model_copy(update={name: value for name, value in said.items() if value is not None})
