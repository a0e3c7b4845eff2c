"""One node of a live run: its algorithm, its battery, and the readings that it takes and forwards."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from motefield_agents.kernel.algorithm import Online
from motefield_agents.kernel.battery import CONTROL, DATA, IDLE, ExactBattery
from motefield_agents.kernel.program import Message, NodeView
from motefield_agents.kernel.station import Station
from motefield_agents.kernel.surroundings import OwnLinks, Surroundings, relink
from motefield_agents.live.custody import Custody, Seen
from motefield_protocol.core.node import LONGEST_PATH, MAX_PAYLOAD_BYTES, Facts, Role


class Equipment:
    """What a host or a board lends its live nodes."""

    room = 1000
    """For so many readings."""

    @abstractmethod
    def encode(self, value: Any) -> bytes:
        """Return compact JSON."""

    @abstractmethod
    def make_control(self, view: NodeView) -> Any:
        """Return an instance of the run's algorithm."""

    def sense(self, name: str) -> Any:
        """Return the real `battery`, `rate`, `links` or `reading`; None for what is only emulated."""
        return None


class LiveNode:
    links: OwnLinks

    def __init__(self, facts: Facts, start: Any, equipment: Equipment) -> None:
        self.id, self._facts, self._equipment = facts.id, facts, equipment
        self._capacity = facts.full_charge
        self.battery = ExactBattery(min(self._capacity, start.task.batteries.get(facts.id, math.inf)))
        control = start.task.control
        self.station = Station(facts.id, start, control and control.conditions, equipment.encode)
        self.control: Any = None
        self.shares: Mapping[str, float] = {}
        self._custody, self._seen = Custody(equipment.room), Seen()
        self._handovers: list[tuple[str, Any]] = []
        self._present = self._relinked = False
        self._rate = 0.0
        self._taken = self._forwarded = self._round = 0
        self._flows = 0.0, 0.0, 0.0
        """The bits that it generated, received and sent in the last round."""
        self._offset = sum(facts.id.encode())  # so that sources take turns

    def follow(self, around: Surroundings, *, restarted: bool) -> None:
        """Take the latest command. `restarted` says that the host of some neighbour has."""
        before = self.links.known if self._present else None
        self._around, self.links = around, around.links_of(self.id)
        self.station.follow(around.start)
        self._present = around.start.contacts[self.id].present
        self._relinked = self._relinked or restarted or self.links.known != before
        if self.control:
            relink(self.control.node, self.links)

    @property
    def alive(self) -> bool:
        return self._present and self.battery.left > 0

    def hear(self, sender: str, sent: int, body: Any) -> None:
        if self.control:
            self.station.hear(Message(sender, sent, body), self.links)

    def take_over(self, sender: str, body: Any) -> None:
        if self.alive and sender in self.links.incoming and len(self._handovers) < self._equipment.room:
            self._handovers.append((sender, body))

    def step(self, round: int) -> tuple[dict[str, bytes], dict[str, bytes], list[tuple[str, bytes]]]:
        """Return, as JSON, its control messages and its handovers by receiver, and what it publishes."""
        start, sense = self._around.start, self._equipment.sense
        rounds, self._round = round - (self._round or round - 1), round
        if self._capacity < math.inf and (gauged := sense("battery")) is not None:
            self.battery.left = gauged
        self._rate = self._rate_now()
        if not self.alive:
            self.control, self.shares, self._handovers = None, {}, []
            self._custody = Custody(self._equipment.room)
            return {}, {}, []
        self.battery.draw(self._facts.idle_power(start.physics.energy) * rounds * start.pace, IDLE)
        said = self._decide(round)
        receipts, arrived, received = self._accept()
        generated = self._take_reading(round, rounds)
        handovers, sent = self._hand_over(round, receipts)
        self._flows = generated, received, sent
        return said, handovers, arrived

    def _rate_now(self) -> float:
        if self._facts.role not in (Role.SENSOR, Role.EDGE):
            return 0.0
        rate = self._around.start.task.rates.get(self.id)
        rate = self._equipment.sense("rate") if rate is None else rate
        return float((self._facts.rate or 0.0) if rate is None else rate)

    def _decide(self, round: int) -> dict[str, bytes]:
        """Step the algorithm, if there is one, and put its shares or the plan's into force."""
        start, said = self._around.start, {}
        if start.task.control:
            said = self._step_control(round)
            self.battery.draw(self.station.bill(), CONTROL)
        decision = self.control.decision() if self.control else start.task.decisions.get(self.id)
        neighbours = self.links.neighbours
        self.shares = {
            hop: share
            for hop, share in (decision.shares.items() if decision else ())
            if share > 0 and hop in neighbours and neighbours[hop].role is not Role.EDGE
        }
        return said

    def _step_control(self, round: int) -> dict[str, bytes]:
        start = self._around.start
        if not self.control:
            tolerance = start.task.control.tolerance
            view = self._around.view(self._facts, self.links, self.battery.left, tolerance)
            view.rate, view.generates = self._rate, self._rate > 0
            self.control, self._relinked = self._equipment.make_control(view), False
        control, inbox = self.control, self.station.collect(round, self.links)
        online = isinstance(control, Online)
        if inbox is None or (control.done and not (inbox or self._relinked or online)):
            return {}
        if online:
            node = control.node
            node.battery, node.rate, node.generates = self.battery.left, self._rate, self._rate > 0
            node.time, node.time_step, node.held = (round - 1) * start.pace, start.pace, self._custody.bits
            node.generated, node.received, node.sent = self._flows
        if self._relinked:
            self._relinked = False
            control.neighbours_changed()
        return self.station.speak(control.step(round, inbox) or {}, self.links)

    def _accept(self) -> tuple[dict[str, list[Any]], list[tuple[str, bytes]], float]:
        """Return the receipts for each sender, what has arrived if this is a base, and the bits received."""
        receipts: dict[str, list[Any]] = {}
        arrived, received = [], 0.0
        for sender, body in self._handovers:
            for source, round in body.get("accepted", ()):
                self._custody.release((source, round), sender)
        while self._handovers:
            sender, body = self._handovers.pop(0)
            for reading in body.get("readings", ()) if sender in self.links.incoming else ():
                key, bits = (reading["source"], reading["round"]), reading["bits"]
                received += bits
                self.battery.draw(bits * self.links.incoming[sender].receive_cost, DATA)
                reading["v"], reading["path"] = 1, [*reading["path"], self.id][:LONGEST_PATH]
                if self._facts.role is Role.BASE:
                    if self._seen.is_new(*key):
                        arrived.append((key[0], self._equipment.encode(reading)))
                elif key in self._custody:
                    self._custody.reclaim(key, sender)
                elif self._custody.keep(key, bits, self._equipment.encode(reading), own=False):
                    self._forwarded += 1
                else:
                    continue
                receipts.setdefault(sender, []).append(key)
        return receipts, arrived, received

    def _take_reading(self, round: int, rounds: int) -> float:
        start = self._around.start
        if not self._rate or start.task.draining or (round + self._offset) % start.task.every >= rounds:
            return 0.0
        payload, encode = self._equipment.sense("reading"), self._equipment.encode
        if payload is None:
            payload = {"battery": self.battery.left if self._capacity < math.inf else None}
        elif len(encode(payload)) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"a reading has at most {MAX_PAYLOAD_BYTES} bytes as JSON")
        bits: float = self._rate * start.task.every * start.pace
        reading = {"v": 1, "source": self.id, "round": round, "bits": bits, "path": [self.id]}
        reading["payload"] = payload
        self._custody.keep((self.id, round), bits, encode(reading), own=True)
        self._taken += 1
        return bits

    def _hand_over(self, round: int, receipts: Mapping[str, list[Any]]) -> tuple[dict[str, bytes], float]:
        sends, bodies, sent = self._custody.due(round, self.shares), {}, 0.0
        for other in [*sends, *receipts]:
            if other not in bodies and (sends.get(other) or other in receipts):
                bits = sum([held.bits for held in sends.get(other, ())])
                self.battery.draw(bits * self.links.outgoing[other].send_cost, DATA)
                sent += bits
                texts = b",".join([held.text for held in sends.get(other, ())])
                accepted = self._equipment.encode(receipts.get(other, []))
                bodies[other] = b'{"readings":[' + texts + b'],"accepted":' + accepted + b"}"
        return bodies, sent

    def report(self) -> dict[str, Any]:
        """Return its `motefield_protocol.messages.NodeReport`."""
        live = {"rate": self._rate, "taken": self._taken, "forwarded": self._forwarded}
        live["held"] = len(self._custody)
        if links := self._equipment.sense("links"):
            live["links"] = links
        report = {"alive": self.alive, "decision": {"shares": self.shares}, "live": live}
        if self._capacity < math.inf:
            report["battery"], report["spent"] = self.battery.left, self.battery.spent
        return report
