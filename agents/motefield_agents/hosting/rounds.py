"""Play one phase over a connection: turns, bundles, waiting and reports."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from pydantic import ValidationError

from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.lockstep import Lockstep, Sends
from motefield_agents.hosting.phase import Phase
from motefield_agents.hosting.planes import Plane
from motefield_agents.kernel.program import EVERYONE, Message
from motefield_agents.problems import programs_for
from motefield_protocol.codec import Reason
from motefield_protocol.errors import RunError
from motefield_protocol.messages import SHAPES, Adopt, Bundle, Decide, Downlink, Ending, Report, Start

TIMER_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 2.5
OUTAGE_PATIENCES = 15
"""A host leaves a phase when the broker has been away for this many times its patience."""

log = logging.getLogger("motefield")


class Rounds:
    def __init__(
        self, host: str, phase: Phase, post: Callable[[Sends], None], report: Callable[[Report], None]
    ) -> None:
        self.phase = phase
        self._host = host
        self._post = post
        self._report = report
        self._lockstep = Lockstep(host, phase.start)
        self._wake = asyncio.Event()
        self._turns_left = 0
        self._error: Exception | None = None
        self._last_timer = time.monotonic()
        self._uplink: Report | None = None
        """This round's, until the coordinator has answered."""

    def receive(self, peer: str, bundle: Bundle) -> Reason | None:
        """Take a bundle of this phase, or return why it is ignored."""
        if self._lockstep.ended:
            if bundle.again:
                self._post(self._lockstep.answer(peer))
            return None
        if not self.phase.vouches_for(peer, bundle) or strays(self.phase.start, peer, bundle):
            return "malformed"
        reason = self._lockstep.receive(peer, bundle)
        if reason is None and not self._turns_left and not self._lockstep.awaited:
            self._wake.set()
        return reason

    def receive_downlink(self, downlink: Downlink) -> Reason | None:
        if self._uplink is None or downlink.round != self._uplink.round:
            return "duplicated"
        self._uplink = None
        self.phase.downlink(downlink.bodies)
        if not self._lockstep.awaited:
            self._wake.set()
        return None

    @property
    def lost(self) -> list[str]:
        return self._lockstep.lost

    def abandon(self) -> None:
        """Tell the peers, if the phase has not ended, to go on without this host's nodes."""
        self._post(self._lockstep.end(gone=True))

    async def play(self) -> Report:
        """Play the phase to its end, and return the final report."""
        try:
            if not isinstance(self.phase.start.task, Adopt):
                await self._play_rounds()
        finally:
            self._post(self._lockstep.end())
        ending = Ending(
            last_active=self.phase.last_active,
            converged=self.phase.settled,
            stalled=self.phase.stalled,
            lost_hosts=self._lockstep.lost,
            disturbed=self.phase.disturbed or self._lockstep.missed_deadline,
        )
        return self._describe(ending)

    async def _play_rounds(self) -> None:
        phase, lockstep, start = self.phase, self._lockstep, self.phase.start
        reports = report_rounds(start.report_gap, start.report_restarts)
        next_report = next(reports, None)
        last_round_took = 0.0
        while True:
            began = time.monotonic()
            for plane, turns in phase.turns():
                await self._take_turns(plane, turns)
            if lockstep.count_quiet(busy=phase.busy):
                return
            self._post(lockstep.send({peer: phase.outgoing(peer) for peer in lockstep.peers}))
            if (bodies := phase.uplink()) is not None:
                boot = start.peers[self._host].boot
                self._uplink = Report(
                    stage=start.stage, boot=boot, round=phase.round, nodes={}, uplink=bodies
                )
                self._report(self._uplink)
            if phase.round == next_report != start.max_rounds:
                self._report(self._describe(None))
                next_report = next(reports)
            await self._await_bundles(expected=max(time.monotonic() - began, last_round_took))
            last_round_took = time.monotonic() - began
            bundles, lost_hosts = lockstep.advance()
            if phase.round == start.max_rounds:
                phase.overhear(bundles)  # they come too late to act on, but hearing them costs all the same
                return
            phase.absorb(bundles, lost_hosts)
            if start.pace:
                await asyncio.sleep(began + start.pace - time.monotonic())

    async def _take_turns(self, plane: Plane, turns: Sequence[tuple[Agent, Sequence[Message]]]) -> None:
        self._plane, self._turns_left = plane, len(turns)
        self._wake.clear()
        play = self._play_turn
        for agent, inbox in turns:
            agent.mailbox.put_nowait((play, inbox))
        await self._wake.wait()
        if self._error:
            raise self._error

    def _play_turn(self, agent: Agent, inbox: Sequence[Message]) -> None:
        try:
            if not self._error:
                self._plane.play(agent, inbox)
        except Exception as error:  # raised again in the phase's own task, which reports it
            self._error = error
        self._turns_left -= 1
        if not self._turns_left:
            self._wake.set()

    async def _await_bundles(self, expected: float) -> None:
        lockstep, start = self._lockstep, self.phase.start
        began = time.monotonic()
        # Resending slows peers that are merely busy, which makes others resend in turn. So wait for
        # twice as long as a round may be expected to take, and back off.
        longest = min(start.patience / 8, _LONGEST_BACKOFF_SECONDS)
        next_timer = began + TIMER_SECONDS + min(2 * expected, longest)
        deadlines = [peer.round_deadline for peer in start.peers.values() if peer.round_deadline]
        loop = asyncio.get_running_loop()
        while lockstep.awaited or self._uplink:
            now = time.monotonic()
            if deadlines and now - self._last_timer >= TIMER_SECONDS:
                next_timer = now  # rounds that go on without a board must still count its silence
            if now >= next_timer:
                self._on_timer(now)
                next_timer = now + TIMER_SECONDS + min(2 * expected + now - began, longest)
            if self._uplink and now - began > OUTAGE_PATIENCES * start.patience:
                raise RunError(
                    f"host {self._host} had no answer from the coordinator in round {self.phase.round}"
                )
            if not self._uplink and lockstep.awaited <= lockstep.overdue(now - began):
                return
            wake_at = min([next_timer, *(began + limit for limit in deadlines if began + limit > now)])
            self._wake.clear()
            timer = loop.call_later(wake_at - now, self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()

    def _on_timer(self, now: float) -> None:
        lockstep, patience = self._lockstep, self.phase.start.patience
        known = len(lockstep.lost)
        lockstep.elapse(min(now - self._last_timer, TIMER_SECONDS + patience / 8))
        self._last_timer = now
        for host in lockstep.lost[known:]:
            log.warning("host %r has been silent for %g s; going on without its nodes", host, patience)
        if lockstep.silence.deaf_for > OUTAGE_PATIENCES * patience:
            raise RunError(f"host {self._host} heard nothing from the broker in round {self.phase.round}")
        self._post(lockstep.send_again())
        if self._uplink:
            self._report(self._uplink)

    def _describe(self, ending: Ending | None) -> Report:
        start = self.phase.start
        nodes, traffic = self.phase.reports(final=ending is not None)
        boot = start.peers[self._host].boot
        return Report(
            stage=start.stage, boot=boot, round=self.phase.round, nodes=nodes, traffic=traffic, ending=ending
        )


def strays(start: Start, peer: str, bundle: Bundle) -> bool:
    """Whether a board sends where it has no link, or what would make a node here fail."""
    if peer not in start.peers or not start.peers[peer].is_board:
        return False
    task, bodies = start.task, programs_for(start.problem).bodies
    deciding = task if isinstance(task, Decide) else getattr(task, "control", None)
    algorithm = f"{start.problem} {deciding.algorithm}" if deciding else ""
    data = algorithm if task.do == "decide" else "online" if deciding and task.do == "operate" else task.do
    for program, entries in ((data, bundle.messages), (algorithm, bundle.control)):
        shape = SHAPES.get(bodies.get(program, ""))
        for sender, receiver, body in entries:
            if receiver != EVERYONE and sender not in start.links.get(receiver, ()):
                return True
            try:
                if shape:
                    shape.validate_python(body)
            except ValidationError:
                return True
    return False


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
