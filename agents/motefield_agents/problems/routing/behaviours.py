"""Operating a multi-hop network: generate, forward by the decided shares, pay for every bit, and die.

Each round is a step of emulated time. A hop takes a round on the bus but no emulated time, so a batch
carries the span in which its bits were generated, and data from afar comes rounds later than a node's own.

From the batches in hand a node works out when its battery will be empty. It carries each sender's data up to
that time and no further, and dies when the last has come. The rest it hands back. The sender recovers what it
paid, and takes the fallback route, which is the cheapest path among the living. If there is none it hands
back in turn, and a source takes back its own data as never generated. So depth loses nothing.

Idle power is paid like a node's own data: up to the present, or to the time at which the battery is empty.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from motefield_agents.kernel.algorithm import Decision, Interval
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.battery import CONTROL, DATA, IDLE
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import EVERYONE, Message, Outbox
from motefield_agents.problems.routing.batches import OFF_PLAN, Batch, merged, time_of_latest, time_to_spend
from motefield_agents.problems.routing.min_power import DistanceVector
from motefield_protocol.core.node import Role

EVEN_STEPS = 400
"""After this many time steps each is this share of the time so far, so long lives cost few rounds."""
LAST_STEP = 6000
"""About a million times the first 400 time steps. A node that costs nothing to run would never die."""
LAPSE = 20
"""The rounds for which a hop may be without a route, after a death or move, before data leaves the plan."""
_NEGLIGIBLE = 1e-12
_SAME_TIME = 1e-6
_AS_GOOD_AS_EMPTY = 1e-4
_MOST_REVIVALS = 10

Stream: TypeAlias = tuple[str, int]
"""A sender, which may be the node itself, and an interval."""
_RETURNED: Stream = (EVERYONE, OFF_PLAN)


def steps_until(round: int) -> float:
    """Return the emulated time at the end of a round, in first time steps."""
    if round <= EVEN_STEPS:
        return round
    return EVEN_STEPS * math.pow(1 + 1 / EVEN_STEPS, min(round, LAST_STEP) - EVEN_STEPS)


class _Hop(NamedTuple):
    receiver: str
    interval: int
    """Of the data from there on."""
    share: float
    cost: float


class _Node(Behaviour):
    """What sources, forwarders and bases share: a clock, the plan, the fallback route, and data in hand."""

    def prepare(self) -> None:
        self.follow(self.decision)
        self.fallback = DistanceVector(self.node)
        self.waiting: dict[Stream, Batch] = {}
        """What it has in hand, and has not paid for."""
        self.changed_in = 0
        """The last round in which its neighbours or their routes changed."""
        self.blocked_at: float | None = None
        """The time of the latest death that has made data come back."""
        self._advertised_in: dict[str, int] = {}
        self._known = set(self.node.neighbours)

    def follow(self, decision: Decision) -> None:
        super().follow(decision)
        receivers = {name for name, other in self.node.neighbours.items() if other.role is not Role.EDGE}
        self.intervals = [
            one._replace(shares={hop: share for hop, share in one.shares.items() if hop in receivers})
            for one in decision.intervals or [Interval(0.0, decision.shares)]
        ]
        self._starts = [interval.start for interval in self.intervals]

    def time_at(self, round: int) -> float:
        return min(self.time_step * steps_until(round), self.fails_at)

    def interval_at(self, time: float) -> int:
        return max(0, bisect_right(self._starts, time) - 1)

    def read(self, inbox: Sequence[Message]) -> None:
        for sender, sent, body in inbox:
            if "route" in body:
                self.fallback.hear(sender, body["route"])
                self._advertised_in[sender] = sent
            else:
                for batch in body["data"]:
                    self.keep(sender, Batch._make(batch))

    def keep(self, sender: str, batch: Batch) -> None:
        stream = (sender, batch.interval)
        self.waiting[stream] = batch.joined(self.waiting[stream]) if stream in self.waiting else batch

    def take_until(self, time: float) -> dict[Stream, Batch]:
        """Take what is from before a time out of `waiting`: a batch of each stream, even an empty one."""
        taken, self.waiting = self.waiting, {}
        for stream, batch in taken.items():
            if batch.end > time:
                taken[stream], self.waiting[stream] = batch.cut(time)
        return taken

    def hand_back(self, outbox: dict[str, Any]) -> None:
        for sender, interval in [stream for stream in self.waiting if stream[0] != self.node.id]:
            if (batch := self.waiting.pop((sender, interval))).bits > 0:
                since = self.tally.died_at if self.blocked_at is None else self.blocked_at
                body = outbox.setdefault(sender, {"data": []})
                body.update(back=[*body.get("back", ()), list(batch)], since=since)

    def finish_round(self, round: int, taken: Iterable[Batch], *, at_rest: bool) -> None:
        if self.tally.died_at is None:
            self.tally.clock = self.time_at(round)
            self.done = round >= LAST_STEP or (at_rest and self.fails_at == math.inf)
            # A fault strikes once all the data from before it has come.
            last = self.fails_at * (1 - _NEGLIGIBLE)
            if self.tally.clock >= last and all(one.end >= last or not one.bits for one in taken):
                self.die(self.fails_at, failed=True)

    def advertise(self, round: int) -> dict[str, Any]:
        if self.fallback.stale:
            self.changed_in = round
        advert = self.fallback.update()
        return {EVERYONE: {"route": advert}} if advert else {}

    def neighbours_changed(self) -> None:
        self.fallback.stale = True
        if self.links_may_appear and not self._known.issuperset(self.node.neighbours):
            self.fallback.repeat()
        self._known = set(self.node.neighbours)

    def catch_up(self) -> None:
        """Called on a board that has missed a round, and perhaps adverts with it."""
        self.fallback.ask_again()
        self.done = self.tally.died_at is not None

    def data_in(self, message: Message) -> float:
        return add_up(Batch._make(batch).bits for batch in message.body.get("data", ()))


class Sink(_Node):
    """A base station: it counts what arrives, and if it is mobile goes from stop to stop."""

    moves = frozenset({Role.BASE})

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.read(inbox)
        taken = self.take_until(self.fails_at).values()
        self.tally.delivered += add_up(batch.bits for batch in taken)
        if stop := self.intervals[self.interval_at(self.time_at(round))].base_position:
            self.node.position = stop
        outbox = self.advertise(round)
        self.finish_round(round, taken, at_rest=True)
        if self.tally.died_at is not None:
            self.hand_back(outbox)
        return outbox

    def after_death(self, inbox: Sequence[Message]) -> Outbox:
        self.read(inbox)
        self.hand_back(outbox := dict[str, Any]())
        return outbox


class Forwarder(_Node):
    """A sensor, relay or edge node."""

    def prepare(self) -> None:
        super().prepare()
        self._generated_until = self._idled_until = 0.0
        self._carried: dict[Stream, list[Batch]] = {}
        """What it has sent on, and may get back: before the stream's rate last changed, and since."""
        self._receive_costs: dict[str, float] = {}
        """From each sender, even one that has since gone."""
        self._paid: dict[str, float] = {}
        """For the latest bit to each hop."""
        self._routed_in: int | None = None
        """The last round in which it had a route."""
        self._spilt = self._highest_rate = 0.0
        self._revivals, self._left_plan = 0, False
        self._alive_at = 0.0
        """A revived node lived until its way was blocked, however old the data that then empties it."""
        self.neighbours_changed()

    def follow(self, decision: Decision) -> None:
        super().follow(decision)
        node = self.node
        chosen = decision.rate if node.problem in ("rates", "fair-rates") else None
        self._rate = (node.rate if chosen is None else chosen) if node.generates else 0.0
        self._hops_in_use: dict[int, list[_Hop]] = {}
        self._costs: dict[Stream, float] = {}
        """Of carrying a bit. Both are kept while no route changes."""

    def neighbours_changed(self) -> None:
        super().neighbours_changed()
        self._receive_costs |= {name: link.receive_cost for name, link in self.node.incoming.items()}

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self.battery.spent[CONTROL] and not self.battery.left:
            self.die(self.tally.clock)
            return self.after_death(inbox)
        self._read(inbox)
        outbox = self.advertise(round)
        self._generate(self.time_at(round))
        stuck = self.fallback.next_hop is None
        taken = [] if stuck else self._carry(round, outbox)
        if stuck and self.node.idle and (empty_at := self._idle(round, [])) <= self.time_at(round):
            self.die(empty_at)
        # It holds data until it has its first route, and while its route has only lapsed.
        lapsing = stuck and self._routed_in is not None and round <= self._routed_in + LAPSE
        self.tally.cut_off = stuck and self._rate > 0 and self.tally.died_at is None
        without_data = not lapsing and (stuck or not (self._rate or self.waiting or self.rate_changes))
        self.finish_round(round, taken, at_rest=without_data and not self.node.idle)
        if self.tally.died_at is not None or (stuck and not lapsing and self._routed_in is not None):
            self._give_up(outbox)
        held = [batch.bits for (sender, _), batch in self.waiting.items() if sender != self.node.id]
        self.tally.lost = self._spilt + add_up(held)
        return outbox

    def after_death(self, inbox: Sequence[Message]) -> Outbox:
        self._read(inbox)
        outbox: dict[str, Any] = {}
        self._give_up(outbox)
        self.tally.lost = self._spilt
        # If the way on was blocked before it died, then it has paid for data that it would not have had.
        alive_at = self.tally.clock if self.blocked_at is None else min(self.blocked_at, self.tally.clock)
        too_soon = alive_at < (1 - _SAME_TIME) * self.tally.clock
        # Off the plan times are inexact, so even a hop that died later may leave it with charge to spend.
        too_soon |= self._left_plan and self.battery.left > _AS_GOOD_AS_EMPTY * self.battery.spent[DATA]
        if too_soon and self.battery.left and not self.tally.failed and self._revivals < _MOST_REVIVALS:
            self._alive_at = alive_at
            self._revivals += 1
            self.tally.died_at, self.done = None, False
            self.fallback.start_afresh()
        return outbox

    def _read(self, inbox: Sequence[Message]) -> None:
        self.read(inbox)
        for sender, _, body in inbox:
            if body.get("since") is not None:
                self.blocked_at = body["since"]
            for batch in map(Batch._make, body.get("back", ())):
                self.battery.draw(-batch.bits * self._paid.get(sender, 0.0), DATA)
                self.keep(EVERYONE, batch._replace(interval=OFF_PLAN))

    def _generate(self, until: float) -> None:
        changes = self.rate_changes
        while (self._rate or changes) and self._generated_until < until:
            at = self.interval_at(self._generated_until)
            end = min([until, *self._starts[at + 1 : at + 2], *(time for time, _ in changes[-1:])])
            if self._rate:
                self.keep(self.node.id, Batch(at, self._rate, self._generated_until, end))
            self._generated_until = end
            while changes and changes[-1][0] <= end:
                self._rate = self.node.rate = changes.pop()[1]
                self.decision = self.decision._replace(rate=self._rate)

    def _idle(self, round: int, work: list[tuple[Batch, float]]) -> float:
        """Pay for idle power, and return when the battery will be empty if this work goes on."""
        if not (watts := self.node.idle):
            return time_to_spend(self.battery.left, work)
        since, now = self._idled_until, self.time_at(round)
        empty_at = time_to_spend(self.battery.left, [*work, (Batch(OFF_PLAN, 1.0, since, now), watts)])
        self._idled_until = min(now, empty_at)
        self.battery.draw(watts * (self._idled_until - since), IDLE)
        return empty_at

    def _carry(self, round: int, outbox: dict[str, Any]) -> list[Batch]:
        """Send on what is from before the battery runs out, pay for it, and return it."""
        self._routed_in, self.blocked_at = round, None
        node, hops, costs = self.node, self._hops_in_use, self._costs
        if round <= self.changed_in + LAPSE + 1:
            hops.clear()
            costs.clear()
        for stream in [stream for stream in self.waiting if stream not in costs]:
            if (at := stream[1]) not in hops:
                hops[at] = self._hops(at, round)
            costs[stream] = self._receive_cost(stream) + add_up(hop.share * hop.cost for hop in hops[at])
        empty_at = self._idle(round, [(batch, costs[one]) for one, batch in self.waiting.items()])
        charge = self.battery.left
        taken = self.take_until(min(empty_at, self.fails_at))
        energy = add_up([batch.bits * costs[stream] for stream, batch in taken.items()])
        all_there = all(batch.end >= empty_at * (1 - _NEGLIGIBLE) for batch in taken.values())
        all_there &= not node.idle or self._idled_until == empty_at
        if empty_at < math.inf and (all_there or energy >= charge):
            # If the flows have only just grown, some streams are past that time, and others must stop short.
            for (sender, interval), batch in taken.items() if energy > charge else ():
                afforded = batch.start + (batch.end - batch.start) * charge / energy
                taken[sender, interval], rest = batch.cut(afforded)
                self.keep(sender, rest)
            energy = charge
            self.die(min(max(empty_at, self._alive_at), self.fails_at))
        self.battery.draw(energy, DATA)
        for stream, batch in taken.items():
            if stream[0] == node.id:
                self.tally.generated += batch.bits
            if stream != _RETURNED:  # which was noted when it first came
                self._note(stream, batch)
        for batch in merged(taken.values()):
            self._send(batch, hops[batch.interval], outbox)
        return list(taken.values())

    def _note(self, stream: Stream, batch: Batch) -> None:
        if not (parts := self._carried.get(stream)):
            self._carried[stream] = [batch]
        elif abs(parts[-1].rate - batch.rate) <= _SAME_TIME * batch.rate:
            parts[-1] = batch.joined(parts[-1])
        else:
            parts[:] = [parts[1].joined(parts[0]) if parts[1:] else parts[0], batch]

    def _receive_cost(self, stream: Stream) -> float:
        return self._receive_costs.get(stream[0], 0.0)

    def _send(self, batch: Batch, hops: Sequence[_Hop], outbox: dict[str, Any]) -> None:
        self._highest_rate = max(self._highest_rate, batch.rate)
        if batch.rate <= _NEGLIGIBLE * self._highest_rate:  # the dregs of a cycle in the shares
            self._spilt += batch.bits
            return
        for receiver, interval, share, cost in hops:
            self._paid[receiver] = cost
            self._left_plan |= interval == OFF_PLAN
            part = [interval, batch.rate * share, batch.start, batch.end]
            outbox.setdefault(receiver, {"data": []})["data"].append(part)

    def _give_up(self, outbox: dict[str, Any]) -> None:
        """Hand back all that is waiting. What a hop has returned stands for the latest that was carried."""
        if returned := self.waiting.pop(_RETURNED, None):
            self._undo(returned)
        self.hand_back(outbox)

    def _undo(self, returned: Batch) -> None:
        carried = [batch for parts in self._carried.values() for batch in parts]
        rounding = _NEGLIGIBLE * add_up(batch.bits for batch in carried)
        if (unplaced := returned.bits) <= rounding:
            return
        since = time_of_latest(unplaced, carried)
        for stream, parts in self._carried.items():
            for at, batch in enumerate(parts):
                parts[at], undone = batch.cut(since)
                if undone.bits:
                    self.keep(stream[0], undone)
                    self.battery.draw(-undone.bits * self._receive_cost(stream), DATA)
                    self.tally.generated -= undone.bits if stream[0] == self.node.id else 0.0
                    unplaced -= undone.bits
        self._spilt += unplaced if unplaced > rounding else 0.0

    def _hops(self, at: int, round: int) -> list[_Hop]:
        """Return where data of interval `at` goes."""
        neighbours, links = self.node.neighbours, self.node.outgoing
        hops, off_plan = [], 1.0
        if at != OFF_PLAN:
            at_or_before = self.intervals[: at + 1]
            # A node that outlives its plan by a moment keeps its last routing.
            interval = next((one for one in reversed(at_or_before) if one.shares), at_or_before[-1])
            total = add_up(interval.shares.values())
            off_plan = 0.0 if total else 1.0
            for receiver, share in interval.shares.items():
                lapsing = receiver in neighbours and round - self._advertised_in.get(receiver, 0) <= LAPSE
                if share and self.fallback.is_dead_end(receiver) and not lapsing:
                    off_plan += share / total
                elif share:
                    cost = links[receiver].send_cost
                    if interval.base_position and neighbours[receiver].role is Role.BASE:
                        distance = math.dist(self.node.position, interval.base_position)
                        cost, _, _ = self.node.physics.link(self.node.role, distance)
                    hops.append(_Hop(receiver, at, share / total, cost))
        if off_plan and self.fallback.next_hop:
            hops.append(
                _Hop(self.fallback.next_hop, OFF_PLAN, off_plan, links[self.fallback.next_hop].send_cost)
            )
        return hops


BEHAVIOURS: dict[Role, type[Behaviour]] = {role: Sink if role is Role.BASE else Forwarder for role in Role}
