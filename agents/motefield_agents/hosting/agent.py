"""An agent: one node's task, mailbox and battery, around the program that it is running."""

import asyncio
import math
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from operator import mul
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from motefield_agents.kernel.algorithm import Algorithm, Certifying
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import EVERYONE, Message, Neighbour, NodeView, Outbox, Program
from motefield_protocol.core.decision import Decision
from motefield_protocol.core.node import Position
from motefield_protocol.core.tally import Traffic
from motefield_protocol.errors import RunError
from motefield_protocol.messages import NodeReport
from motefield_protocol.models import NodeFacts


class ProgramError(RunError):
    """A node's program raised, or sent what cannot be sent."""


class Turn(NamedTuple):
    """What goes into an agent's mailbox: a function that plays its part of a round."""

    play: Callable[["Agent", Sequence[Message]], None]
    inbox: Sequence[Message]


class Mailbox:
    """Holds the one turn that an agent has in a round, at a third of the cost of an asyncio.Queue."""

    _slot: asyncio.Future[Turn]

    def put_nowait(self, turn: Turn) -> None:
        self._slot.set_result(turn)

    def get(self) -> asyncio.Future[Turn]:
        self._slot = asyncio.get_running_loop().create_future()
        return self._slot


class Agent:
    def __init__(self, facts: NodeFacts) -> None:
        self.facts = facts
        self.id = facts.id
        self.mailbox = Mailbox()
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
        self._priced_for: Mapping[str, Neighbour] | None = None

    async def serve(self) -> None:
        while True:
            play, inbox = await self.mailbox.get()
            play(self, inbox)

    @property
    def battery(self) -> float | None:
        if self.facts.battery is None or not isinstance(self.program, Behaviour):
            return self.facts.battery
        return min(self.program.node.battery, self.facts.battery)

    def step(self, round: int, inbox: Sequence[Message]) -> tuple[Outbox, list[bytes]]:
        """Step the program, and return its outbox with each body as JSON, charged to `traffic`.

        Every message passes through here, so the loops are left to `map` and `join`.
        """
        program = self.program
        assert program
        try:
            if self.new_neighbours is not None:
                program.node.neighbours, self.new_neighbours = self.new_neighbours, None
                program.neighbours_changed()
            outbox = program.step(round, inbox)
            if not outbox:
                return {}, []
            if type(outbox) is not dict and not isinstance(outbox, Mapping):
                raise TypeError(f"step must return a mapping of receiver to body, not {outbox!r:.40}")
            try:
                bodies = list(map(orjson.dumps, outbox.values()))
            except TypeError:
                outbox = {receiver: _plain(body) for receiver, body in outbox.items()}
                bodies = list(map(orjson.dumps, outbox.values()))
            said = b"".join(bodies)
            # orjson writes null for a non-finite number, which would reach the neighbour as None.
            if b"null" in said and not _finite(list(outbox.values())):
                raise ValueError("a message holds inf or nan, which JSON cannot carry")
            self._digest.update(b"%d %b %b\n" % (round, "\0".join(outbox).encode(), b" ".join(bodies)))
        except (Exception, SystemExit) as error:
            raise self._blame(error, round) from error
        if self._priced_for is not program.node.neighbours:
            self._priced_for, self._byte_costs = program.node.neighbours, _byte_costs(program.node)
        traffic = self.traffic
        traffic.messages += len(bodies)
        traffic.bytes += len(said)
        traffic.joules += sum(map(mul, map(len, bodies), map(self._byte_costs.__getitem__, outbox)))
        return outbox, bodies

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
        certifies = decision is not None and decision.certified_gap is not None
        return NodeReport(
            alive=self.alive,
            decision=decision,
            surveyed_in=program.surveyed_in if certifies and isinstance(program, Certifying) else None,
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
        except (Exception, SystemExit) as error:
            raise self._blame(error, round) from error

    def _blame(self, error: BaseException, round: int) -> ProgramError:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).parent != Path(__file__).parent and "contextlib" not in frame.filename
        ]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" at {own[-1].filename}:{own[-1].lineno} in {own[-1].name}" if own else ""
        return ProgramError(f"node {self.id}, round {round}: {type(error).__name__}{place}: {error}")


def _byte_costs(node: NodeView) -> Mapping[str, float]:
    """Return the joules that a byte to each receiver costs, sender and hearers together."""
    send = {name: neighbour.cost for name, neighbour in node.neighbours.items()}
    receive = node.physics.receive_cost
    costs = defaultdict(float, {name: 8 * (cost + receive) for name, cost in send.items()})
    # A broadcast is loud enough for the farthest, and received by all.
    costs[EVERYONE] = 8 * (max(send.values(), default=0.0) + receive * len(send))
    return costs


def _plain(value: Any) -> Any:
    """Return a body with NumPy's arrays and numbers as Python's."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, dict):
        return all(map(_finite, value.values()))
    return not isinstance(value, list | tuple) or all(map(_finite, value))
