"""Keep a live run's optimum current, and score the routes in force against it."""

from collections.abc import Mapping
from typing import Any

from motefield.coordination.collector import RoundReport
from motefield.coordination.devices import without
from motefield.coordination.job import Job
from motefield.coordination.live.world import World
from motefield.coordination.replanner import Replanner
from motefield.coordination.scoring import Assessment, Scorer, Situation
from motefield_protocol.core.node import Overhead, Role
from motefield_protocol.errors import InputError
from motefield_protocol.messages import NodeReport
from motefield_protocol.models import Decision

_WORTH_SOLVING = 0.001
"""The share by which a battery or a rate must change before the optimum is solved again."""


class LiveScorer:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._world: World | None = None
        self._scorer: Scorer | None = None
        self.cut_off: list[str] = []
        self.plan: dict[str, Decision] = {}
        """For `central`. It is made again when nodes or links come or go, and for no other change."""

    async def assess(self, world: World, reports: Mapping[str, NodeReport], round: int) -> Assessment:
        if self._world is None or not world.is_like(self._world, _WORTH_SOLVING):
            await self._solve(world)
        if self._scorer is None:
            return Assessment(Situation(self._network, [], None), {})
        nodes = {node.id: NodeReport(decision=reports[node.id].decision) for node in self._network.nodes}
        return await self._scorer.assess(RoundReport(round, nodes, Overhead()), final=False, quiet=False)

    async def _solve(self, world: World) -> None:
        is_new = self._world is None or self._world.layout != world.layout
        self._world, self._network, self._scorer = world, without(world.network, world.absent), None
        try:
            self.cut_off = self._job.emulation.cut_off(self._network)
            self._network = without(self._network, self.cut_off)
            scorer = Scorer(self._job, self._network)
            situation = await scorer.situation(frozenset(node.id for node in self._network.nodes))
        except InputError:  # as when no base or no source is there at present
            return
        self._scorer = scorer
        if self._job.algorithm is None and (is_new or not self.plan):
            self.plan = scorer.plan(situation)


class LiveReplanner:
    """The coordinator's part in `replan`. It starts afresh whenever nodes or links come or go."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._layout: object = None
        self._uplinks: dict[str, list[Any]] = {}

    def hear(self, uplink: Mapping[str, Any]) -> None:
        for base, items in uplink.items():
            self._uplinks.setdefault(base, []).extend(items or ())

    async def answer(self, world: World, round: int) -> Mapping[str, Any]:
        network = without(world.network, world.absent)
        if self._layout != world.layout:
            self._layout, self._planner = world.layout, Replanner(self._job, network, (), self._job.pace)
        heard, self._uplinks = self._uplinks, {}
        ids = {node.id for node in network.nodes}
        uplinks = {
            node.id: [_among(item, ids) for item in heard.get(node.id, ()) if item[1] in ids]
            for node in network.nodes
            if node.role is Role.BASE
        }
        return await self._planner.answer(round, uplinks)


def _among(state: list[Any], ids: set[str]) -> list[Any]:
    """A state that was on its way may still name a neighbour that has left."""
    kind, node, poll, (battery, rate, links, restarted) = state
    return [kind, node, poll, [battery, rate, {id: links[id] for id in links.keys() & ids}, restarted]]
