"""The course of a run: gather the network, solve it, let it decide, score it, and let it operate."""

import secrets
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from hashlib import blake2b

import orjson

from motefield.coordination.collector import Collector, Snapshot
from motefield.coordination.commands import start_orders
from motefield.coordination.endpoint import Exchange
from motefield.coordination.notes import run_notes
from motefield.coordination.plan_overhead import central_price
from motefield.coordination.results import Operation, RunResult, StopReason, operation_of, stop_reason_of
from motefield.coordination.roster import Roster
from motefield.coordination.scoring import Scorer, Verdict
from motefield.coordination.settings import Job
from motefield.scenario.model import Scenario
from motefield.scenario.save import scenario_data
from motefield_protocol.bus.base import Bus
from motefield_protocol.conditions import absent_nodes
from motefield_protocol.core.node import Role
from motefield_protocol.core.tally import Traffic
from motefield_protocol.errors import MotefieldError, RunError
from motefield_protocol.messages import (
    Adopt,
    Decide,
    Ending,
    NodeReport,
    Operate,
    Progress,
    RunStatus,
)


class Observer:
    """Hears of a run as it goes, in the coordinator's event loop."""

    def began(self, job: Job, network: Scenario) -> None:
        """The nodes have announced themselves."""

    def saw(self, progress: Progress, nodes: Mapping[str, NodeReport]) -> None:
        """A round has been scored. A phase's last call may repeat a round, or go back a few idle ones."""

    def ended(self, result: RunResult) -> None:
        """The run has its result."""


class Coordinator:
    """Coordinates one run among the hosts of a network, or takes over one whose coordinator died."""

    def __init__(self, job: Job, network: str, observers: Sequence[Observer] = ()) -> None:
        self._job = job
        self._observers = observers
        status = RunStatus(
            scenario=job.scenario.name,
            problem=job.problem.name,
            algorithm=job.algorithm_name,
            state="gathering",
        )
        described = orjson.dumps([job.settings(), scenario_data(job.scenario)])
        self._job_mark = blake2b(described, digest_size=4).hexdigest()
        self._exchange = Exchange(network, Roster(job.scenario, self._job_mark), status, job.patience)
        self._began = time.monotonic()
        self._stages = 0
        self._trace: list[Progress] = []
        self._endings: list[Ending] = []
        self._last_heard: dict[str, NodeReport] = {}
        """Of the nodes whose hosts were lost in the latest stage."""
        self._operation_notes: list[str] = []
        self._digest = blake2b(digest_size=16)

    def connected(self, bus: Bus, *, tidy: bool = False) -> AbstractAsyncContextManager[None]:
        """Call `run` within this. With `tidy`, the run's status does not stay on the broker afterwards."""
        return self._exchange.connected(bus, tidy=tidy)

    async def run(
        self,
        *,
        wait: float,
        expected_hosts: Mapping[str, str] | None = None,
        check_launch: Callable[[], None] = lambda: None,
    ) -> RunResult:
        """`wait` is the seconds that nodes have to announce themselves; `check_launch` may raise meanwhile.

        `expected_hosts` maps nodes to hosts, only so that a missing host can be named.
        """
        try:
            self._network = await self._exchange.gather(wait, expected_hosts or {}, check_launch)
            if taken_over := self._exchange.roster.run_in_progress():
                self._exchange.notes.append("This run was begun by an earlier coordinator, and taken over.")
            self._run = taken_over or self._job_mark + secrets.token_hex(3)
            result = await self._conduct()
        except MotefieldError:
            self._exchange.close("failed")
            raise
        await self._exchange.finish()  # not when cancelled: another coordinator may take the run over
        return result

    async def _conduct(self) -> RunResult:
        job, exchange = self._job, self._exchange
        for observer in self._observers:
            observer.began(job, self._network)
        exchange.update(state="solving", run=self._run)
        self._scorer = Scorer(job, self._network)
        self._bases = {node.id for node in self._network.with_role(Role.BASE)}
        first = (await self._scorer.situation(self._present(0))).optimum
        if first and first.objective is None:
            raise RunError(" ".join([f"{job.problem.name} is {first.status} here.", *first.notes]))
        exchange.update(state="deciding")
        stop_reason: StopReason = "planned"
        if job.algorithm:
            decided = await self._play(job.decide_task(), self._network, self._score)
            stop_reason = stop_reason_of(self._endings)
            verdict = await self._score(decided, final=True, quiet=stop_reason != "out_of_rounds")
        else:
            decided, verdict = await self._send_plans()
        operation = None
        if job.operate and verdict.solution is not None:
            exchange.update(state="operating")
            operation = await self._operate(decided, verdict)
        result = self._result(decided, verdict, stop_reason, operation)
        for observer in self._observers:
            observer.ended(result)
        return result

    def _present(self, round: int) -> frozenset[str]:
        gone = absent_nodes(self._network.events, round) | set(self._exchange.status.lost)
        return frozenset(node.id for node in self._network.nodes) - gone

    async def _play(
        self,
        task: Decide | Adopt | Operate,
        network: Scenario,
        on_round: Callable[[Snapshot], Awaitable[object]],
        *,
        absent: Collection[str] | None = None,
        moving: Collection[Role] = (),
    ) -> Snapshot:
        exchange = self._exchange
        stage = f"{self._run}.{self._stages}"
        self._stages += 1
        host_of, peers = exchange.host_of, exchange.peers
        network = network.with_nodes(node for node in network.nodes if host_of[node.id] in peers)
        orders = start_orders(self._job, network, stage, task, host_of, peers, absent=absent, moving=moving)
        collector = Collector(stage, peers, host_of)
        async for snapshot in exchange.play(collector, orders):
            await on_round(snapshot)
        self._endings += collector.endings
        self._last_heard = collector.last_heard_of_lost()
        final = collector.final()
        outcome = {
            node: report.model_dump(mode="json", exclude={"traffic", "surveyed_in"})
            for node, report in final.nodes.items()
        }
        self._digest.update(orjson.dumps(outcome, option=orjson.OPT_SORT_KEYS))
        return final

    async def _send_plans(self) -> tuple[Snapshot, Verdict]:
        """Send the central plan, and a new one after each scripted event."""
        rounds, traffic = 0, Traffic()
        for event_round in [0, *self._job.event_rounds]:
            rounds = max(rounds, event_round)
            present = self._present(event_round)
            situation = await self._scorer.situation(present)
            plan = self._scorer.plan(situation)
            if plan:
                more_rounds, more = central_price(situation.network, self._job.emulation, plan)
                rounds += more_rounds
                traffic.add(more)
            absent = self._exchange.host_of.keys() - present
            adopted = await self._play(
                Adopt(do="adopt", decisions=plan), self._network, self._score, absent=absent
            )
            verdict = await self._score(Snapshot(rounds, adopted.nodes, traffic), final=True)
        return Snapshot(rounds, adopted.nodes, traffic), verdict

    async def _score(self, snapshot: Snapshot, *, final: bool = False, quiet: bool = False) -> Verdict:
        verdict = await self._scorer.judge(snapshot, final=final, quiet=quiet)
        progress = Progress(
            phase="deciding",
            round=snapshot.round,
            alive=self._count_alive(snapshot),
            optimum=verdict.situation.best,
            objective=verdict.score.objective if verdict.score else None,
            gap=verdict.gap,
            certified_gap=verdict.certified_gap,
            messages=snapshot.traffic.messages,
            bytes=snapshot.traffic.bytes,
            joules=snapshot.traffic.joules,
        )
        self._note(progress, snapshot)
        return verdict

    async def _operate(self, decided: Snapshot, verdict: Verdict) -> Operation:
        emulation, decisions, last = self._job.emulation, verdict.decisions, self._trace[-1]
        placed = {
            node.id: position
            for node in self._network.with_role(*emulation.placed)
            if node.id in decisions and (position := decisions[node.id].position)
        }
        touring = any(interval.base_position for one in decisions.values() for interval in one.intervals)

        async def count(snapshot: Snapshot) -> None:
            tallies = [report.tally for report in snapshot.nodes.values() if report.tally]
            now = {
                "phase": "operating",
                "round": snapshot.round,
                "alive": self._count_alive(snapshot),
                "time": max((tally.clock for tally in tallies), default=0.0),
                "delivered": sum(tally.delivered for tally in tallies),
            }
            self._note(last.model_copy(update=now), snapshot)

        final = await self._play(
            Operate(do="operate", epoch=emulation.epoch(verdict.situation.network, verdict.solution)),
            self._network.moved(placed),
            count,
            absent={node for node, report in decided.nodes.items() if not report.alive},
            moving=[Role.BASE] if touring else [],
        )
        await count(final)
        vanished = {node: last for node, last in self._last_heard.items() if decided.nodes[node].alive}
        operation, self._operation_notes = operation_of(final.nodes, vanished, emulation.traffic_unit)
        return operation

    def _count_alive(self, snapshot: Snapshot) -> int:
        return sum(report.alive and node not in self._bases for node, report in snapshot.nodes.items())

    def _note(self, progress: Progress, snapshot: Snapshot) -> None:
        # Hosts report a few idle rounds before they know that a stage is over.
        while (
            self._trace
            and self._trace[-1].phase == progress.phase
            and self._trace[-1].round >= progress.round
        ):
            self._trace.pop()
        self._trace.append(progress)
        self._exchange.update(progress=progress)
        for observer in self._observers:
            observer.saw(progress, snapshot.nodes)

    def _result(
        self, decided: Snapshot, verdict: Verdict, stop_reason: StopReason, operation: Operation | None
    ) -> RunResult:
        situation, score, lost = verdict.situation, verdict.score, self._exchange.status.lost
        notes = run_notes(self._job, verdict, stop_reason, lost, self._trace[-1]) + self._operation_notes
        return RunResult(
            problem=self._job.problem.name,
            algorithm=self._job.algorithm_name,
            optimum=situation.best,
            bound=situation.optimum.bound if situation.optimum else None,
            objective=float(score.objective) if score else None,
            gap=verdict.gap,
            certified_gap=verdict.certified_gap,
            rounds=decided.round,
            **{name: getattr(decided.traffic, name) for name in ("messages", "bytes", "joules", "dropped")},
            stop_reason=stop_reason,
            digest=self._digest.hexdigest(),
            repeatable=not (lost or any(ending.disturbed or ending.lost_hosts for ending in self._endings)),
            seconds=time.monotonic() - self._began,
            values=score.values if score else None,
            optimal_values=situation.optimum.values if situation.optimum else None,
            cut_off=situation.cut_off,
            lost=lost,
            rejected=self._exchange.rejected,
            notes=notes + self._exchange.notes,
            operation=operation,
            decisions={
                node: decision.model_dump(mode="json", exclude_defaults=True)
                for node, decision in verdict.decisions.items()
            },
            solution=None if verdict.solution is None else verdict.solution.model_dump(mode="json"),
            trace=self._trace,
            scenario=situation.network,
        )
