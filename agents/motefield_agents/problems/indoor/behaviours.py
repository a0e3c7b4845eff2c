"""Operation in a building: each area reports straight to its own base, at its planned power.

The building's model has powers but no energy for a bit, so a transmitter is taken to be always on: it
draws its planned power, and lasts battery / power. One without a battery never dies. Every run has the same
number of rounds, in each of which a sensor sends one report of the bits that it has made meanwhile.

A report says at what power it was sent, and from which area. That stands in for the air: the base works out
what the path to its own ceiling leaves of the signal, and loses a report that is under its sensitivity.
"""

from collections.abc import Sequence
from typing import Final

from motefield_agents.kernel.battery import DATA
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import Message, Outbox
from motefield_agents.problems.indoor.propagation import Area, Propagation
from motefield_protocol.core.node import Role

REPORTS: Final = 24
NOMINAL_RATE: Final = 1.0
"""Bits a second, for a sensor that has no rate: what is delivered then counts seconds of reporting."""
_ROUNDING = 1 + 1e-7


class _Indoors(Behaviour):
    def prepare(self) -> None:
        self.model = Propagation(self.node.facts["building"])

    def data_in(self, message: Message) -> float:
        return float(message.body["bits"])


class Sensor(_Indoors):
    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if round > REPORTS:
            return {}
        node, tally, (base, power) = self.node, self.tally, self._uplink()
        start, end = tally.clock, min(round * self.time_step, self.fails_at)
        drained = power > 0 and self.battery.left <= power * (end - start)
        if drained:
            end = start + self.battery.left / power
        self.battery.draw(self.battery.left if drained else power * (end - start), DATA)
        bits = (node.rate or NOMINAL_RATE) * (end - start) if node.generates else 0.0
        tally.generated += bits
        tally.clock, tally.cut_off = end, base is None and node.generates
        self.done = round == REPORTS
        if drained or end == self.fails_at:
            self.die(end, failed=not drained)
        if base is None or not bits:
            tally.lost += bits
            return {}
        return {base: {"bits": bits, "start": start, "end": end, "power": power, "area": list(Area.of(node))}}

    def _uplink(self) -> tuple[str | None, float]:
        """Return its base and the watts. Once that base has gone, it turns to its cheapest fallback."""
        decision, living, cap = self.decision, self.node.neighbours, self.model.max_power
        planned = min(decision.power or 0.0, cap)
        for base, share in decision.shares.items():
            if share and base in living:
                return base, planned
        fallbacks = [(float(watts), base) for base, watts in decision.details.get("fallbacks", {}).items()]
        usable = [(watts, base) for watts, base in fallbacks if base in living and watts <= cap]
        return min(usable)[::-1] if usable else (None, planned)


class Base(_Indoors):
    """It runs a round behind the sensors, as their reports take that long to arrive."""

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        for message in inbox:
            start, end, bits = message.body["start"], message.body["end"], self.data_in(message)
            heard = bits if end <= self.fails_at else bits * max(self.fails_at - start, 0) / (end - start)
            heard *= self._is_audible(message)
            self.tally.delivered += heard
            self.tally.lost += bits - heard
            self.tally.clock = max(self.tally.clock, end)
        self.done = self.fails_at > REPORTS * self.time_step
        if (round - 1) * self.time_step >= self.fails_at:
            self.die(self.fails_at, failed=True)
        return {}

    def _is_audible(self, report: Message) -> bool:
        site, body = self.model.site_at(self.node.position), report.body
        return bool(body["power"] * _ROUNDING >= self.model.power(Area(*body["area"]), site))


BEHAVIOURS: dict[Role, type[Behaviour]] = {Role.SENSOR: Sensor, Role.EDGE: Sensor, Role.BASE: Base}
