"""Operating a multi-hop network under an online algorithm: one time step a round, and one hop a round.

A node sends all that it has by the shares that are in force. It keeps a share that is its own, and all
while it has no next hop. There is no fallback route: what reaches a failed node is lost.

Data is a fluid, and a message is `[bits, parts]`. Each part is `[source, bits, round]`, so that a base can
count each source's bits and hops. The round is that in which the part was generated, plus those in which it
was kept.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.battery import DATA, IDLE
from motefield_agents.kernel.behaviour import Behaviour, OnlineBehaviour
from motefield_agents.kernel.program import Message, Outbox
from motefield_protocol.core.node import Role

Part: TypeAlias = tuple[str, float, float]
_UNMERGED_PARTS = 64


def _merge(parts: list[Part], later: int = 0) -> None:
    """Leave one part for each source. It works in place, since a board has no room for two copies."""
    sums: dict[str, tuple[float, float]] = {}
    parts.reverse()
    while parts:
        source, bits, round = parts.pop()
        total, dated = sums.get(source, (0.0, 0.0))
        sums[source] = total + bits, dated + bits * round
    for source in list(sums):
        bits, dated = sums.pop(source)
        if bits:
            parts.append((source, bits, dated / bits + later))


class _Node(OnlineBehaviour):
    def data_in(self, message: Message) -> float:
        return float(message.body[0])

    def end_step(self, round: int) -> None:
        self.tally.clock = self.time_at(round)
        if self.fails_at <= self.tally.clock:
            self.die(self.fails_at, failed=True)


class Sink(_Node):
    def prepare(self) -> None:
        self._sums: dict[str, list[float]] = {}

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self._count(round, inbox)
        self.end_step(round)
        return {}

    def stop(self, round: int, inbox: Sequence[Message]) -> None:
        if self.tally.died_at is None:
            self._count(round, inbox)
        else:
            self.after_death(inbox)
        self.arrivals = {source: (bits, hops) for source, (bits, hops) in self._sums.items()}

    def on_average(self) -> Decision:
        return Decision()

    def _count(self, round: int, inbox: Sequence[Message]) -> None:
        sums, received = self._sums, 0.0
        for _, _, (total, parts) in inbox:
            received += total
            for source, bits, set_out in parts:
                own = sums.get(source) or sums.setdefault(source, [0.0, 0.0])
                own[0] += bits
                own[1] += bits * (round - set_out)
        self.node.received = received
        self.tally.delivered += received


class Forwarder(_Node):
    """A sensor, relay or edge node."""

    def prepare(self) -> None:
        self._chooses_rate = self.node.problem != "lifetime"
        self._parts: list[Part] = []
        self._most_parts = _UNMERGED_PARTS
        self._volumes: dict[str, float] = {}
        self._receive_costs: dict[str, float] = {}
        """From each sender, even one that has since gone."""
        self.neighbours_changed()

    def neighbours_changed(self) -> None:
        self._receive_costs |= {name: link.receive_cost for name, link in self.node.incoming.items()}
        self.follow(self.decision)

    def follow(self, decision: Decision) -> None:
        self.decision, node = decision, self.node
        hops = [
            (hop, share)
            for hop, share in decision.shares.items()
            if share and hop in node.neighbours and node.neighbours[hop].role is not Role.EDGE
        ]
        kept = decision.shares.get(node.id, 0.0)
        total = add_up([share for _, share in hops]) + kept
        self._kept = kept / total if kept else 0.0
        self._hops = [(hop, share / total) for hop, share in hops]
        self._send_cost = add_up([share * node.outgoing[hop].send_cost for hop, share in self._hops])
        if self._chooses_rate and node.generates:
            node.rate = decision.rate or 0.0

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        node, parts, battery = self.node, self._parts, self.battery
        start, end = self.time_at(round - 1), min(self.time_at(round), self.fails_at)
        received = joules = 0.0
        for sender, _, (bits, more) in inbox:
            received += bits
            joules += bits * self._receive_costs[sender]
            parts += more
        if generated := self._generate(start, max(start, end)):
            parts.append((node.id, generated, round))
            self.tally.generated += generated
        node.generated, node.received, node.sent = generated, received, 0.0
        node.held += generated + received
        joules += node.held * self._send_cost
        idle = node.idle * (end - start)
        if joules + idle >= battery.left:
            lasts = battery.left / (joules + idle) if battery.left else 0.0
            battery.draw(lasts * idle, IDLE)
            battery.draw(battery.left, DATA)
            self.die(start + lasts * (end - start))
            return {}
        battery.draw(joules, DATA)
        if idle:
            battery.draw(idle, IDLE)
        outbox = self._send() if node.held else {}
        self.tally.cut_off = node.held > 0 and node.rate > 0 and not self._hops
        self.end_step(round)
        return outbox

    def _generate(self, start: float, end: float) -> float:
        node, changes, bits = self.node, self.rate_changes, 0.0
        while changes and changes[-1][0] <= end:
            time, rate = changes.pop()
            if time > start:
                bits, start = bits + node.rate * (time - start), time
            node.rate, node.generates = rate, rate > 0
        return bits + node.rate * (end - start)

    def _send(self) -> Outbox:
        node, hops, parts = self.node, self._hops, self._parts
        if not hops:
            _merge(parts, later=1)
            return {}
        # Splitting multiplies parts, and a loop collects them.
        if len(hops) > 1 or self._kept or len(parts) > self._most_parts:
            _merge(parts)
            self._most_parts = 2 * len(parts) + _UNMERGED_PARTS
        outbox: dict[str, Any] = {}
        for hop, share in hops:
            own = parts if share == 1 else [(source, share * bits, round) for source, bits, round in parts]
            outbox[hop] = (share * node.held, own)
            self._volumes[hop] = self._volumes.get(hop, 0.0) + share * node.held
        kept = self._kept
        node.sent, node.held = (1 - kept) * node.held, kept * node.held
        self._parts = [(source, kept * bits, round + 1) for source, bits, round in parts] if kept else []
        return outbox

    def die(self, time: float, *, failed: bool = False) -> None:
        self._drop()
        super().die(time, failed=failed)

    def stop(self, round: int, inbox: Sequence[Message]) -> None:
        self._drop()
        self.after_death(inbox)

    def _drop(self) -> None:
        self.tally.lost += self.node.held
        self.node.held, self._parts = 0.0, []

    def acted(self, round: int) -> Decision:
        return Decision(shares=dict(self._hops), rate=self.node.rate)

    def on_average(self) -> Decision:
        seconds = self.tally.clock or self.time_step
        flows = {hop: bits / seconds for hop, bits in sorted(self._volumes.items())}
        return Decision(shares=flows, rate=self.tally.generated / seconds)


BEHAVIOURS: dict[Role, type[Behaviour]] = {role: Sink if role is Role.BASE else Forwarder for role in Role}
