"""The books of a live run. A host counts from its own start, so the totals are kept here."""

from collections import Counter, deque
from typing import Any

from motefield.coordination.live.members import Member
from motefield_agents.kernel.battery import CONTROL
from motefield_agents.live.custody import Seen
from motefield_protocol.core.node import Overhead
from motefield_protocol.messages import LiveState, Reading

_MOST_DEPARTURES = 50


class Counts:
    def __init__(self) -> None:
        self.bits = 0.0
        self.traffic = Overhead()
        self.spent: dict[str, float] = {}
        self._taken, self._forwarded, self._delivered = Counter[str](), Counter[str](), Counter[str]()
        self._last: dict[str, tuple[str, LiveState, float]] = {}
        self._last_traffic: dict[str, tuple[str, Overhead]] = {}
        self._seen = Seen()
        self._departures: deque[dict[str, Any]] = deque(maxlen=_MOST_DEPARTURES)

    def hear_reading(self, reading: Reading) -> None:
        if self._seen.is_new(reading.source, reading.round):
            self._delivered[reading.source] += 1
            self.bits += reading.bits

    def hear_report(self, member: Member) -> None:
        node, boot, report = member.node.id, member.peer.boot, member.report
        now, joules = report.live or LiveState(), (report.spent or {}).get(CONTROL, 0.0)
        known, before, joules_before = self._last.get(node, ("", now, 0.0))
        if known != boot:
            before, joules_before = LiveState(), 0.0
        self._taken[node] += now.taken - before.taken
        self._forwarded[node] += now.forwarded - before.forwarded
        self.spent[node] = self.spent.get(node, 0.0) + joules - joules_before
        self._last[node] = boot, now, joules

    def hear_traffic(self, host: str, boot: str, traffic: Overhead) -> None:
        known, before = self._last_traffic.get(host, ("", traffic))
        self.traffic.add(traffic)
        if known == boot:
            self.traffic.add(Overhead(-before.messages, -before.bytes, -before.joules, -before.dropped))
        self._last_traffic[host] = boot, traffic

    def note_departure(self, node: str, round: int, held: int) -> None:
        self._departures.append({"node": node, "round": round, "held": held})

    def readings(self, held: int) -> dict[str, Any]:
        """Return `RunResult.readings`, given how many the nodes still hold."""
        sources = {
            node: {
                "taken": max(self._taken[node], self._delivered[node]),
                "delivered": self._delivered[node],
                "forwarded": self._forwarded[node],
            }
            for node in self._taken
        }
        taken, delivered = (sum(one[key] for one in sources.values()) for key in ("taken", "delivered"))
        held = min(held, taken - delivered)  # a node also holds what has arrived until its receipt comes
        totals = {"taken": taken, "delivered": delivered, "held": held, "lost": taken - delivered - held}
        return totals | {"nodes": sources, "departures": list(self._departures)}
