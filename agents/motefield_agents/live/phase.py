"""A live phase on one host or board. Nobody waits for anybody: each plays a round when its own clock says.

Hosts keep in step by catching up, at once, with any peer that is ahead.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from motefield_agents.kernel.program import EVERYONE
from motefield_agents.kernel.surroundings import Surroundings
from motefield_agents.live.node import Equipment, LiveNode
from motefield_protocol.core.node import Facts, Overhead

MOST_AHEAD = 20
"""The rounds by which a peer can be ahead. A device with a wild clock must not drag the network along."""


class Sends(NamedTuple):
    """What leaves after a round, as JSON. The report goes first: what a node takes over is counted."""

    report: bytes | None
    bundles: dict[str, bytes]
    readings: list[tuple[str, bytes]]
    """Each with its source."""


class LivePhase:
    def __init__(self, host: str, start: Any, nodes: Iterable[Facts], equipment: Equipment) -> None:
        self._host, self._equipment, self.start = host, equipment, start
        self._facts = {facts.id: facts for facts in nodes}
        self.nodes: dict[str, LiveNode] = {}
        self.round = self.ahead = self._reported_in = 0
        """`ahead` is the latest round that a peer or the coordinator is known to have reached."""
        self._uplink: dict[str, list[Any]] = {}
        self.stepping = ""
        """The node to blame if `play` raises."""
        self._follow(start)

    def revise(self, start: Any) -> bool:
        """Follow a further command for this phase if it is newer, and return whether it was."""
        is_newer: bool = start.task.do == "live" and start.task.revision > self.start.task.revision
        if is_newer:
            self._follow(start)
        return is_newer

    def _follow(self, start: Any) -> None:
        before, self.start = self.start.peers, start
        restarted = [host for host, peer in start.peers.items() if before.get(host, peer).boot != peer.boot]
        around = Surroundings(start)
        for id, others in start.links.items():
            if id not in self.nodes:
                self.nodes[id] = LiveNode(self._facts[id], start, self._equipment)
            self.nodes[id].follow(
                around, restarted=any(start.contacts[one].host in restarted for one in others)
            )
        for id in [id for id in self.nodes if id not in start.links]:
            del self.nodes[id]
        self.ahead, self._reported_in = max(self.ahead, start.task.round), 0

    def receive(self, peer: str, boot: str, round: int, control: Any, handovers: Any) -> str | None:
        """Take the parts of a bundle, or return why it is ignored."""
        start = self.start
        if peer not in start.peers or start.peers[peer].boot != boot or round > self.ahead + MOST_AHEAD:
            return "stale"
        self.ahead = max(self.ahead, round)
        for entries in (control, handovers):
            for sender, receiver, body in entries:
                if sender not in start.contacts or start.contacts[sender].host != peer:
                    continue  # one of the two has yet to hear of a change
                for id in self._hearers(sender) if receiver == EVERYONE else (receiver,):
                    if id in self.nodes and entries is control:
                        self.nodes[id].hear(sender, round, body)
                    elif id in self.nodes and receiver != EVERYONE:
                        self.nodes[id].take_over(sender, body)
        return None

    def _hearers(self, sender: str) -> Iterable[str]:
        return self.start.links.get(sender) or [id for id in self.nodes if sender in self.start.links[id]]

    def downlink(self, bodies: Mapping[str, Any]) -> None:
        for id, items in bodies.items():
            if items and id in self.nodes and (control := self.nodes[id].control):
                control.downlink = [*(control.downlink or ()), *items]

    def play(self, round: int) -> Sends:
        """Play this round, which may be several after the last."""
        self.round = self.ahead = max(round, self.ahead)
        entries: dict[str, tuple[list[bytes], list[bytes]]] = {}
        readings = []
        for id, node in self.nodes.items():
            self.stepping = id
            said, handovers, arrived = node.step(self.round)
            self._post(id, said, entries, 0)
            self._post(id, handovers, entries, 1)
            readings += arrived
            if uplink := getattr(node.control, "uplink", None):
                self._uplink[id] = [*self._uplink.get(id, ()), *uplink]
                node.control.uplink = None
        head = self._equipment.encode(self._head())[:-1]
        bundles = {
            host: b"".join(
                [head, b',"control":[', b",".join(said), b'],"messages":[', b",".join(data), b"]}"]
            )
            for host, (said, data) in entries.items()
        }
        is_due = self.round >= self._reported_in + self.start.report_gap[0]
        return Sends(self._report() if is_due else None, bundles, readings)

    def _post(self, id: str, bodies: Mapping[str, bytes], entries: dict[str, Any], kind: int) -> None:
        start = self.start
        for receiver, body in bodies.items():
            entry = self._equipment.encode([id, receiver])[:-1] + b"," + body + b"]"
            hearers = [one for one in start.links[id] if receiver in (EVERYONE, one)]
            for host in {start.contacts[one].host for one in hearers}:
                if host in start.peers:
                    entries.setdefault(host, ([], []))[kind].append(entry)

    def _head(self) -> dict[str, Any]:
        start = self.start
        return {"v": 1, "stage": start.stage, "boot": start.peers[self._host].boot, "round": self.round}

    def _report(self) -> bytes:
        report, traffic = self._head(), Overhead()
        for node in self.nodes.values():
            traffic.add(node.station.overhead)
        report["nodes"] = {id: node.report() for id, node in self.nodes.items()}
        report["traffic"], report["revision"] = traffic, self.start.task.revision
        if self._uplink:
            report["uplink"], self._uplink = self._uplink, {}
        self._reported_in = self.round
        return self._equipment.encode(report)
