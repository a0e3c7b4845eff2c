"""Reliable messaging without a common clock: say all that the receiver needs, until it answers."""

from collections.abc import Collection, Sequence
from typing import Any, Generic, TypeVar

from motefield_agents.kernel.program import Message, Outbox

T = TypeVar("T")
_ROUND_TRIP = 2
"""Rounds from a message to its answer on a clean link."""


class Repeater:
    """Lets a message through if it is new, or if an answer to it could have come by now."""

    def __init__(self) -> None:
        self._sent: dict[str, tuple[Any, int]] = {}

    def due(self, round: int, outbox: Outbox, *, anyway: bool = False) -> Outbox:
        """Return the part of the outbox to send in this round."""
        due = {}
        for receiver, body in outbox.items():
            last, sent_in = self._sent.get(receiver, (None, -_ROUND_TRIP))
            if anyway or body != last or round >= sent_in + _ROUND_TRIP:
                due[receiver], self._sent[receiver] = body, (body, round)
        return due


class Latest(Generic[T]):
    """Keeps the newest of each neighbour's messages, whatever the order in which they come."""

    def __init__(self) -> None:
        self.heard: dict[str, T] = {}
        self.dates: dict[str, int] = {}

    def take(self, sender: str, date: int, body: T) -> bool:
        """Keep a message from the round `date`, unless there is a later one. Return whether it was kept."""
        if newest := date >= self.dates.get(sender, 0):
            self.heard[sender], self.dates[sender] = body, date
        return newest


class ReliableLinks:
    """Keeps each neighbour up to date with one value, over links that lose, delay and reorder.

    A new value replaces the last. It is dated by its round, and repeated until that date is acknowledged.
    In each step call `receive`, then `tell` what has changed, and return `outbox`.
    """

    def __init__(self) -> None:
        self._latest, self._repeater = Latest[Any](), Repeater()
        self._told: dict[str, Any] = {}
        self._fresh: dict[str, None] = {}
        self._unacknowledged: dict[str, int] = {}
        self._to_acknowledge: dict[str, int] = {}

    @property
    def heard(self) -> dict[str, Any]:
        """Each neighbour's latest value."""
        return self._latest.heard

    @property
    def settled(self) -> bool:
        """Whether every neighbour is known to have its latest value."""
        return not (self._unacknowledged or self._fresh)

    def tell(self, neighbour: str, value: Any) -> None:
        if neighbour not in self._told or self._told[neighbour] != value:
            self._told[neighbour] = value
            self._fresh[neighbour] = None

    def keep_only(self, neighbours: Collection[str]) -> None:
        """Forget those that have gone, and repeat everything, since the rest may have restarted."""
        for table in (self.heard, self._told, self._unacknowledged):
            for gone in [name for name in table if name not in neighbours]:
                del table[gone]
        self._fresh = dict.fromkeys(self._told)

    def receive(self, inbox: Sequence[Message]) -> None:
        for sender, _, body in inbox:
            if "note" in body and self._latest.take(sender, body["date"], body["note"]):
                self._to_acknowledge[sender] = body["date"]
            if sender in self._unacknowledged and body.get("got") == self._unacknowledged[sender]:
                del self._unacknowledged[sender]

    def outbox(self, round: int) -> Outbox:
        outbox: dict[str, dict[str, Any]] = {
            name: {"got": date} for name, date in self._to_acknowledge.items()
        }
        self._unacknowledged |= dict.fromkeys(self._fresh, round)
        dated = {
            name: {"date": date, "note": self._told[name]} for name, date in self._unacknowledged.items()
        }
        for name, body in self._repeater.due(round, dated).items():
            outbox.setdefault(name, {}).update(body)
        self._fresh, self._to_acknowledge = {}, {}
        return outbox


class Queues:
    """Delivers items to neighbours at least once and in any order, by repeating them until acknowledged.

    A message has the items under `put`, and under `got` the rounds of the messages that it acknowledges. In
    each step call `receive`, then `put` what is to go, and send `outbox`.
    """

    def __init__(self) -> None:
        self._waiting: dict[str, dict[object, tuple[Any, list[int]]]] = {}
        """By neighbour and key: the item, and the rounds in which it was sent."""
        self._to_acknowledge: dict[str, list[int]] = {}
        self._round_trip = _ROUND_TRIP

    def put(self, neighbour: str, key: object, item: Any) -> None:
        """An item replaces one with the same key that has not yet arrived."""
        self._waiting.setdefault(neighbour, {})[key] = item, []

    def withdraw(self, neighbour: str) -> dict[object, Any]:
        """Stop sending to a neighbour, and return by key what it has not acknowledged."""
        return {key: item for key, (item, _) in self._waiting.pop(neighbour, {}).items()}

    def keep_only(self, neighbours: Collection[str | None]) -> None:
        self._waiting = {name: waiting for name, waiting in self._waiting.items() if name in neighbours}

    def receive(self, round: int, inbox: Sequence[Message]) -> list[tuple[str, Any]]:
        """Return the items that have come, each with its sender."""
        items = []
        for sender, sent, body in inbox:
            if "put" in body:
                self._to_acknowledge.setdefault(sender, []).append(sent)
                items += [(sender, item) for item in body["put"]]
            for date in body.get("got", ()):
                self._round_trip = round - date
                waiting = self._waiting.get(sender, {})
                for key in [key for key, (_, rounds) in waiting.items() if date in rounds]:
                    del waiting[key]
        return items

    def outbox(self, round: int) -> dict[str, Any]:
        outbox: dict[str, Any] = {name: {"got": dates} for name, dates in self._to_acknowledge.items()}
        self._to_acknowledge = {}
        for name, waiting in self._waiting.items():
            for item, rounds in waiting.values():
                if not rounds or round >= rounds[-1] + self._round_trip:
                    rounds.append(round)
                    outbox.setdefault(name, {}).setdefault("put", []).append(item)
        return outbox
