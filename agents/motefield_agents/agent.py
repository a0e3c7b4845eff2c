"""An agent: one node's task, mailbox and battery, around the program that it is running."""

import asyncio
import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from motefield_agents.algorithms.base import Algorithm
from motefield_agents.program import EVERYONE, Message, Neighbour, Program
from motefield_agents.roles.behaviour import Behaviour
from motefield_protocol.decision import Decision
from motefield_protocol.errors import RunError
from motefield_protocol.messages import NodeReport
from motefield_protocol.node import NodeFacts, Position
from motefield_protocol.tally import Traffic


class ProgramError(RunError):
    """A node's program raised, or sent what cannot be sent."""


class Turn(NamedTuple):
    """What goes into an agent's mailbox: a function that plays its part of a round."""

    play: Callable[["Agent", Sequence[Message]], None]
    inbox: Sequence[Message]


class Agent:
    def __init__(self, facts: NodeFacts) -> None:
        self.facts = facts
        self.id = facts.id
        self.mailbox: asyncio.Queue[Turn] = asyncio.Queue()
        self.decision: Decision | None = None
        """What it holds from the last stage, to operate on."""
        self.reset(facts.position, alive=True)

    def reset(self, position: Position, *, alive: bool) -> None:
        """Begin a stage."""
        self.program: Program | None = None
        self.position = self._first_position = position
        self.alive = alive
        self.traffic = Traffic()
        self.new_neighbours: Mapping[str, Neighbour] | None = None
        self._digest = blake2b(digest_size=12)

    async def serve(self) -> None:
        while True:
            play, inbox = await self.mailbox.get()
            play(self, inbox)

    @property
    def battery(self) -> float | None:
        if self.facts.battery is None or not isinstance(self.program, Behaviour):
            return self.facts.battery
        return min(self.program.node.battery, self.facts.battery)

    def step(self, round: int, inbox: Sequence[Message]) -> list[tuple[str, bytes]]:
        """Step the program, and return what it sends as (receiver, JSON body), charged to `traffic`."""
        program = self.program
        assert program
        try:
            if self.new_neighbours is not None:
                program.node.neighbours, self.new_neighbours = self.new_neighbours, None
                program.neighbours_changed()
            outbox = program.step(round, inbox)
            if not outbox:
                return []
            if not isinstance(outbox, Mapping):
                raise TypeError(
                    f"step must return a mapping of receiver to body, not {type(outbox).__name__}"
                )
            sent = [(receiver, _encode(body)) for receiver, body in outbox.items()]
            self._charge(program, round, sent)
        except Exception as error:
            raise self._blame(error, round) from error
        return sent

    def _charge(self, program: Program, round: int, sent: list[tuple[str, bytes]]) -> None:
        neighbours, receive_cost = program.node.neighbours, program.node.physics.receive_cost
        record = [b"%d" % round]
        size, joules = 0, 0.0
        for receiver, body in sent:
            record += (receiver.encode(), body)
            size += len(body)
            if receiver == EVERYONE:  # loud enough for the farthest, and received by all
                farthest = max([neighbour.cost for neighbour in neighbours.values()], default=0.0)
                joules += len(body) * (farthest + receive_cost * len(neighbours))
            elif neighbour := neighbours.get(receiver):
                joules += len(body) * (neighbour.cost + receive_cost)
        self._digest.update(b"\0".join(record) + b"\n")
        self.traffic.messages += len(sent)
        self.traffic.bytes += size
        self.traffic.joules += 8 * joules

    def report(self, round: int, *, final: bool) -> NodeReport:
        program = self.program
        if isinstance(program, Algorithm):
            with self.blamed(round):
                self.decision = program.decision()
                if not isinstance(self.decision, Decision):
                    raise TypeError(f"decision must return a Decision, not {type(self.decision).__name__}")
        operating = isinstance(program, Behaviour)
        decision = self.decision if self.alive else None
        if isinstance(program, Behaviour):  # for those who watch; the final report is in the digest
            decision = program.acted(round) if self.alive and not final else None
        return NodeReport(
            alive=self.alive,
            decision=decision,
            battery=self.battery if operating else None,
            position=self.position if self.position != self._first_position else None,
            tally=program.tally if isinstance(program, Behaviour) else None,
            traffic=self.traffic if final else None,
            digest=self._digest.hexdigest() if final else "",
        )

    @contextmanager
    def blamed(self, round: int) -> Iterator[None]:
        """Report an exception in the program with the node and the round."""
        try:
            yield
        except Exception as error:
            raise self._blame(error, round) from error

    def _blame(self, error: Exception, round: int) -> ProgramError:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).parent != Path(__file__).parent and "contextlib" not in frame.filename
        ]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" at {own[-1].filename}:{own[-1].lineno} in {own[-1].name}" if own else ""
        return ProgramError(f"node {self.id}, round {round}: {type(error).__name__}{place}: {error}")


def _encode(body: Any) -> bytes:
    encoded = orjson.dumps(body)
    # orjson writes null for a non-finite number, which would reach the neighbour as None.
    if b"null" in encoded and not _finite(body):
        raise ValueError("a message holds inf or nan, which JSON cannot carry")
    return encoded


def _finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, dict):
        return all(map(_finite, value.values()))
    return not isinstance(value, list | tuple) or all(map(_finite, value))
