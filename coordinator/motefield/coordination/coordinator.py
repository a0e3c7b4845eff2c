"""The course of a run: gather the network, solve it, let it decide, score it, and let it operate."""

import secrets
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from hashlib import blake2b
from typing import Any

import orjson

from motefield.coordination import devices, results
from motefield.coordination.backhaul import Answering, Backhaul
from motefield.coordination.collector import Collector, RoundReport
from motefield.coordination.commands import start_commands
from motefield.coordination.endpoint import Endpoint
from motefield.coordination.job import Job
from motefield.coordination.loops import off_loop
from motefield.coordination.net_score import NetScore, gap_of, net_score
from motefield.coordination.online import OnlineRun, with_failures
from motefield.coordination.operating import operate_task
from motefield.coordination.plan_overhead import plan_overhead
from motefield.coordination.replanner import Replanner
from motefield.coordination.roster import Roster
from motefield.coordination.scoring import (
    Assessment,
    Scorer,
    Situation,
    online_notes,
    request_notes,
    run_notes,
)
from motefield.coordination.sources import SampledHops
from motefield.problems.problem import Score
from motefield.scenario.files import scenario_data
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_agents.kernel.algorithm import Coordinated
from motefield_protocol import messages
from motefield_protocol.bus.base import Bus
from motefield_protocol.conditions import absent_nodes
from motefield_protocol.core.node import Overhead, Role
from motefield_protocol.errors import MotefieldError, RunError, listing
from motefield_protocol.models import Decision


class Observer:
    """Hears of a run as it goes, in the coordinator's event loop."""

    def began(self, job: Job, network: Scenario) -> None:
        """The nodes have announced themselves."""

    def saw(self, progress: messages.Progress, nodes: Mapping[str, messages.NodeReport]) -> None:
        """A round has been scored. A phase's last call may repeat a round, or go back a few idle ones."""

    def ended(self, result: results.RunResult) -> None:
        """The run has its result."""


class Coordinator:
    """Coordinates one run among the hosts of a network, or takes over one whose coordinator died."""

    def __init__(self, job: Job, network: str, observers: Sequence[Observer] = ()) -> None:
        self._job = job
        self._observers = observers
        described = orjson.dumps([job.recorded(), scenario_data(job.scenario)])
        self._job_mark = blake2b(described, digest_size=4).hexdigest()
        self._endpoint = Endpoint(
            network, Roster(job.scenario, self._job_mark), job.first_status(), job.settings["patience"]
        )
        self._began = time.monotonic()
        self._phases = 0
        self._trace: list[messages.Progress] = []
        self._endings: list[messages.Ending] = []
        self._last_heard: dict[str, messages.NodeReport] = {}
        """Of the nodes whose hosts were lost in the latest phase."""
        self._operation_notes: list[str] = []
        self._spent: dict[str, float] = {}
        """Each node's joules for control messages while deciding."""
        self._net = NetScore()
        self._digest = blake2b(digest_size=16)

    def connected(self, bus: Bus, *, tidy: bool = False) -> AbstractAsyncContextManager[None]:
        """Call `run` within this. With `tidy`, the run's status does not stay on the broker afterwards."""
        return self._endpoint.connected(bus, tidy=tidy)

    async def run(
        self,
        *,
        wait: float,
        expected_hosts: Mapping[str, str] | None = None,
        check_launch: Callable[[], None] = lambda: None,
    ) -> results.RunResult:
        """`wait` is the seconds that nodes have to announce themselves; `check_launch` may raise meanwhile.

        `expected_hosts` maps nodes to hosts, only so that a missing host can be named.
        """
        try:
            self._network = await self._endpoint.gather(wait, expected_hosts or {}, check_launch)
            if taken_over := self._endpoint.roster.run_in_progress():
                self._endpoint.notes.append("This run was begun by an earlier coordinator, and taken over.")
            self._polled_again = bool(taken_over) and issubclass(self._job.algorithm or object, Coordinated)
            self._run = taken_over or self._job_mark + secrets.token_hex(3)
            result = await self._conduct()
        except MotefieldError:
            self._endpoint.close("failed")
            raise
        await self._endpoint.finish()  # not when cancelled: another coordinator may take the run over
        return result

    async def _conduct(self) -> results.RunResult:
        job, endpoint = self._job, self._endpoint
        self._admit_devices()
        for observer in self._observers:
            observer.began(job, self._network)
        endpoint.update(state="solving", run=self._run)
        self._scorer = Scorer(job, self._network)
        self._bases = {node.id for node in self._network.with_role(Role.BASE)}
        self._world = self._network
        situation = await self._scorer.situation(self._present(0))
        first = situation.optimum
        if first and first.objective is None:
            raise RunError(" ".join([f"{job.problem.name} is {first.status} here.", *first.notes]))
        result = await (self._decide_online(situation) if job.online else self._decide_then_operate())
        for observer in self._observers:
            observer.ended(result)
        return result

    def _admit_devices(self) -> None:
        endpoint, announced = self._endpoint, list(self._endpoint.host_of)
        self._network, notes = devices.leave_out(self._job, self._network, endpoint.host_of)
        endpoint.notes += notes
        endpoint.keep_only({node.id for node in self._network.nodes})
        self._left_out = [node for node in announced if node not in endpoint.host_of]
        self._boards = []
        for node, host in endpoint.host_of.items():
            state, peer = endpoint.roster.state_of(node, host), endpoint.peers[host]
            if devices.is_device(peer, state):
                devices.refuse_device(self._job, self._network, host, state)
                self._boards.append(state)
        self._slack = results.UNBOOKED_WITH_BOARDS if self._boards else results.UNBOOKED_SHARE

    async def _decide_then_operate(self) -> results.RunResult:
        job, endpoint = self._job, self._endpoint
        endpoint.update(state="deciding")
        stop_reason: results.StopReason = "planned"
        if job.algorithm:
            decided = await self._play(job.decide_task(), self._network, self._score)
            stop_reason = results.stop_reason_of(self._endings)
            self._spent = results.control_joules(decided.nodes)
            assessment = await self._score(decided, final=True, quiet=stop_reason != "out_of_rounds")
        else:
            decided, assessment = await self._send_plans()
        endpoint.update(net_note=self._net.absence)
        operation = None
        if job.settings["operate"] and assessment.solution is not None:
            endpoint.update(state="operating")
            operation = await self._operate(decided, assessment)
        notes = run_notes(job, assessment, stop_reason, endpoint.status.lost, self._trace[-1])
        return self._result(decided, assessment, stop_reason, operation, notes)

    async def _decide_online(self, first: Situation) -> results.RunResult:
        job, network, endpoint = self._job, self._network, self._endpoint
        online = await off_loop(lambda: OnlineRun.of(job, network, first))
        empty = {node.id for node in network.nodes if node.battery == 0} - self._bases
        absent = empty | absent_nodes(network.events, 0)
        states = {node.id: messages.NodeReport(alive=node.id not in absent) for node in network.nodes}
        start = RoundReport(0, states, Overhead())
        last = messages.Progress(
            phase="deciding", round=0, alive=self._count_alive(start), optimum=online.optimum
        )
        self._note(last, start)
        endpoint.update(state="operating")

        async def count(reported: RoundReport) -> None:
            self._note_operating(last.model_copy(update=_overhead_of(reported)), reported)

        answer = None
        if issubclass(job.algorithm or object, Coordinated):
            answer = Replanner(job, network, absent, online.task.epoch).answer
        final = await self._play(online.task, network, count, absent=absent, answer=answer)
        operation = self._operation_of(final)
        online = await off_loop(lambda: online.after(operation.failures))
        measured, sources = online.score(self._last_heard | final.nodes)
        gap = gap_of(job, measured.objective, online.optimum)
        changed = bool(timed_events(online.world))
        self._spent = results.control_joules(final.nodes)
        self._net = NetScore(
            measured.objective, gap, None, measured.notes, online.optimum if changed else None
        )
        scores = {
            "objective": measured.objective,
            "gap": gap,
            "net_objective": measured.objective,
            "net_gap": gap,
        }
        last = last.model_copy(update=scores | {"optimum": online.optimum})
        await count(final)
        assert first.optimum
        optimum = first.optimum
        if changed:
            optimum = replace(optimum, objective=online.optimum, bound=None, values=None)
        decisions = {node: report.decision for node, report in final.nodes.items() if report.decision}
        score = None if measured.objective is None else Score(measured.objective, measured.values)
        assessment = Assessment(Situation(network, operation.cut_off, optimum), decisions, None, score, gap)
        notes = online_notes(job, assessment, endpoint.status.lost)
        return self._result(final, assessment, "online", replace(operation, sources=sources), notes)

    def _present(self, round: int) -> frozenset[str]:
        gone = absent_nodes(self._network.events, round) | set(self._endpoint.status.lost)
        return frozenset(node.id for node in self._network.nodes) - gone

    async def _play(
        self,
        task: messages.Decide | messages.Adopt | messages.Operate,
        network: Scenario,
        on_round: Callable[[RoundReport], Awaitable[object]],
        *,
        absent: Collection[str] | None = None,
        moving: Collection[Role] = (),
        answer: Answering | None = None,
        plan: Mapping[str, Decision] | None = None,
    ) -> RoundReport:
        endpoint = self._endpoint
        phase = f"{self._run}.{self._phases}"
        self._phases += 1
        host_of, peers = endpoint.host_of, endpoint.peers
        network = network.with_nodes(node for node in network.nodes if host_of[node.id] in peers)
        spare = {} if task.do == "adopt" else devices.spare_links(self._job, network, self._boards, plan)
        if spare:
            doing = (
                "deciding, which can widen the gap"
                if plan is None
                else "operating, which can change the routes after a death"
            )
            endpoint.notes.append(
                f"For want of memory, {listing(spare)} had only the shortest links while {doing}."
            )
        commands = start_commands(
            self._job, network, phase, task, host_of, peers, absent=absent, moving=moving, spare=spare
        )
        devices.check_sizes(commands, host_of, self._boards)
        collector = Collector(phase, peers, host_of)
        backhaul = (
            Backhaul(phase, {base: host_of[base] for base in sorted(self._bases)}, answer) if answer else None
        )
        async for reported in endpoint.play(collector, commands, backhaul):
            await on_round(reported)
        self._endings += collector.endings
        for node in (node for ending in collector.endings for node in ending.emptied if node in host_of):
            endpoint.notes.append(
                f"The device {host_of[node]} (node {node}) read an empty battery during the run, and "
                "counts as failed from then on."
            )
        self._last_heard = collector.last_heard_of_lost()
        final = collector.final()
        outcome = {node: _digested(report) for node, report in final.nodes.items()}
        self._digest.update(orjson.dumps(outcome, option=orjson.OPT_SORT_KEYS))
        return final

    async def _send_plans(self) -> tuple[RoundReport, Assessment]:
        """Send the central plan, and a new one after each scripted event."""
        rounds, traffic = 0, Overhead()
        self._spent = dict.fromkeys(self._endpoint.host_of, 0.0)
        for event_round in [0, *self._job.event_rounds]:
            rounds = max(rounds, event_round)
            present = self._present(event_round)
            situation = await self._scorer.situation(present)
            plan = self._scorer.plan(situation)
            if plan:
                more = plan_overhead(situation.network, self._job.emulation, plan)
                rounds += more.rounds
                traffic.add(more.traffic)
                for node, joules in more.spent.items():
                    self._spent[node] += joules
            absent = self._endpoint.host_of.keys() - present
            adopted = await self._play(
                messages.Adopt(do="adopt", decisions=plan), self._network, self._score, absent=absent
            )
            assessment = await self._score(RoundReport(rounds, adopted.nodes, traffic), final=True)
        return RoundReport(rounds, adopted.nodes, traffic), assessment

    async def _score(self, reported: RoundReport, *, final: bool = False, quiet: bool = False) -> Assessment:
        assessment = await self._scorer.assess(reported, final=final, quiet=quiet)
        self._net = await self._net_score(assessment) if final else NetScore()
        progress = messages.Progress(
            phase="deciding",
            round=reported.round,
            alive=self._count_alive(reported),
            optimum=assessment.situation.best,
            objective=assessment.score.objective if assessment.score else None,
            gap=assessment.gap,
            certified_gap=assessment.certified_gap,
            **_overhead_of(reported),
            net_objective=self._net.objective,
            net_gap=self._net.gap,
        )
        self._note(progress, reported)
        return assessment

    async def _net_score(self, assessment: Assessment) -> NetScore:
        return await off_loop(lambda: net_score(self._job, self._world, assessment, self._spent))

    async def _operate(self, decided: RoundReport, assessment: Assessment) -> results.Operation:
        emulation, decisions, last = self._job.emulation, assessment.decisions, self._trace[-1]
        placed = {
            node.id: position
            for node in self._network.with_role(*emulation.placed)
            if node.id in decisions and (position := decisions[node.id].position)
        }
        touring = any(interval.base_position for one in decisions.values() for interval in one.intervals)

        hops = SampledHops(self._bases)

        async def count(reported: RoundReport) -> None:
            if emulation.multi_hop:
                hops.see(reported.nodes)
            self._note_operating(last, reported)

        charge, network = self._job.settings["charge"], self._network
        expected = self._net.solution if charge and self._net.solution else assessment.solution
        final = await self._play(
            operate_task(
                self._job, network, assessment.situation.network, expected, self._spent if charge else {}
            ),
            network.moved(placed),
            count,
            absent={node for node, report in decided.nodes.items() if not report.alive},
            moving=[Role.BASE] if touring else [],
            plan=decisions,
        )
        self._last_heard = {node: one for node, one in self._last_heard.items() if decided.nodes[node].alive}
        operation = self._operation_of(final)
        if (world := with_failures(network, operation.failures)) is not network:
            self._world = world
            self._net = await self._net_score(assessment)
            last = last.model_copy(update={"net_objective": self._net.objective, "net_gap": self._net.gap})
        self._note_operating(last, final)
        if not emulation.multi_hop:
            return operation
        whole = operation.lost <= self._slack * operation.generated
        return replace(operation, sources=hops.sources(final.nodes, whole=whole))

    def _operation_of(self, final: RoundReport) -> results.Operation:
        unit = self._job.emulation.traffic_unit
        operation, self._operation_notes = results.operation_of(
            final.nodes, self._last_heard, unit, self._slack
        )
        return operation

    def _note_operating(self, last: messages.Progress, reported: RoundReport) -> None:
        tallies = [report.tally for report in reported.nodes.values() if report.tally]
        now = {
            "phase": "operating",
            "round": reported.round,
            "alive": self._count_alive(reported),
            "time": max((tally.clock for tally in tallies), default=0.0),
            "delivered": sum(tally.delivered for tally in tallies),
        }
        self._note(last.model_copy(update=now), reported)

    def _count_alive(self, reported: RoundReport) -> int:
        return sum(report.alive and node not in self._bases for node, report in reported.nodes.items())

    def _note(self, progress: messages.Progress, reported: RoundReport) -> None:
        progress = progress.model_copy(update={"clairvoyant": self._net.clairvoyant})
        results.append_superseding(self._trace, progress, lambda point: point)
        self._endpoint.update(progress=progress)
        for observer in self._observers:
            observer.saw(progress, reported.nodes)

    def _result(
        self,
        decided: RoundReport,
        assessment: Assessment,
        stop_reason: results.StopReason,
        operation: results.Operation | None,
        notes: list[str],
    ) -> results.RunResult:
        situation, score, lost = assessment.situation, assessment.score, self._endpoint.status.lost
        notes += request_notes(self._job, self._endpoint.asked_to_fail, decided.nodes, operation)
        notes += [*self._net.notes, *self._operation_notes]
        return results.RunResult(
            problem=self._job.problem.name,
            algorithm=self._job.algorithm_name,
            optimum=situation.best,
            bound=situation.optimum.bound if situation.optimum else None,
            objective=float(score.objective) if score else None,
            gap=assessment.gap,
            certified_gap=assessment.certified_gap,
            rounds=decided.round,
            **{name: getattr(decided.traffic, name) for name in ("messages", "bytes", "joules", "dropped")},
            spent=self._spent,
            net_objective=self._net.objective,
            net_gap=self._net.gap,
            clairvoyant=self._net.clairvoyant,
            stop_reason=stop_reason,
            digest=self._digest.hexdigest(),
            repeatable=not (
                lost
                or self._polled_again
                or any(ending.disturbed or ending.lost_hosts for ending in self._endings)
            ),
            seconds=time.monotonic() - self._began,
            values=score.values if score else None,
            optimal_values=situation.optimum.values if situation.optimum else None,
            cut_off=self._left_out + situation.cut_off,
            lost=lost,
            rejected=self._endpoint.rejected,
            notes=notes + self._endpoint.notes,
            operation=operation,
            decisions={
                node: decision.model_dump(mode="json", exclude_defaults=True)
                for node, decision in assessment.decisions.items()
            },
            solution=None if assessment.solution is None else assessment.solution.model_dump(mode="json"),
            trace=self._trace,
            scenario=situation.network,
        )


def _overhead_of(reported: RoundReport) -> dict[str, Any]:
    return {name: getattr(reported.traffic, name) for name in ("messages", "bytes", "joules")}


def _digested(report: messages.NodeReport) -> dict[str, Any]:
    """Return what a digest covers of a node's final report. Keys added since version 1 count only if used."""
    data = report.model_dump(mode="json", exclude={"traffic", "surveyed_in", "spent", "live"})
    if report.decision and not report.decision.details:
        del data["decision"]["details"]
    if report.arrivals is None:
        del data["arrivals"]
    return data
