"""Operation: actuators supply the points in their reach, and each point checks what it gets.

Time passes in periods of two rounds. In the first, each actuator tells every point in its reach what it
supplies and what it has spare. In the second, each point adds that up and counts the senders. A point that
has lost an actuator and is short asks the others for their spare capacity, which comes from the next period
on. The demand scenarios take turns, for `PERIODS` periods each.

Spare capacity may be several actuators away, so messages also carry a distance vector to it: an actuator's
`hops` are 0 if it has some, or else one more than the fewest that a point of its own has `elsewhere`. An
actuator with nothing spare hands that point's supply over to the one that asks, and that point asks in turn.

Only points keep a tally: demand times seconds is `generated`, and is either `delivered` or `lost`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Final

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import Message, Outbox
from motefield_protocol.core.node import Role

PERIODS: Final = 100
ROUNDS_A_PERIOD: Final = 2
_RIM = 1e-7
"""A point this near the radius, relatively, is on it."""
_NEGLIGIBLE = 1e-6
"""The share of a demand that may be missing by rounding."""
_TOO_FAR: Final = 20
"""The hops at which spare capacity counts as out of reach, so that a loop does not count for ever."""


class _Timetabled(Behaviour):
    def prepare(self) -> None:
        self.scenarios: Sequence[str] = self.node.facts["scenarios"]
        self.last_round = len(self.scenarios) * PERIODS * ROUNDS_A_PERIOD

    def time_at(self, round: int) -> float:
        return min(round, self.last_round) * self.time_step

    def period_of(self, round: int) -> tuple[str, float, float]:
        """Return the demand scenario of a round's period, its start, and its end or else the node's."""
        period = (round - 1) // ROUNDS_A_PERIOD
        start, end = (self.time_at(edge * ROUNDS_A_PERIOD) for edge in (period, period + 1))
        return self.scenarios[period // PERIODS], start, min(end, self.fails_at)

    def gain(self, other: str) -> float:
        return float(self.node.facts.get("gains", {}).get(other, 1.0))

    def data_in(self, message: Message) -> float:
        return float(message.body.get("supply", 0.0))

    def after_death(self, inbox: Sequence[Message]) -> Outbox:
        return {}


class Site(_Timetabled):
    """Whatever it decided, an actuator gives no more than its capacity, and nothing beyond its radius."""

    def prepare(self) -> None:
        super().prepare()
        self.scenario: str | None = None
        self.supplies: dict[str, float] = {}
        self.recipients = self.in_reach()
        self.handed_on: set[str] = set()

    def in_reach(self) -> list[str]:
        radius = self.decision.details.get("radius")
        if radius is None:
            return []
        limited = self.node.facts["max_recipients"] is not None
        return [
            point.id
            for point in self.node.neighbours.values()
            if self.gain(point.id)
            and point.distance <= radius * (1 + _RIM)
            and not (
                limited and point.distance >= radius * (1 - _RIM) and point.id not in self.decision.shares
            )
        ]

    def planned(self, scenario: str) -> dict[str, float]:
        amounts: Mapping[str, float] = self.decision.details.get("supplies", {}).get(
            scenario, self.decision.shares
        )
        wanted = {point: amounts.get(point, 0.0) for point in self.recipients}
        overload = max(add_up(wanted.values()) / self.node.facts["capacity"], 1.0)
        return {point: amount / overload for point, amount in wanted.items()}

    @property
    def spare(self) -> float:
        return max(float(self.node.facts["capacity"]) - add_up(self.supplies.values()), 0.0)

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        outbox: Outbox = {}
        if round < self.last_round and round % ROUNDS_A_PERIOD:
            outbox = self.supply(round, inbox)
        will_fail = self.fails_at <= self.time_at(self.last_round)
        self.done = round >= self.last_round or not (self.recipients or will_fail)
        if self.time_at(round) >= self.fails_at:
            self.die(self.fails_at, failed=True)
        return outbox

    def supply(self, round: int, requests: Sequence[Message]) -> Outbox:
        scenario, _, end = self.period_of(round)
        if scenario != self.scenario:
            self.scenario, self.supplies, requests = scenario, self.planned(scenario), ()
        self.supplies = {point: one for point, one in self.supplies.items() if point in self.node.neighbours}
        heard = {point: body for point, _, body in requests if point in self.supplies}
        for point, body in heard.items():
            if wanted := body["ask"]:
                given = min(wanted, self.spare)
                hops, other = self.nearest_to_spare(heard, point)
                if hops < _TOO_FAR and (taken := min(wanted - given, self.supplies[other])):
                    self.supplies[other] -= taken
                    self.handed_on.add(other)
                    given += taken
                self.supplies[point] += given
        spare = self.spare
        has_spare = spare > _NEGLIGIBLE * self.node.facts["capacity"]
        return {
            point: {
                "supply": supply,
                "spare": spare,
                "hops": 0 if has_spare else self.nearest_to_spare(heard, point)[0],
                "handed_on": point in self.handed_on,
                "until": end,
            }
            for point, supply in self.supplies.items()
        }

    def nearest_to_spare(self, heard: Mapping[str, Any], asker: str) -> tuple[int, str]:
        """Return the hops to spare capacity, and the point that could get its supply from there."""
        ways = [(one["elsewhere"] + 1, point) for point, one in heard.items() if self.supplies[point]]
        return min([(_TOO_FAR, ""), *(way for way in ways if way[1] != asker)])

    def acted(self, round: int) -> Decision:
        shares = {point: amount for point, amount in self.supplies.items() if amount}
        return Decision(shares=shares, details=self.decision.details)


class Point(_Timetabled):
    """It is `cut_off` if a demand scenario ends with too little supply, or too few actuators in reach."""

    def prepare(self) -> None:
        super().prepare()
        self.most_in_reach = 0

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if round % ROUNDS_A_PERIOD or round > self.last_round:
            return {}
        scenario, start, end = self.period_of(round)
        demand = self.node.facts["demands"][scenario]
        self.count(demand, start, end, inbox)
        self.done = round == self.last_round
        if end == self.fails_at:
            self.die(end, failed=True)
            return {}
        working = [message for message in inbox if message.body["until"] >= end]
        short = self.shortfall(demand, working)
        if round % (PERIODS * ROUNDS_A_PERIOD) == 0:
            self.tally.cut_off |= bool(short) or len(working) < self.node.facts["redundancy"]
            return {}
        self.most_in_reach = max(self.most_in_reach, len(inbox))
        # With every actuator at work, a shortfall is the plan's own, and is left to show.
        upset = len(working) < self.most_in_reach or any(one.body["handed_on"] for one in working)
        return self.ask(short if upset else 0.0, working)

    def shortfall(self, demand: float, supplies: Sequence[Message]) -> float:
        short = demand - add_up(self.data_in(one) * self.gain(one.sender) for one in supplies)
        return short if short > _NEGLIGIBLE * demand else 0.0

    def count(self, demand: float, start: float, end: float, inbox: Sequence[Message]) -> None:
        """Book the period, in which each supply lasts until its actuator fails."""
        tally = self.tally
        for until in sorted({end, *(min(message.body["until"], end) for message in inbox)}):
            short = self.shortfall(demand, [message for message in inbox if message.body["until"] >= until])
            tally.generated += demand * (until - start)
            tally.delivered += (demand - short) * (until - start)
            tally.lost += short * (until - start)
            start = until
        tally.clock = end

    def ask(self, short: float, working: Sequence[Message]) -> Outbox:
        """Ask for what is spare, and for the rest where spare capacity is nearest."""
        requests = {}
        for actuator, _, body in working:
            amount = min(short / self.gain(actuator), body["spare"])
            short = max(short - amount * self.gain(actuator), 0.0)
            others = [one.body["hops"] for one in working if one.sender != actuator]
            requests[actuator] = {"ask": amount, "elsewhere": min(others, default=_TOO_FAR)}
        hops, actuator = min([(_TOO_FAR, ""), *((one.body["hops"], one.sender) for one in working)])
        if hops < _TOO_FAR:
            requests[actuator]["ask"] += short / self.gain(actuator)
        return requests


BEHAVIOURS: dict[Role, type[Behaviour]] = {Role.SITE: Site, Role.POINT: Point}
