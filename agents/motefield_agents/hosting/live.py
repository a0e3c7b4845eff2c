"""A live phase on a host: its clock, and the way out for what its nodes say."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NoReturn

from motefield_agents.hosting.agent import Agent, encode_body
from motefield_agents.hosting.loading import parameter_model
from motefield_agents.hosting.rounds import strays
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.kernel.program import NodeView
from motefield_agents.live.node import Equipment
from motefield_agents.live.phase import LivePhase, Sends
from motefield_protocol.codec import Reason
from motefield_protocol.messages import Bundle, Live, Start


class LiveClock(Equipment):
    def __init__(
        self,
        host: str,
        start: Start,
        agents: Mapping[str, Agent],
        find: Callable[[str, str], type[Algorithm]],
    ) -> None:
        assert isinstance(start.task, Live)
        self._agents = agents
        if control := start.task.control:
            self._algorithm = find(control.algorithm, start.problem)
            self._parameters = parameter_model(self._algorithm).model_validate(control.parameters)
        self.phase = LivePhase(host, start, [agent.facts for agent in agents.values()], self)
        self._wake = asyncio.Event()

    def encode(self, value: Any) -> bytes:
        return encode_body(value)

    def make_control(self, view: NodeView) -> Algorithm:
        return self._algorithm(view, self._parameters)

    def revise(self, start: Start) -> Reason | None:
        return None if self.phase.revise(start) else "duplicated"

    def receive(self, peer: str, bundle: Bundle) -> Reason | None:
        if strays(self.phase.start, peer, bundle):
            return "malformed"
        if self.phase.receive(peer, bundle.boot, bundle.round, bundle.control, bundle.messages):
            return "stale"
        if self.phase.ahead > self.phase.round:
            self._wake.set()
        return None

    async def play(self, send: Callable[[Start, Sends], None]) -> NoReturn:
        phase, pace = self.phase, self.phase.start.pace
        played_at = time.monotonic()
        while True:
            passed = int((time.monotonic() - played_at) / pace)
            if phase.ahead > phase.round and phase.ahead >= phase.round + passed:
                played_at = time.monotonic()
            else:
                played_at += passed * pace
            if passed or phase.ahead > phase.round:
                try:
                    sends = phase.play(phase.round + passed)
                except Exception:
                    with self._agents[phase.stepping].blamed(phase.round):
                        raise
                send(phase.start, sends)
            self._wake.clear()
            await asyncio.sleep(0)  # so that a host that cannot keep the pace still hears the bus
            with suppress(TimeoutError):
                async with asyncio.timeout(played_at + pace - time.monotonic()):
                    await self._wake.wait()
