"""Operating a multi-hop network: generate, forward by the decided shares, pay for every bit, and die.

Each round is an epoch of emulated time. A hop takes a round on the bus but no emulated time, so a batch
carries the span in which its bits were generated. When a battery runs out, the time of death is read from
the spans of the work in hand, weighted by power. Under steady flows that is exact at any depth.

Data whose planned hop is gone takes the detour from there on. A source with no way to a base stops.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from motefield_agents.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.roles.behaviour import Behaviour
from motefield_agents.roles.detour import Detour
from motefield_agents.sums import add_up
from motefield_protocol.decision import Decision, Interval
from motefield_protocol.node import Role

EVEN_EPOCHS = 400
"""After this many epochs each is this share of the time so far, so long lives cost few rounds."""
LAST_EPOCH = 6000
"""About a million times the first 400 epochs. A node that costs nothing to run would never die."""
LAPSE = 20
"""The rounds for which a hop may be without a route, while a base tours, before data leaves the plan."""
DETOUR = -1
_NEGLIGIBLE = 1e-12


class Batch(NamedTuple):
    interval: int
    """The plan's interval in which it was generated, or DETOUR once it has left the plan."""
    rate: float
    start: float
    end: float

    @property
    def bits(self) -> float:
        return self.rate * (self.end - self.start)


class _Node(Behaviour):
    """What sources, forwarders and bases share: a clock, the plan's intervals, and the detour."""

    def __init__(self, node: NodeView, decision: Decision, epoch: float, fails_at: float = math.inf) -> None:
        super().__init__(node, decision, epoch, fails_at)
        receivers = {name for name, neighbour in node.neighbours.items() if neighbour.role is not Role.EDGE}
        self.intervals = [
            one.model_copy(
                update={"shares": {hop: one.shares[hop] for hop in one.shares if hop in receivers}}
            )
            for one in decision.intervals or [Interval(start=0, shares=decision.shares)]
        ]
        self.detour = Detour(node)
        self._starts = [interval.start for interval in self.intervals]
        self._advertised_in: dict[str, int] = {}

    def time_at(self, round: int) -> float:
        if round <= EVEN_EPOCHS:
            return min(self.epoch * round, self.fails_at)
        growth = (1 + 1 / EVEN_EPOCHS) ** (min(round, LAST_EPOCH) - EVEN_EPOCHS)
        return min(self.epoch * EVEN_EPOCHS * growth, self.fails_at)

    def interval_at(self, time: float) -> int:
        return max(0, bisect_right(self._starts, time) - 1)

    def read(self, inbox: Sequence[Message]) -> list[Batch]:
        batches: list[Batch] = []
        for sender, sent, body in inbox:
            if "route" in body:
                self.detour.hear(sender, body["route"])
                self._advertised_in[sender] = sent
            else:
                batches += map(Batch._make, body["data"])
        return batches

    def finish_round(self, round: int, outbox: dict[str, Any], *, idle: bool) -> Outbox:
        if self.tally.died_at is None:
            self.tally.clock = self.time_at(round)
            self.done = round >= LAST_EPOCH or (idle and self.fails_at == math.inf)
            if self.tally.clock >= self.fails_at:
                self.die(self.fails_at, failed=True)
        return outbox

    def advertise(self) -> dict[str, Any]:
        advert = self.detour.update()
        return {EVERYONE: {"route": advert}} if advert else {}

    def neighbours_changed(self) -> None:
        self.detour.stale = True

    def data_in(self, message: Message) -> float:
        return add_up(Batch._make(batch).bits for batch in message.body.get("data", ()))


class Sink(_Node):
    """A base station: it counts what arrives, and if it is mobile goes from stop to stop."""

    moves = frozenset({Role.BASE})

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.tally.delivered += add_up(batch.bits for batch in self.read(inbox))
        if stop := self.intervals[self.interval_at(self.time_at(round))].base_position:
            self.node.position = stop
        return self.finish_round(round, self.advertise(), idle=True)


class Forwarder(_Node):
    """A sensor, relay or edge node."""

    def __init__(self, node: NodeView, decision: Decision, epoch: float, fails_at: float = math.inf) -> None:
        super().__init__(node, decision, epoch, fails_at)
        chosen = decision.rate if node.problem in ("rates", "fair-rates") else None
        self._rate = (node.rate if chosen is None else chosen) if node.generates else 0.0
        self._generated_until = 0.0
        self._held: list[Batch] = []
        self._spilt = 0.0
        self._highest_rate = 0.0

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        received = self.read(inbox)
        outbox = self.advertise()
        receive_cost = self.node.physics.receive_cost
        if self.detour.next_hop is None:
            self._pay([(batch, receive_cost) for batch in received])
            self._held += received
        else:
            own = self._generate(self.time_at(round))
            work = [(batch, receive_cost) for batch in received] + [
                (batch, 0.0) for batch in self._held + own
            ]
            hops = {
                interval: self._hops(interval, round) for interval in {batch.interval for batch, _ in work}
            }
            send_costs = {at: add_up(share * cost for *_, share, cost in hops[at]) for at in hops}
            afforded = self._pay([(batch, cost + send_costs[batch.interval]) for batch, cost in work])
            self.tally.generated += afforded * add_up(batch.bits for batch in own)
            self._spilt += (1 - afforded) * add_up(batch.bits for batch in received + self._held)
            self._held = []
            outbox |= self._pack([batch for batch, _ in work], hops, afforded)
        self.tally.lost = self._spilt + add_up(batch.bits for batch in self._held)
        stuck = self.detour.next_hop is None
        self.tally.cut_off = stuck and self._rate > 0 and self.tally.died_at is None
        return self.finish_round(round, outbox, idle=stuck or not self._rate)

    def _generate(self, until: float) -> list[Batch]:
        batches = []
        while self._rate and self._generated_until < until:
            at = self.interval_at(self._generated_until)
            end = min([until, *self._starts[at + 1 : at + 2]])
            batches.append(Batch(at, self._rate, self._generated_until, end))
            self._generated_until = end
        return batches

    def _hops(self, at: int, round: int) -> list[tuple[str, int, float, float]]:
        """Return (receiver, interval from there on, share, cost of a bit) for data of interval `at`."""
        neighbours = self.node.neighbours
        hops, off_plan = [], 1.0
        if at != DETOUR:
            at_or_before = self.intervals[: at + 1]
            # A node that outlives its plan by a moment keeps its last routing.
            interval = next((one for one in reversed(at_or_before) if one.shares), at_or_before[-1])
            total = add_up(interval.shares.values())
            off_plan = 0.0 if total else 1.0
            for receiver, share in interval.shares.items():
                # Each move of a base makes routes lapse for a moment. The hop holds the data meanwhile.
                lapsing = (
                    interval.base_position is not None
                    and receiver in neighbours
                    and round - self._advertised_in.get(receiver, 0) <= LAPSE
                )
                if share and self.detour.is_dead_end(receiver) and not lapsing:
                    off_plan += share / total
                elif share:
                    cost = neighbours[receiver].cost
                    if interval.base_position and neighbours[receiver].role is Role.BASE:
                        distance = math.dist(self.node.position, interval.base_position)
                        cost = self.node.physics.send_cost(self.node.role, distance)
                    hops.append((receiver, at, share / total, cost))
        if off_plan and self.detour.next_hop:
            hops.append((self.detour.next_hop, DETOUR, off_plan, neighbours[self.detour.next_hop].cost))
        return hops

    def _pay(self, work: list[tuple[Batch, float]]) -> float:
        """Pay for each batch at its cost a bit. Returns the share that the battery afforded."""
        energy = add_up(batch.bits * cost for batch, cost in work)
        if energy < self.node.battery or not energy:
            self.node.battery -= energy
            return 1.0
        afforded = self.node.battery / energy
        self.node.battery = 0.0
        power = add_up(batch.rate * cost for batch, cost in work)
        start = add_up(batch.rate * cost * batch.start for batch, cost in work) / power
        self.die(start + afforded * energy / power)
        return afforded

    def _pack(
        self, batches: list[Batch], hops: dict[int, list[tuple[str, int, float, float]]], afforded: float
    ) -> dict[str, Any]:
        """Merge the batches of each interval into one, whose span is their mean by rate, and share it out."""
        sums: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        for batch in batches:
            total = sums[batch.interval]
            total[0] += batch.rate
            total[1] += batch.rate * batch.start
            total[2] += batch.bits * afforded
        outbox: dict[str, Any] = {}
        for at, (rate, weighted_start, bits) in sums.items():
            self._highest_rate = max(self._highest_rate, rate)
            if rate <= _NEGLIGIBLE * self._highest_rate:  # the dregs of a cycle in the shares
                self._spilt += bits
                continue
            start = weighted_start / rate
            for receiver, interval, share, _ in hops[at]:
                batch_data = [interval, rate * share, start, start + bits / rate]
                outbox.setdefault(receiver, {"data": []})["data"].append(batch_data)
        return outbox


BEHAVIOURS: dict[Role, type[Behaviour]] = {
    Role.SENSOR: Forwarder,
    Role.RELAY: Forwarder,
    Role.EDGE: Forwarder,
    Role.BASE: Sink,
}
