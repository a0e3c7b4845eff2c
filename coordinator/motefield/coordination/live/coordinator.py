"""The course of a live run: let nodes in and out, tell hosts of their neighbours, and stop in good order."""

import asyncio
import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager

from motefield.coordination.commands import start_commands
from motefield.coordination.coordinator import Observer
from motefield.coordination.job import Job
from motefield.coordination.live.counts import Counts
from motefield.coordination.live.endpoint import LiveEndpoint
from motefield.coordination.live.members import Member, Members
from motefield.coordination.live.scores import LiveReplanner, LiveScorer
from motefield.coordination.live.world import World, world_of
from motefield.coordination.net_score import NO_NET_FIGURE
from motefield.coordination.results import RunResult, Thinning
from motefield.coordination.roster import Roster
from motefield.coordination.scoring import Assessment, Situation
from motefield_agents.kernel.algorithm import Coordinated
from motefield_agents.live.phase import MOST_AHEAD
from motefield_protocol import messages
from motefield_protocol.bus.base import Bus
from motefield_protocol.core.node import Role
from motefield_protocol.errors import MotefieldError, RunError, listing

_FIRST_ROUND = 2
"""Not 1, which a node takes to mean that the coordinator knows its links as they were deployed."""
_READINGS_A_ROUND = 8
"""In the whole network. They may all pass through one board, whose room is small."""
_RESEND_SECONDS, _SECONDS_TO_SETTLE = 2.0, 0.3
_MOST_DRAINING_ROUNDS, _MOST_DRAINING_SECONDS = 60, 7.0
_MOST_POINTS = 1000
_ABOUT_THE_SCORE = (
    f"{NO_NET_FIGURE}a live run has no end to measure. Its lifetime is that of the routes in force, if they "
    "stayed, on the batteries as they are. An algorithm that takes turns among routes does better than that."
)


class LiveCoordinator:
    def __init__(self, job: Job, network: str, observers: Sequence[Observer] = ()) -> None:
        self._job, self._observers = job, observers
        self._members, self._counts, self._scorer = Members(job), Counts(), LiveScorer(job)
        self._replanner = LiveReplanner(job) if issubclass(job.algorithm or object, Coordinated) else None
        roster, patience = Roster(job.scenario, ""), job.settings["patience"]
        self._endpoint = LiveEndpoint(
            network, roster, job.first_status(), patience, self._members, self._hear
        )
        self._run = f"live{secrets.token_hex(4)}"
        self._began = self._round_began = self._called_at = time.monotonic()
        self._known_round = _FIRST_ROUND
        self._every = math.ceil(sum(node.generates for node in job.scenario.nodes) / _READINGS_A_ROUND) or 1
        self._told: object = None
        self._commands: dict[str, messages.Start] = {}
        self._sent_at: dict[str, float] = {}
        self._revision = 0
        self._followed: dict[str, int] = {}
        """The revision that each host has reported."""
        self._left_with: dict[str, float] = {}
        """The battery of each node when it last left."""
        self._draining = False
        self._error: str | None = None
        self._trace = Thinning[messages.Progress](_MOST_POINTS)
        self._assessment = Assessment(Situation(job.scenario, [], None), {})

    def connected(self, bus: Bus, *, tidy: bool = False) -> AbstractAsyncContextManager[None]:
        return self._endpoint.connected(bus, tidy=tidy)

    async def run(
        self,
        *,
        wait: float,
        expected_hosts: Mapping[str, str] | None = None,
        check_launch: Callable[[], None] = lambda: None,
    ) -> RunResult:
        """Run until cancelled, as by Ctrl-C, or for the job's rounds. Either way it returns the result."""
        try:
            await self._gather(wait, check_launch)
            await self._operate()
        except MotefieldError:
            self._endpoint.close("failed")
            raise
        await self._endpoint.finish()
        result = self._result()
        for observer in self._observers:
            observer.ended(result)
        return result

    @property
    def _round(self) -> int:
        return self._known_round + int((time.monotonic() - self._round_began) / self._job.pace)

    async def _gather(self, wait: float, check_launch: Callable[[], None]) -> None:
        """Wait for the emulated nodes. Devices join when they come."""
        await self._endpoint.give_way()
        began = time.monotonic()
        emulated = [node.id for node in self._job.scenario.nodes if not node.external]
        while True:
            await asyncio.sleep(_SECONDS_TO_SETTLE)
            check_launch()
            self._members.drop_gone()
            self._members.admit(strictly=True)
            if not (missing := [node for node in emulated if node not in self._members.now]):
                break
            if time.monotonic() - began > wait:
                raise RunError(f"no word within {wait:g} s from node {listing(missing)}")
            self._call_the_roll()
        self._began = self._round_began = time.monotonic()
        self._introduce()
        self._endpoint.update(state="operating", run=self._run, net_note=_ABOUT_THE_SCORE)

    def _introduce(self) -> None:
        self._introduced = len(self._members.known)
        for observer in self._observers:
            observer.began(self._job, self._job.scenario.with_nodes(self._members.known.values()))

    async def _operate(self) -> None:
        self._keep_up()
        scoring = asyncio.create_task(self._keep_scoring())
        try:
            try:
                last = self._job.settings["rounds"] or math.inf
                await self._go_on(scoring, lambda: self._round < last)
            except asyncio.CancelledError:
                if task := asyncio.current_task():
                    task.uncancel()
            self._draining, since = True, time.monotonic()
            seconds = min(_MOST_DRAINING_ROUNDS * self._job.pace, _MOST_DRAINING_SECONDS)
            self._keep_up()
            await self._go_on(scoring, lambda: time.monotonic() < since + seconds and not self._is_drained())
        finally:
            scoring.cancel()

    async def _go_on(self, scoring: asyncio.Task[None], condition: Callable[[], bool]) -> None:
        while condition():
            await asyncio.sleep(max(0.05, self._job.pace / 2, len(self._members.now) * 1e-3))
            if scoring.done():
                scoring.result()
            if self._error:
                raise RunError(self._error)
            self._keep_up()

    def _is_drained(self) -> bool:
        current = all(self._followed.get(host) == _revision(one) for host, one in self._commands.items())
        return current and not self._held()

    def _held(self) -> int:
        return sum(map(_held_by, self._members.now.values()))

    def _keep_up(self) -> None:
        members, round = self._members, self._round
        if self._endpoint.is_deaf:
            members.excuse_silence()
        if gone := members.drop_gone():
            self._see_off(gone, "left")
            self._left_with |= {
                one.node.id: one.report.battery for one in gone if one.report.battery is not None
            }
        if joined := members.admit(strictly=False):
            members.note(f"Round {round:,}: {listing(one.node.id for one in joined)} joined.")
            if len(members.known) > self._introduced:
                self._introduce()
        self._call_the_roll()
        self._world = world = world_of(self._job.scenario, members.now, round, (round - 1) * self._job.pace)
        hosts = {id: (one.host, one.peer) for id, one in members.now.items()}
        if (told := (world.layout, hosts, self._scorer.plan, self._draining)) != self._told:
            self._told = told
            self._revise(world)
        for host, command in self._commands.items():
            is_due = time.monotonic() - self._sent_at.get(host, -math.inf) > _RESEND_SECONDS
            if is_due and self._followed.get(host) != _revision(command):
                self._sent_at[host], task = time.monotonic(), command.task.model_copy(update={"round": round})
                self._endpoint.command(host, command.model_copy(update={"task": task}))

    def _call_the_roll(self) -> None:
        if time.monotonic() - self._called_at > _RESEND_SECONDS:
            self._called_at = time.monotonic()
            for host in self._members.unannounced_hosts():
                self._endpoint.command(host, messages.RollCall(order="roll-call"))

    def _see_off(self, gone: Sequence[Member], verb: str) -> None:
        for member in gone:
            self._counts.note_departure(member.node.id, self._round, _held_by(member))
        held = sum(map(_held_by, gone))
        names = listing(one.node.id for one in gone)
        self._members.note(
            f"Round {self._round:,}: {names} {verb}, holding {held:,} reading{'s' * (held != 1)}."
        )

    def _revise(self, world: World) -> None:
        """Make the hosts' commands again. Only those that have changed get a new revision."""
        job, members, endpoint = self._job, self._members.now, self._endpoint
        endpoint.host_of = {id: member.host for id, member in members.items()}
        task = messages.Live(
            do="live",
            revision=1,
            round=_FIRST_ROUND,
            every=self._every,
            control=job.decide_task() if job.algorithm else None,
            decisions=self._scorer.plan,
            rates=world.rates,
            batteries=self._left_with,
            draining=self._draining,
        )
        peers, before = {one.host: one.peer for one in members.values()}, self._commands
        self._commands, self._revision = {}, self._revision + 1
        stage = f"{self._run}.0"
        fresh = (
            start_commands(job, world.network, stage, task, endpoint.host_of, peers, absent=world.absent)
            if peers
            else {}
        )
        for host, command in fresh.items():
            if host in before and before[host] == _revised(command, _revision(before[host])):
                self._commands[host] = before[host]
            else:
                self._commands[host] = _revised(command, self._revision)
                self._sent_at.pop(host, None)
        for id in world.absent:
            if members[id].report.alive and members[id].report.battery != 0 and members[id].report.live:
                self._see_off([members[id]], "failed")
                members[id].report = members[id].report.model_copy(update={"alive": False})
        endpoint.show_links(world.network)
        endpoint.update(lost=[id for id in self._members.known if id not in members])

    def _hear(self, host: str, message: messages.Wire) -> str | None:
        members = self._members.now
        if isinstance(message, messages.Request) and message.fail in members:
            members[message.fail].failed = True
        elif isinstance(message, messages.Reading) and message.source in self._members.known:
            self._counts.hear_reading(message)
        elif isinstance(message, messages.Report) and messages.run_of(message.stage) == self._run:
            self._hear_report(host, message)
        else:
            return "stale"
        return None

    def _hear_report(self, host: str, report: messages.Report) -> None:
        own = [one for one in self._members.now.values() if (one.host, one.peer.boot) == (host, report.boot)]
        if own and report.ending and not own[0].peer.is_board:  # a board restarts, and says so in its status
            self._error = report.ending.error
        if not own or report.ending:
            return
        if self._round < report.round <= self._round + MOST_AHEAD:
            self._known_round, self._round_began = report.round, time.monotonic()
        self._followed[host] = report.revision
        self._counts.hear_traffic(host, report.boot, report.traffic)
        for member in own:
            if now := report.nodes.get(member.node.id):
                if now.battery == 0 != member.report.battery:
                    self._see_off([member], f"(host {host}) has an empty battery and is left out")
                member.report = now
                self._counts.hear_report(member)
        if self._replanner and report.uplink:
            self._replanner.hear(report.uplink)

    async def _keep_scoring(self) -> None:
        while True:
            began, world, round = time.monotonic(), self._world, self._round
            reports = {node.id: self._members.now[node.id].report for node in world.network.nodes}
            for base, body in (await self._replanner.answer(world, round)).items() if self._replanner else ():
                if member := self._members.now.get(base):
                    downlink = messages.Downlink(
                        order="downlink", stage=f"{self._run}.0", round=round, bodies={base: body}
                    )
                    self._endpoint.command(member.host, downlink)
            known = set(self._scorer.cut_off)
            self._assessment = await self._scorer.assess(world, reports, round)
            if stranded := [id for id in self._scorer.cut_off if id not in known]:
                self._members.note(f"Round {round:,}: left out, with no way to a base: {listing(stranded)}.")
            self._note(world, reports, round)
            await asyncio.sleep(max(self._job.pace, 3 * (time.monotonic() - began)))

    def _note(self, world: World, reports: Mapping[str, messages.NodeReport], round: int) -> None:
        assessment, traffic = self._assessment, self._counts.traffic
        progress = messages.Progress(
            phase="deciding",
            round=round,
            alive=sum(
                node.role is not Role.BASE and node.id not in world.absent for node in world.network.nodes
            ),
            optimum=assessment.situation.best,
            objective=assessment.score.objective if assessment.score else None,
            gap=assessment.gap,
            messages=traffic.messages,
            bytes=traffic.bytes,
            joules=traffic.joules,
            time=(round - 1) * self._job.pace,
            delivered=self._counts.bits,
        )
        self._trace.add(progress)
        self._endpoint.update(progress=progress)
        for observer in self._observers:
            observer.saw(progress, reports)

    def _result(self) -> RunResult:
        job, assessment, traffic = self._job, self._assessment, self._counts.traffic
        situation, missing = assessment.situation, self._endpoint.status.lost
        notes = [*self._members.notes, _ABOUT_THE_SCORE]
        return RunResult(
            problem=job.problem.name,
            algorithm=job.algorithm_name,
            optimum=situation.best,
            bound=situation.optimum.bound if situation.optimum else None,
            objective=float(assessment.score.objective) if assessment.score else None,
            gap=assessment.gap,
            certified_gap=None,
            rounds=self._round,
            **{name: getattr(traffic, name) for name in ("messages", "bytes", "joules", "dropped")},
            spent=self._counts.spent,
            stop_reason="stopped",
            digest="",
            repeatable=False,
            seconds=time.monotonic() - self._began,
            values=None,
            optimal_values=None,
            cut_off=self._scorer.cut_off,
            lost=missing,
            rejected=self._endpoint.rejected,
            notes=[*notes, f"Not there at the end: {listing(missing)}."] if missing else notes,
            operation=None,
            readings=self._counts.readings(self._held()),
            decisions={
                id: one.model_dump(mode="json", exclude_defaults=True)
                for id, one in assessment.decisions.items()
            },
            solution=None if assessment.solution is None else assessment.solution.model_dump(mode="json"),
            trace=self._trace.kept,
            scenario=situation.network,
        )


def _held_by(member: Member) -> int:
    return member.report.live.held if member.report.live and member.report.alive else 0


def _revision(command: messages.Start) -> int:
    assert isinstance(command.task, messages.Live)
    return command.task.revision


def _revised(command: messages.Start, revision: int) -> messages.Start:
    return command.model_copy(update={"task": command.task.model_copy(update={"revision": revision})})
