"""Play a phase in emulated time on a board: its rounds, the bundles between them, and its reports."""

import json
from typing import Any

from motefield_agents.board.link import Text, encode, in_pieces
from motefield_agents.board.native import clock, ms_since
from motefield_agents.board.peers import Peers
from motefield_agents.board.phase import Phase, drained
from motefield_agents.kernel.program import EVERYONE

_ROUNDS_TO_A_REPORT = 20
_GAUGE_MS = 500


class Rounds:
    def __init__(self, node: Any, start: Any) -> None:
        self._peers = Peers(node.link, node.host, start)
        self._node, self._start, self._id = node, start, node.facts.id
        self._phase = Phase(node, start)
        self._quiet = self._least_quiet = 0
        self._gauged_at = clock.ticks_add(clock.ticks_ms(), -_GAUGE_MS)
        self._emptied: list[str] = []
        self.last_bundles: list[tuple[str, Text, int | None]] = []
        """For a peer that still waits when the phase has ended."""

    @property
    def round(self) -> int:
        return self._phase.round

    def revise(self, start: Any) -> str:
        return "duplicated"

    def obey(self, command: dict[str, Any]) -> None:
        if command["order"] == "fail" and command["node"] == self._id:
            self._phase.told_to_fail = True

    def receive(self, peer: str, bundle: dict[str, Any]) -> str | None:
        """Take a bundle of this phase, or return why it is ignored."""
        changes = bundle.get("changes", {})
        speakers = [sender for key in ("messages", "control") for sender, _, _ in bundle.get(key, ())]
        numbers = [number for place in changes.values() if place for number in place]
        if (
            not all(isinstance(bundle.get(key, 0), int) for key in ("round", "quiet", "emptied"))
            or not all(self._start.contacts[node].host == peer for node in [*speakers, *changes])
            or not all(isinstance(number, int | float) for number in numbers)
            or not all(place is None or len(place) == 3 for place in changes.values())
        ):
            return "malformed"
        return self._peers.receive(peer, bundle, self.round)

    def ready(self) -> bool:
        return not (self.round and self._peers.awaits(self.round))

    def poll(self) -> Text | None:
        """Play a round if it is due. Return the final report once there is one."""
        phase, start = self._phase, self._start
        if start.task.do == "adopt":
            return self._end()
        if not self.ready():
            self._peers.keep_asking()
            return None
        if phase.round:
            self._close_round()
            if phase.round == start.max_rounds:
                return self._end()
        if self._peers.ahead_of(phase.round + 1):
            phase.fall_behind()
        self._read_gauge()
        phase.play()
        self._quiet = 0 if phase.busy else self._least_quiet + 1
        if self._quiet >= start.horizon:
            return self._end()
        self._peers.send(phase.round, self._quiet, self._contents)
        if start.report_gap and phase.round % _ROUNDS_TO_A_REPORT == 1:
            self._node.link.send("report", "", in_pieces(self._report(final=False)))
        return None

    def _read_gauge(self) -> None:
        """The run spends a copy of the charge. But a board whose real battery is empty is out of it."""
        if ms_since(self._gauged_at) >= _GAUGE_MS and self._phase.alive and self._node.facts.battery:
            self._gauged_at = clock.ticks_ms()
            if (joules := self._node.sense("battery")) is not None and joules <= 0:
                self._phase.told_to_fail, self._emptied = True, [self._id]

    def _close_round(self) -> None:
        bundles, missing, lost = self._peers.close_round(self.round)
        quiet = [self._quiet, *[one.quiet for one in bundles if not one.last]]
        self._least_quiet = 0 if missing or lost else min(quiet)
        if missing:
            self._phase.fall_behind()
        rests = (one.rest for one in drained(bundles) if one.rest)
        self._phase.absorb((json.loads(one) if isinstance(one, bytes) else one for one in rests), lost)

    def _contents(self, peer: str) -> Text:
        phase, start, text = self._phase, self._start, []
        hearers = [other for other in start.links[self._id] if start.contacts[other].host == peer]
        for key, bodies in phase.outgoing.items() if hearers else ():
            opening = f',"{key}":['.encode()
            for receiver, body in bodies.items():
                if receiver == EVERYONE or receiver in hearers:
                    text += [opening + encode([self._id, receiver])[:-1] + b",", *body]
                    opening = b"],"
            if opening == b"],":
                text.append(b"]]")
        if hearers and phase.changes:
            text.append(b',"changes":' + encode(phase.changes))
        if phase.emptied:
            text.append(b',"emptied":' + encode(phase.emptied))
        return text

    def _report(self, *, final: bool) -> dict[str, Any]:
        own = self._phase.report(final=final)
        report = {"v": 1, "stage": self._start.stage, "boot": self._node.boot, "round": self.round}
        return report | {"nodes": {self._id: own}, "traffic": self._phase.station.overhead}

    def _end(self) -> Text:
        phase = self._phase
        if phase.round:
            self.last_bundles = self._peers.end(phase.round, self._quiet)
        ending = {
            "last_active": phase.last_active,
            "converged": phase.settled,
            "stalled": bool(phase.control and phase.control.stalled),
            "lost_hosts": self._peers.lost,
            "disturbed": phase.disturbed,
            "emptied": self._emptied,
        }
        return in_pieces(self._report(final=True) | {"ending": ending})
