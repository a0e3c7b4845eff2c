"""The emulated air around one host's nodes: who hears whom, and what is lost or late."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from motefield_agents.kernel.program import EVERYONE, Message, Neighbour
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.core.chance import Streams, chance, stream
from motefield_protocol.core.node import Position, Role
from motefield_protocol.messages import Decide, Start

_new_tuple = tuple.__new__  # half the cost of calling a NamedTuple


class Medium:
    def __init__(self, start: Start) -> None:
        self._start = start
        # In operation data is never lost on the way, and the links given are those that the plan may use.
        self._conditions = start.task.conditions if isinstance(start.task, Decide) else LinkConditions()
        self._reach = start.physics.radio.reach if isinstance(start.task, Decide) else math.inf
        self.has_sleepers = self._conditions.sleep > 0
        self._steady = not (self._conditions.loss or self._conditions.jitter)
        self._positions = {
            node: contact.position for node, contact in start.contacts.items() if contact.present
        }
        self._watchers: dict[str, list[str]] = defaultdict(list)
        for node, others in start.links.items():
            for other in others:
                self._watchers[other].append(node)
        self.tables = {node: self._table(node) for node in start.links}
        """Each local node's neighbours, as they now are."""
        self._hearers: dict[str, list[str]] = {}
        self._streams: dict[tuple[str, str], int] = {}
        self._broadcasts: dict[str, Streams] = {}
        self._mail: dict[int, dict[str, list[Message]]] = defaultdict(lambda: defaultdict(list))
        self.dropped: dict[str, int] = defaultdict(int)
        """Messages lost on their way to each local node."""

    @property
    def holds_mail(self) -> bool:
        return any(self._mail.values())

    def _table(self, node: str) -> dict[str, Neighbour]:
        here, contacts, physics = self._positions.get(node), self._start.contacts, self._start.physics
        table = {}
        for other in sorted(self._start.links[node]) if here else ():
            there = self._positions.get(other)
            if here and there and (distance := math.dist(here, there)) <= self._reach:
                cost = physics.send_cost(contacts[node].role, distance)
                table[other] = Neighbour(other, contacts[other].role, there, distance, cost)
        return table

    def apply(self, changes: Mapping[str, Position | None]) -> list[str]:
        """Move, add and remove nodes. Returns the local nodes whose neighbours that changes."""
        near: set[str] = set()
        for node, position in changes.items():
            if position is None:
                self._positions.pop(node, None)
            else:
                self._positions[node] = position
            near.update(self._watchers.get(node, ()), [node] if node in self.tables else ())
        self._hearers.clear()
        self._broadcasts.clear()
        changed = []
        for node in near:
            if (table := self._table(node)) != self.tables[node]:
                self.tables[node] = table
                changed.append(node)
        return changed

    def carry(self, round: int, messages: Iterable[tuple[str, str, Any]]) -> None:
        """Take in what was sent in `round`, in order of sender."""
        on_time = self._mail[round + 1 + self._conditions.delay]
        for sender, receiver, body in messages:
            message = _new_tuple(Message, (sender, round, body))
            if self._steady and receiver != EVERYONE:
                on_time[receiver].append(message)
            elif self._steady:
                for hearer in self._hearers_of(sender):
                    on_time[hearer].append(message)
            else:
                for hearer, lag in self._lags(sender, receiver, round):
                    if lag is None:
                        self.dropped[hearer] += 1
                    else:
                        self._mail[round + 1 + lag][hearer].append(message)

    def collect(self, round: int) -> Mapping[str, list[Message]]:
        """Return the inboxes of this round."""
        return self._mail.pop(round, {})

    def sleeps(self, node: str, round: int) -> bool:
        on_mains = self._start.contacts[node].role is Role.BASE
        return not on_mains and chance(self._stream(node, node), round) < self._conditions.sleep

    def _hearers_of(self, sender: str) -> list[str]:
        if sender not in self._hearers:
            self._hearers[sender] = [node for node in self._watchers[sender] if sender in self.tables[node]]
        return self._hearers[sender]

    def _lags(self, sender: str, receiver: str, round: int) -> Iterable[tuple[str, int | None]]:
        if receiver != EVERYONE:
            return [(receiver, self._conditions.lag(self._stream(sender, receiver), round))]
        hearers = self._hearers_of(sender)
        if sender not in self._broadcasts:
            self._broadcasts[sender] = Streams([self._stream(sender, hearer) for hearer in hearers])
        return zip(hearers, self._conditions.lags(self._broadcasts[sender], round), strict=True)

    def _stream(self, sender: str, receiver: str) -> int:
        key = self._streams.get((sender, receiver))
        if key is None:
            key = self._streams[sender, receiver] = stream(self._start.seed, "link", sender, receiver)
        return key
