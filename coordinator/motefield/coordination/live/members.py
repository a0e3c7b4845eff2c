"""Who is in a live run: nodes join when they announce themselves, and leave with their hosts."""

import logging
import time
from collections import deque
from dataclasses import dataclass, field

from motefield.coordination import devices
from motefield.coordination.job import Job
from motefield.coordination.roster import as_announced, peer_of
from motefield.scenario.model import ROUTING_ROLES, Node, Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import RunError
from motefield_protocol.messages import HostStatus, NodeReport, NodeState, Peer
from motefield_protocol.models import NodeFacts

SILENT_SECONDS = 5.0
"""A board that loses power sends no last will until the broker gives up on it, which takes far longer."""
MOST_NEWCOMERS = 1000
"""The nodes that may join without being in the scenario."""
_MOST_NOTES = 50

log = logging.getLogger("motefield")


@dataclass
class Member:
    node: Node
    host: str
    peer: Peer
    announced: NodeState
    report: NodeReport = field(default_factory=NodeReport)
    failed: bool = False
    """On request, which holds until its host restarts."""


class Members:
    def __init__(self, job: Job) -> None:
        self._job, self._most = job, len(job.scenario.nodes) + MOST_NEWCOMERS
        self.known = {node.id: node for node in job.scenario.nodes}
        """The scenario's nodes, and those that have joined beside them."""
        self.now: dict[str, Member] = {}
        self.statuses: dict[str, HostStatus] = {}
        self.notes: deque[str] = deque(maxlen=_MOST_NOTES)
        self._heard_at: dict[str, float] = {}
        self._waiting: dict[tuple[str, str], NodeState] = {}
        """The announcements that have been neither taken nor refused, by host and node."""
        self._refused: dict[str, str] = {}
        """Each node, to the boot of the host that was refused with it."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            log.warning("%s", text)
            self.notes.append(text)

    def hear_status(self, host: str, status: HostStatus | None) -> None:
        if status is None or status.state == "offline":
            # The will of a board that restarted quickly may come after its new status.
            if status is None or status.boot in (getattr(self.statuses.get(host), "boot", ""), "bridge"):
                self.statuses.pop(host, None)
                self._heard_at.pop(host, None)
        elif host in self.statuses or len(self.statuses) < self._most:
            self.statuses[host], self._heard_at[host] = status, time.monotonic()

    def hear_node(self, host: str, state: NodeState) -> None:
        member = self.now.get(state.id)
        is_known = member and (member.host, member.peer.boot) == (host, state.boot)
        has_room = len(self._waiting) < self._most
        if has_room and not is_known and self._refused.get(state.id) != state.boot:
            self._waiting[host, state.id] = state

    def excuse_silence(self) -> None:
        """While the coordinator hears nothing from the broker, nobody is to blame."""
        self._heard_at = dict.fromkeys(self._heard_at, time.monotonic())

    def _is_up(self, host: str, boot: str) -> bool:
        status = self.statuses.get(host)
        return bool(
            status and status.boot == boot and time.monotonic() - self._heard_at[host] < SILENT_SECONDS
        )

    def unannounced_hosts(self) -> list[str]:
        heard = {member.host for member in self.now.values()} | {host for host, _ in self._waiting}
        boots = set(self._refused.values())
        return [
            host for host, status in self.statuses.items() if host not in heard and status.boot not in boots
        ]

    def drop_gone(self) -> list[Member]:
        gone = [member for member in self.now.values() if not self._is_up(member.host, member.peer.boot)]
        for member in gone:
            del self.now[member.node.id]
            self._waiting.setdefault((member.host, member.node.id), member.announced)  # it may only be slow
        return gone

    def admit(self, *, strictly: bool) -> list[Member]:
        """Take in the nodes whose hosts are up. One that is unfit gets a note, or `strictly` an error."""
        joined = []
        for (host, id), state in list(self._waiting.items()):
            if not self._is_up(host, state.boot):
                continue
            if id in self.now:
                self.note(f"Node {id} is announced by host {host} too, which is ignored.")
                continue
            del self._waiting[host, id]
            try:
                member = self._member(host, state)
            except RunError as error:
                if strictly and id in self.known:
                    raise
                if len(self._refused) < len(self.known) + MOST_NEWCOMERS:
                    self._refused[id] = state.boot
                self.note(f"Left out: {error}.")
                continue
            self.known.setdefault(id, member.node)
            self.now[id] = member
            joined.append(member)
        return joined

    def _member(self, host: str, state: NodeState) -> Member:
        peer, written = peer_of(self.statuses[host]), self.known.get(state.id)
        node = as_announced(written, state) if written else self._newcomer(host, state.initial or state)
        if devices.is_device(peer, state):
            network: Scenario = self._job.scenario.with_nodes((self.known | {node.id: node}).values())
            devices.refuse_device(self._job, network, host, state)
        return Member(node, host, peer, state)

    def _newcomer(self, host: str, facts: NodeFacts) -> Node:
        lacking = {
            "a position": not facts.has_position and self._job.scenario.radio.links is None,
            "a battery": facts.role is not Role.BASE and facts.battery is None and not facts.mains,
            "a rate": facts.generates and facts.rate is None,
            "a role that routes data": facts.role not in ROUTING_ROLES,
            "room in the run": len(self.known) >= self._most,
        }
        if names := [name for name, lacks in lacking.items() if lacks]:
            raise RunError(
                f"the device {host} (node {facts.id}) is not in the scenario, and lacks {names[0]}"
            )
        return Node(external=True, **{name: getattr(facts, name) for name in NodeFacts.model_fields})
