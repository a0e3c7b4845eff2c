"""Iterations in which every neighbour is heard, on links that lose, delay and reorder messages.

This is Awerbuch's α-synchroniser with repeats. A node says one thing in each iteration, and moves on once it
has heard every neighbour's, so neighbours are never more than one iteration apart. On perfect links an
iteration is a round. On poor ones it takes longer, and what is computed stays the same.

A body is `[values, message, generation, iteration]`. The message is a procedure's, and the values are of any
computation that runs beside it. A repeat adds the pair of the iteration before, for a neighbour that lags.
"""

from abc import abstractmethod
from collections.abc import Generator, Iterable, Sequence
from typing import Any, Final, TypeAlias, TypeVar

from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox

T = TypeVar("T")

Heard: TypeAlias = Sequence[Any]
"""What each neighbour said in one iteration, in the order of `node.neighbours`."""

Procedure: TypeAlias = Generator[Any, Heard, T]
"""A procedure that all nodes go through together: `heard = yield message` takes one iteration."""

SILENCE: Final = 0

_GENERATION, _ITERATION, _BEFORE = 2, 3, 4
_WARY_TRIPS = 20
"""After one late message, a node repeats itself in every round for this many trip times."""


def wait(iterations: int) -> Procedure[None]:
    for _ in range(iterations):
        yield SILENCE


class Synchroniser:
    """One node's clock for one generation: a span of the run in which the network does not change."""

    def __init__(self, neighbours: Iterable[str], generation: int) -> None:
        self.generation = generation
        self.iteration = 0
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
        generation, iteration, now = self.generation, self.iteration, self._now
        if not inbox:
            return False
        sent = inbox[0].sent
        if round - sent > self._trip:
            self._trip = round - sent
        if len(inbox) == len(self._neighbours) and inbox[-1].sent == sent:
            # As on good links: one message from each neighbour, and so in their order.
            values, messages = [], []
            for _, _, body in inbox:
                if body[_ITERATION] != iteration or body[_GENERATION] != generation:
                    break
                values.append(body[0])
                messages.append(body[1])
            else:
                self._at_once = values, messages
                return False
        for message in inbox:
            body = message.body
            if body[_GENERATION] != generation:
                if body[_GENERATION] > generation:
                    return True
            elif body[_ITERATION] == iteration:
                now[message.sender] = body
            elif body[_ITERATION] == iteration + 1:  # a later one was sent before this node restarted
                self._next[message.sender] = body
                if len(body) > _BEFORE:
                    now[message.sender] = body[_BEFORE]
        return False

    def complete(self) -> tuple[Heard, Heard] | None:
        """Return the values and the messages of this iteration, if all have come."""
        if self._at_once or len(self._now) < len(self._neighbours):
            return self._at_once
        said = [self._now[neighbour] for neighbour in self._neighbours]
        return [body[0] for body in said], [body[1] for body in said]

    def say(self, round: int, values: Any, message: Any) -> list[Any]:
        """Begin the next iteration, and return its message."""
        self.iteration += 1
        self._now, self._next, self._at_once = self._next, {}, None
        self._said_before, self._said, self._said_in = self._said, [values, message], round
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
        body = [*self._said, self.generation, self.iteration]
        return [*body, self._said_before] if repeat else body


class Synchronous(Algorithm):
    """An algorithm that is written as one procedure, `run`, as if links were perfect.

    A node whose neighbours change begins a new generation, named by the round, and every node that hears of
    a newer generation joins it. In each generation, `run` starts again.
    """

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._clock = Synchroniser(node.neighbours, 0)
        self._round = 0
        self._changed = False

    @abstractmethod
    def run(self) -> Procedure[None]:
        """Broadcast with `heard = yield message`. Every node must return in the same iteration."""

    def neighbours_changed(self) -> None:
        self._changed = True

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self._round, clock = round, self._clock
        if self._changed:
            body = self._begin(round, ())
        elif clock.iteration == 0 or clock.receive(round, inbox):
            body = self._begin(max([message.body[_GENERATION] for message in inbox], default=0), inbox)
        elif self.done:
            body = clock.answer(inbox)
        elif (heard := clock.complete()) is None:
            body = clock.repeat(round)
        else:
            self._hear_values(heard[0])
            body = self._resume(heard[1])
        return {EVERYONE: body} if body and self.node.neighbours else {}

    def _begin(self, generation: int, inbox: Sequence[Message]) -> list[Any] | None:
        self.done = self.stalled = self._changed = False
        self._clock, self._procedure = Synchroniser(self.node.neighbours, generation), self.run()
        body = self._resume(None)
        self._clock.receive(self._round, inbox)
        return body

    def _resume(self, heard: Any) -> list[Any] | None:
        try:
            message = self._procedure.send(heard)
        except StopIteration:
            self.done = True
            return None
        return self._clock.say(self._round, self._values(), message)

    def _values(self) -> Any:
        """Return what the computation beside the procedure says in this iteration."""
        return SILENCE

    def _hear_values(self, heard: Heard) -> None:
        """Take what it said at each neighbour."""
