"""An agent: one node's task, mailbox and battery, with a program for control and one for data."""

import asyncio
import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeAlias

import orjson
from pydantic import ConfigDict, NonNegativeFloat, TypeAdapter

from motefield_agents.kernel import algorithm
from motefield_agents.kernel.algorithm import Algorithm, Certifying
from motefield_agents.kernel.battery import Battery
from motefield_agents.kernel.behaviour import Behaviour, OnlineBehaviour
from motefield_agents.kernel.program import Message, Outbox, Program
from motefield_protocol.core.node import Overhead, Position
from motefield_protocol.errors import RunError
from motefield_protocol.messages import NodeReport
from motefield_protocol.models import Decision, NodeFacts, Shares

_RUNTIME = [Path(__file__).parents[1] / folder for folder in ("hosting", "kernel", "live")]
_NOT_FINITE = "a message holds inf or nan, which JSON cannot carry"
_STEERING = TypeAdapter(
    tuple[Shares, NonNegativeFloat | None], config=ConfigDict(allow_inf_nan=False, title="shares and rate")
)


class ProgramError(RunError):
    """A node's program raised, or sent what cannot be sent."""


Turn: TypeAlias = tuple[Callable[["Agent", Sequence[Message]], None], Sequence[Message]]
"""What goes into an agent's mailbox: a function that plays its part of a round, and its inbox."""


class Mailbox:
    """Holds one turn at a time, at a third of the cost of an asyncio.Queue."""

    _slot: asyncio.Future[Turn]

    def put_nowait(self, turn: Turn) -> None:
        self._slot.set_result(turn)

    def get(self, loop: asyncio.AbstractEventLoop) -> asyncio.Future[Turn]:
        self._slot = asyncio.Future(loop=loop)
        return self._slot


class Agent:
    def __init__(self, facts: NodeFacts) -> None:
        self.facts = facts
        self.id = facts.id
        self.mailbox = Mailbox()
        self.decision: Decision | None = None
        """What it has decided or adopted, and operates on."""
        self.begin_run()
        self.begin_phase(facts.position, alive=True)

    def begin_run(self) -> None:
        self.battery = Battery(self.facts.full_charge)

    def begin_phase(self, position: Position, *, alive: bool) -> None:
        self.control: Algorithm | None = None
        self.data: Behaviour | None = None
        self.position = self._first_position = position
        self.alive = alive
        self._digest = blake2b(digest_size=12)

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()  # asked once, as it costs a system call
        while True:
            play, inbox = await self.mailbox.get(loop)
            play(self, inbox)

    @property
    def charge(self) -> float | None:
        """The joules left; None for a node that has no battery."""
        return None if self.facts.battery is None else min(self.battery.left, self.facts.battery)

    def step(self, program: Program, round: int, inbox: Sequence[Message]) -> tuple[Outbox, list[bytes]]:
        """Step one of its programs, and return the outbox with each body as JSON.

        Every message passes through here, so the loops are left to `map` and `join`.
        """
        try:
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
            said = b" ".join(bodies)
            # orjson writes null for a non-finite number, which would reach the neighbour as None.
            if b"null" in said and not _finite(list(outbox.values())):
                raise ValueError(_NOT_FINITE)
            self._digest.update(b"%d %b %b\n" % (round, "\0".join(outbox).encode(), said))
        except (Exception, SystemExit) as error:
            raise self._blame(error, round) from error
        return outbox, bodies

    def decide(self, round: int) -> None:
        """Ask the control program for its decision."""
        if self.control and not self.data:
            with self.blamed(round):
                self.decision = _checked(self.control.decision())

    def steer(self, round: int) -> None:
        """Let the data program follow an online algorithm. Being called so often, it checks little."""
        assert self.control
        assert self.data
        try:
            decision, before = self.control.decision(), self.data.decision
            if not isinstance(decision, algorithm.Decision | Decision):
                _checked(decision)
            if decision.shares != before.shares or decision.rate != before.rate:
                shares, rate = _STEERING.validate_python((decision.shares, decision.rate))
                self.data.follow(algorithm.Decision(shares=shares, rate=rate))
        except (Exception, SystemExit) as error:
            raise self._blame(error, round) from error

    def report(self, round: int, overhead: Overhead | None) -> NodeReport:
        """`overhead` is given for the final report, which goes into the digest."""
        self.decide(round)
        control, data = self.control, self.data
        decision = self.decision if self.alive else None
        if data:  # for those who watch
            decision = _checked(data.acted(round)) if self.alive and not overhead else None
        online = data if overhead and isinstance(data, OnlineBehaviour) else None
        if online:
            decision = _checked(online.on_average())
        certifies = decision is not None and decision.certified_gap is not None
        return NodeReport(
            alive=self.alive,
            decision=decision,
            surveyed_in=control.surveyed_in if certifies and isinstance(control, Certifying) else None,
            battery=self.charge if data else None,
            position=self.position if self.position != self._first_position else None,
            tally=data.tally if data else None,
            traffic=overhead,
            spent=self.battery.spent if overhead else None,
            digest=self._digest.hexdigest() if overhead else "",
            arrivals=online.arrivals if online else None,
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
            if Path(frame.filename).parent not in _RUNTIME and "contextlib" not in frame.filename
        ]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" at {own[-1].filename}:{own[-1].lineno} in {own[-1].name}" if own else ""
        return ProgramError(f"node {self.id}, round {round}: {type(error).__name__}{place}: {error}")


def _checked(decision: object) -> Decision:
    if isinstance(decision, algorithm.Decision):
        return Decision.model_validate(decision, from_attributes=True)
    if not isinstance(decision, Decision):
        raise TypeError(f"decision must return a Decision, not {type(decision).__name__}")
    return decision


def unchecked(decision: Decision) -> algorithm.Decision:
    """Return a decision as the kernel has it."""
    intervals = [algorithm.Interval(**vars(interval)) for interval in decision.intervals]
    return algorithm.Decision(**vars(decision))._replace(intervals=intervals)


def encode_body(body: Any) -> bytes:
    """Return one body as JSON, by the same rules as `Agent.step`."""
    try:
        text = orjson.dumps(body)
    except TypeError:
        text = orjson.dumps(body := _plain(body))
    if b"null" in text and not _finite(body):
        raise ValueError(_NOT_FINITE)
    return text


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
