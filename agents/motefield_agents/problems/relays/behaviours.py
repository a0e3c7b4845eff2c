"""A two-tier network at work: edge nodes send a packet each period, relays forward, and the base counts.

In round 1 the nodes introduce themselves. From round 2, each round carries `time_step` periods one hop on.
Each hop succeeds with its reception rate. As in the model, a relay pays to receive and forward every packet
that is sent to it, intact or not, and dies when it cannot pay for another.

While the relay in its schedule is gone, an edge node sends to the living one that gives its packets the best
chance. It notices a round late, so the packets of that round are lost.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from random import Random
from typing import Any

from motefield_agents.kernel.arithmetic import add_up, binomial
from motefield_agents.kernel.battery import DATA
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import EVERYONE, Message, Outbox
from motefield_agents.problems.relays.parts import TwoTierView
from motefield_protocol.core.chance import stream
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import ROUNDING
from motefield_protocol.core.relaying import first_periods


class _TwoTier(Behaviour):
    """Bodies hold `lifetime` or `reception` (introductions), `spans` of periods, or `intact` packets."""

    def prepare(self) -> None:
        self.view = TwoTierView(self.node)
        self.lifetime = 0

    def data_in(self, message: Message) -> float:
        body = message.body
        return float(body.get("intact", 0) + sum(end - start for start, end in body.get("spans", ())))

    def keep_time(self, rounds_of_data: int, inbox: Sequence[Message]) -> None:
        """Advance the clock of a relay or base, which stays awake if a fault is due within the lifetime."""
        self.lifetime = max([self.lifetime, *(message.body.get("lifetime", 0) for message in inbox)])
        self.tally.clock = min(max(0, rounds_of_data) * self.time_step, self.lifetime)
        self.done = self.fails_at >= self.lifetime
        if not self.done and self.tally.clock >= self.fails_at:
            self.die(self.fails_at, failed=True)


class Edge(_TwoTier):
    def prepare(self) -> None:
        super().prepare()
        decision = self.decision
        self._blocks = decision.schedule or list(decision.periods.items())
        self.lifetime = sum(periods for _, periods in self._blocks)
        self._chances: dict[str, float] = {}
        self._period = 0
        affordable = self.battery.left / self.view.model.edge_packet_cost * (1 + 1e-15 + ROUNDING)
        self._end = math.floor(min(self.lifetime, self.fails_at, affordable))

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if round == 1:
            return {EVERYONE: {"lifetime": self.lifetime}}
        for relay, _, body in inbox:
            self._chances.pop(relay, None)
            if body.get("reception") and relay in self.node.neighbours:
                self._chances[relay] = self.view.first_hop(relay) * body["reception"]
        outbox = self._send_until(min(self._end, int((round - 1) * self.time_step)))
        self.tally.clock = self._period
        self.done = self._period == self._end
        if not self.lifetime:
            self.tally.cut_off = self._fallback() is None
        elif self.done and self._end < self.lifetime:
            self.die(self._end, failed=self._end == self.fails_at)
        return outbox

    def _send_until(self, period: int) -> Outbox:
        outbox: dict[str, Any] = {}
        end = 0
        for planned, periods in first_periods(self._blocks, period):
            end += periods
            if (packets := end - self._period) <= 0:
                continue
            relay = (
                planned if planned in self._chances and planned in self.node.neighbours else self._fallback()
            )
            self.tally.generated += packets
            self.tally.cut_off = relay is None
            if relay is None:
                self.tally.lost += packets
            else:
                outbox.setdefault(relay, {"spans": []})["spans"].append([self._period, end])
                self.battery.draw(packets * self.view.model.edge_packet_cost, DATA)
            self._period = end
        return outbox

    def _fallback(self) -> str | None:
        living = [relay for relay in self._chances if relay in self.node.neighbours]
        return max(living, key=self._chances.__getitem__, default=None)


class Relay(_TwoTier):
    def prepare(self) -> None:
        super().prepare()
        self._random = Random(stream(self.node.seed, "packets", self.node.id))
        self._room = self.view.buffer()
        self._cost = self.view.model.packet_cost(self.view.power())
        self._second_hop = self.view.second_hop()
        self._first_hops = {edge.id: self.view.first_hop(edge.id) for edge in self.view.with_role(Role.EDGE)}
        self._base = base.id if (base := self.view.base()) else None

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if round == 1:
            if self._base and not self._room:
                self.die(0)
            return {EVERYONE: {"reception": self._second_hop}} if self._room else {}
        outbox: dict[str, Any] = {}
        if self._base and self._base not in self.node.neighbours:
            self._base, outbox[EVERYONE] = None, {"reception": 0.0}
        intact = self._forward(inbox) if self._base else 0
        self.tally.lost += add_up(self.data_in(message) for message in inbox) - intact
        if self.tally.died_at is None:
            self.keep_time(round - 2, inbox)
        if self._base and (intact or round == 2):
            outbox[self._base] = {"intact": intact} if intact else {"lifetime": self.lifetime}
        return outbox

    def _forward(self, inbox: Sequence[Message]) -> int:
        """Take packets in order of time for as long as it lives, and return how many reach the base."""
        spans = [(edge, start, end) for edge, _, body in inbox for start, end in body.get("spans", ())]
        if not spans:
            return 0

        def before(period: int) -> list[int]:
            return [max(0, min(end, period) - start) for _, start, end in spans]

        stop = math.floor(min(max(end for _, _, end in spans), self.fails_at))
        taken = before(stop)
        if sum(taken) >= self._room:
            stop = bisect_left(range(stop), self._room, key=lambda period: sum(before(period)))
            taken = before(stop - 1)
            in_last_period = [at for at, (_, start, end) in enumerate(spans) if start < stop <= end]
            for at in in_last_period[: self._room - sum(taken)]:
                taken[at] += 1
            self.die(stop)
        self._room -= sum(taken)
        self.battery.draw(sum(taken) * self._cost, DATA)
        heard = sum(
            binomial(self._random, packets, self._first_hops[edge])
            for (edge, _, _), packets in zip(spans, taken, strict=True)
        )
        return binomial(self._random, heard, self._second_hop)


class Base(_TwoTier):
    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.tally.delivered += add_up(self.data_in(message) for message in inbox)
        self.keep_time(round - 3, inbox)
        return {}


BEHAVIOURS: dict[Role, type[Behaviour]] = {Role.EDGE: Edge, Role.RELAY: Relay, Role.BASE: Base}
