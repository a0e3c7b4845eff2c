"""Operation in a building: each area reports straight to its own base, at its planned power.

The building's model has powers but no energy for a bit, so a transmitter is taken to be always on: it
draws its planned power, and lasts battery / power. One without a battery never dies. Every run has the same
number of rounds, in each of which a sensor sends one report of the bits that it has made meanwhile.
"""

from collections.abc import Sequence
from typing import Final

from motefield_agents.kernel.battery import DATA
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import Message, Outbox
from motefield_protocol.core.node import Role

REPORTS: Final = 24
NOMINAL_RATE: Final = 1.0
"""Bits a second, for a sensor that has no rate: what is delivered then counts seconds of reporting."""


class _Indoors(Behaviour):
    def data_in(self, message: Message) -> float:
        return float(message.body["bits"])


class Sensor(_Indoors):
    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if round > REPORTS:
            return {}
        node, tally, power = self.node, self.tally, self.decision.power or 0.0
        start, end = tally.clock, min(round * self.time_step, self.fails_at)
        drained = power > 0 and self.battery.left <= power * (end - start)
        if drained:
            end = start + self.battery.left / power
        self.battery.draw(self.battery.left if drained else power * (end - start), DATA)
        bits = (node.rate or NOMINAL_RATE) * (end - start) if node.generates else 0.0
        base = next((base for base in self.decision.shares if base in node.neighbours), None)
        tally.generated += bits
        tally.clock, tally.cut_off = end, base is None and node.generates
        self.done = round == REPORTS
        if drained or end == self.fails_at:
            self.die(end, failed=not drained)
        if base is None or not bits:
            tally.lost += bits
            return {}
        return {base: {"bits": bits, "start": start, "end": end}}


class Base(_Indoors):
    """It runs a round behind the sensors, as their reports take that long to arrive."""

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        for message in inbox:
            start, end, bits = message.body["start"], message.body["end"], self.data_in(message)
            heard = bits if end <= self.fails_at else bits * max(self.fails_at - start, 0) / (end - start)
            self.tally.delivered += heard
            self.tally.lost += bits - heard
            self.tally.clock = max(self.tally.clock, end)
        self.done = self.fails_at > REPORTS * self.time_step
        if (round - 1) * self.time_step >= self.fails_at:
            self.die(self.fails_at, failed=True)
        return {}


BEHAVIOURS: dict[Role, type[Behaviour]] = {Role.SENSOR: Sensor, Role.EDGE: Sensor, Role.BASE: Base}
