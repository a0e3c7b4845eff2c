"""Ticks in which every neighbour is heard, on links that lose, delay and reorder messages.

This is Awerbuch's α-synchroniser with repeats. A node says one thing in each tick, and moves on once it has
heard every neighbour's for that tick, so neighbours are never more than one tick apart. On perfect links a
tick is a round. On poor ones it takes longer, and what is computed stays the same.

A message is `[word, note, generation, tick]`: the word is the iteration's and the note is its supervisor's.
A repeat adds the `[word, note]` of the tick before, for a neighbour that is one behind.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import Any, Final, TypeAlias, TypeVar

from motefield_agents.kernel.program import Message

T = TypeVar("T")

Heard: TypeAlias = Sequence[Any]
"""What each neighbour said in one tick, in the order of `node.neighbours`."""

Talk: TypeAlias = Generator[Any, Heard, T]
"""A procedure that all nodes go through together: `heard = yield note` takes one tick."""

SILENCE: Final = 0

_GENERATION, _TICK, _BEFORE = 2, 3, 4
_WARY_TRIPS = 20
"""After one late message, a node repeats itself in every round for this many trip times."""


def wait(ticks: int) -> Talk[None]:
    for _ in range(ticks):
        yield SILENCE


def newest_generation(inbox: Sequence[Message]) -> int:
    return max([message.body[_GENERATION] for message in inbox], default=0)


class Synchroniser:
    """One node's clock for one generation: a span of the run in which the network does not change."""

    def __init__(self, neighbours: Iterable[str], generation: int) -> None:
        self.generation = generation
        self.tick = 0
        self._neighbours = list(neighbours)
        self._now: dict[str, Any] = {}
        self._next: dict[str, Any] = {}
        self._at_once: tuple[Heard, Heard] | None = None
        self._said: list[Any] = [SILENCE, SILENCE]
        self._said_before = self._said
        self._said_in = 0
        self._trip = 1
        self._wary_until = 0

    def receive(self, round: int, inbox: Sequence[Message]) -> bool:
        """File the messages of this generation, and return whether any was of a newer one."""
        generation, tick, now = self.generation, self.tick, self._now
        if not inbox:
            return False
        sent = inbox[0].sent
        if round - sent > self._trip:
            self._trip = round - sent
        if len(inbox) == len(self._neighbours) and inbox[-1].sent == sent:
            # As on good links: one message from each neighbour, and so in their order.
            words, notes = [], []
            for message in inbox:
                body = message.body
                if body[_TICK] != tick or body[_GENERATION] != generation:
                    break
                words.append(body[0])
                notes.append(body[1])
            else:
                self._at_once = words, notes
                return False
        for message in inbox:
            body = message.body
            if body[_GENERATION] != generation:
                if body[_GENERATION] > generation:
                    return True
            elif body[_TICK] == tick:
                now[message.sender] = body
            elif body[_TICK] > tick:
                self._next[message.sender] = body
                if len(body) > _BEFORE:
                    now[message.sender] = body[_BEFORE]
        return False

    def complete(self) -> tuple[Heard, Heard] | None:
        """Return the words and the notes of this tick, if all have come."""
        if self._at_once or len(self._now) < len(self._neighbours):
            return self._at_once
        said = [self._now[neighbour] for neighbour in self._neighbours]
        return [body[0] for body in said], [body[1] for body in said]

    def say(self, round: int, word: Any, note: Any) -> list[Any]:
        """Begin the next tick, and return its message."""
        self.tick += 1
        self._now, self._next, self._at_once = self._next, {}, None
        self._said_before, self._said, self._said_in = self._said, [word, note], round
        return self._message(repeat=round < self._wary_until)

    def repeat(self, round: int) -> list[Any] | None:
        """Return the message to send while waiting. Links that are merely slow need none."""
        if round - self._said_in >= self._trip:
            self._wary_until = round + _WARY_TRIPS * self._trip
        return self._message(repeat=True) if round < self._wary_until else None

    def answer(self, inbox: Sequence[Message]) -> list[Any] | None:
        """Return the last message again, once this node has finished, if a neighbour may still need it."""
        return self._message(repeat=False) if any(len(body) > _BEFORE for *_, body in inbox) else None

    def _message(self, *, repeat: bool) -> list[Any]:
        word, note = self._said
        message = [word, note, self.generation, self.tick]
        return [*message, self._said_before] if repeat else message
