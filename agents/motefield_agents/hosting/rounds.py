"""Play one stage over a connection: turns, bundles, waiting and reports."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from pydantic import ValidationError

from motefield_agents.hosting.agent import Agent, Turn
from motefield_agents.hosting.lockstep import Lockstep, Sends
from motefield_agents.hosting.phase import Stage
from motefield_agents.kernel.program import EVERYONE, Message
from motefield_protocol.bodies import body_shape
from motefield_protocol.codec import Reason
from motefield_protocol.errors import RunError
from motefield_protocol.messages import Adopt, Bundle, Ending, Report

TICK_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 2.5
OUTAGE_PATIENCES = 15
"""A host leaves a stage when the broker has been away for this many times its patience."""

log = logging.getLogger("motefield")


class Rounds:
    def __init__(
        self, host: str, stage: Stage, post: Callable[[Sends], None], report: Callable[[Report], None]
    ) -> None:
        self.stage = stage
        self._host = host
        self._post = post
        self._report = report
        self._lockstep = Lockstep(host, stage.start)
        self._wake = asyncio.Event()
        self._turns_left = 0
        self._error: Exception | None = None
        self._last_tick = time.monotonic()

    def receive(self, peer: str, bundle: Bundle) -> Reason | None:
        """Take a bundle of this stage, or return why it is ignored."""
        if self._lockstep.ended:
            if bundle.again:
                self._post(self._lockstep.answer(peer))
            return None
        if not self.stage.vouches_for(peer, bundle) or self._strays(peer, bundle):
            return "malformed"
        reason = self._lockstep.receive(peer, bundle)
        if reason is None and not self._turns_left and not self._lockstep.awaited:
            self._wake.set()
        return reason

    def _strays(self, peer: str, bundle: Bundle) -> bool:
        """Whether a board sends where it has no link, or what would make a node here fail."""
        start = self.stage.start
        if peer not in start.peers or not start.peers[peer].is_board:
            return False
        shape = body_shape(start)
        for sender, receiver, body in bundle.messages:
            if receiver != EVERYONE and sender not in start.links.get(receiver, ()):
                return True
            try:
                if shape:
                    shape.validate_python(body)
            except ValidationError:
                return True
        return False

    @property
    def lost(self) -> list[str]:
        return self._lockstep.lost

    def abandon(self) -> None:
        """Tell the peers, if the stage has not ended, to go on without this host's nodes."""
        self._post(self._lockstep.end(gone=True))

    async def play(self) -> Report:
        """Play the stage to its end, and return the final report."""
        try:
            if not isinstance(self.stage.start.task, Adopt):
                await self._play_rounds()
        finally:
            self._post(self._lockstep.end())
        ending = Ending(
            last_active=self.stage.last_active,
            converged=self.stage.settled,
            stalled=self.stage.stalled,
            lost_hosts=self._lockstep.lost,
            disturbed=self.stage.disturbed or self._lockstep.missed_deadline,
        )
        return self._describe(ending)

    async def _play_rounds(self) -> None:
        stage, lockstep, start = self.stage, self._lockstep, self.stage.start
        reports = report_rounds(start.report_gap, start.report_restarts)
        next_report = next(reports, None)
        last_round_took = 0.0
        while True:
            began = time.monotonic()
            await self._take_turns(stage.begin())
            if lockstep.count_quiet(busy=stage.busy) or stage.round == start.max_rounds:
                return
            self._post(lockstep.send({peer: stage.outgoing(peer) for peer in lockstep.peers}))
            if stage.round == next_report:
                self._report(self._describe(None))
                next_report = next(reports)
            await self._await_bundles(expected=max(time.monotonic() - began, last_round_took))
            last_round_took = time.monotonic() - began
            stage.absorb(*lockstep.advance())
            if start.pace:
                await asyncio.sleep(began + start.pace - time.monotonic())

    async def _take_turns(self, turns: Sequence[tuple[Agent, Sequence[Message]]]) -> None:
        if not turns:
            return
        self._turns_left = len(turns)
        self._wake.clear()
        play = self._play_turn
        for agent, inbox in turns:
            agent.mailbox.put_nowait(Turn(play, inbox))
        await self._wake.wait()
        if self._error:
            raise self._error

    def _play_turn(self, agent: Agent, inbox: Sequence[Message]) -> None:
        try:
            if not self._error:
                self.stage.play(agent, inbox)
        except Exception as error:  # raised again in the stage's own task, which reports it
            self._error = error
        self._turns_left -= 1
        if not self._turns_left:
            self._wake.set()

    async def _await_bundles(self, expected: float) -> None:
        lockstep, start = self._lockstep, self.stage.start
        began = time.monotonic()
        # Resending slows peers that are merely busy, which makes others resend in turn. So wait for
        # twice as long as a round may be expected to take, and back off.
        longest = min(start.patience / 8, _LONGEST_BACKOFF_SECONDS)
        next_tick = began + TICK_SECONDS + min(2 * expected, longest)
        deadlines = [peer.round_deadline for peer in start.peers.values() if peer.round_deadline]
        loop = asyncio.get_running_loop()
        while lockstep.awaited:
            now = time.monotonic()
            if deadlines and now - self._last_tick >= TICK_SECONDS:
                next_tick = now  # rounds that go on without a board must still count its silence
            if now >= next_tick:
                self._tick(now)
                next_tick = now + TICK_SECONDS + min(2 * expected + now - began, longest)
            if lockstep.awaited <= lockstep.overdue(now - began):
                return
            wake_at = min([next_tick, *(began + limit for limit in deadlines if began + limit > now)])
            self._wake.clear()
            timer = loop.call_later(wake_at - now, self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()

    def _tick(self, now: float) -> None:
        lockstep, patience = self._lockstep, self.stage.start.patience
        known = len(lockstep.lost)
        lockstep.tick(min(now - self._last_tick, TICK_SECONDS + patience / 8))
        self._last_tick = now
        for host in lockstep.lost[known:]:
            log.warning("host %r has been silent for %g s; going on without its nodes", host, patience)
        if lockstep.silence.deaf_for > OUTAGE_PATIENCES * patience:
            raise RunError(f"host {self._host} heard nothing from the broker in round {self.stage.round}")
        self._post(lockstep.send_again())

    def _describe(self, ending: Ending | None) -> Report:
        start = self.stage.start
        nodes, traffic = self.stage.reports(final=ending is not None)
        boot = start.peers[self._host].boot
        return Report(
            stage=start.stage, boot=boot, round=self.stage.round, nodes=nodes, traffic=traffic, ending=ending
        )


def report_rounds(gap: tuple[int, int] | None, restarts: Sequence[int]) -> Iterator[int]:
    """Yield rounds a tenth further apart each time, within `gap`, and densely again around each restart."""
    if gap is None:
        return
    least, most = gap
    marks = sorted({mark for restart in restarts for mark in (restart - 1, restart)})
    round = origin = 0
    while True:
        following = round + max(1, least, min(most, (round - origin) // 10))
        round = min([following, *(mark for mark in marks if mark > round)])
        if round in restarts:
            origin = round
        yield round
