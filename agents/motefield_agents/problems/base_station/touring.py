"""`self-placement` for `mobile-base`: the nodes and the base work out a tour by column generation."""

import math
from collections.abc import Sequence
from random import Random
from typing import Any

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.kernel.synchroniser import SILENCE, Procedure, Synchronous
from motefield_agents.kernel.tree import Tree, spanning_tree
from motefield_agents.problems.base_station.corners import find_corners
from motefield_agents.problems.base_station.paths import TO_THE_STOP, Paths, carries_data
from motefield_agents.problems.base_station.planner import Planner, Quote, Verdict, add_quotes
from motefield_agents.problems.base_station.scouting import Region, Scout, add_pulls, pull, suggest
from motefield_agents.problems.base_station.sojourns import (
    Budget,
    Column,
    add_terms,
    duration_of,
    load_of,
    scaled,
)
from motefield_agents.problems.base_station.survey import Lookout, Survey, add_surveys
from motefield_agents.problems.base_station.timetable import Bill, laps_for, timetable, visiting_order
from motefield_agents.problems.base_station.waves import brief, consult
from motefield_protocol.core.node import Position, Role

_FIRST_LOAD, _REPAIRED_LOAD = 0.7, 0.9
"""The share of the most strained battery that a first tour takes, and a repaired one."""
_EARLY = 1 - 5e-5
"""The base leaves each stop a shade early, so that rounding in messages empties no battery before the end."""
_MOST_SUGGESTIONS = 40


class TouringBase(Synchronous):
    """A heuristic: the nodes prove nothing about stops that were not tried, and so certify no gap.

    The base stands still while the nodes decide, and its stops are only imagined. A *column* is a stop with a
    path from each node, and a tour is a sojourn time for each column. Each node has a price on its battery.
    In each *pass*:

    1. The base names some stops (`scouting`), and the nodes find their cheapest paths to each (`paths`).
    2. The price of all data at each stop is summed up a tree. The base makes the cheapest few into columns,
       and each node learns from its senders what each would cost it.
    3. The nodes sum the slope and the curvature of a barrier on their batteries, from which the base finds
       better sojourn times (`sojourns`). All step towards those, and each node adjusts its own price.

    The best tour so far is in force. When it no longer grows (`planner`), the base puts its stops in order
    (`timetable`). After a failure, a return or a join the nodes go on from their stops, times and prices.

    A node knows its position, battery and rate, the radio model, the allowed area and its neighbour table.
    From messages it learns its neighbours' path prices, the stops and their times, the network's size and
    total rate, and with a limited range the positions within twice that range. The base also learns the box
    around the nodes, some stops that they suggest, and each branch's terms of the sums. Batteries are never
    sent, and nobody holds more of a routing than its own hops.
    """

    problems = ("mobile-base",)
    moves = frozenset({Role.BASE})
    default_rounds = 200_000
    default_tolerance = 0.005

    _tree: Tree
    _region: Region
    _corners: list[list[float]]
    _span: int
    """The iterations that a search for paths is expected to take. All nodes have the same figure."""
    _planner: Planner
    """The base's alone."""

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._random = Random(f"{node.seed} {node.id}")
        self._budget, self._lookout, self._bill = Budget(), Lookout(node), Bill(node)
        self._in_force: list[Column] = []
        self._decision = Decision()

    def decision(self) -> Decision:
        return self._decision

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        outbox = super().step(round, inbox)
        for body in outbox.values():
            self._bill.count(body)
        return outbox

    def run(self) -> Procedure[None]:
        if not ((yield from self._survey()) and (yield from self._open())):
            return
        pulls: dict[str, Any] = {}
        while True:
            stops = yield from self._improve_sojourns(pulls)
            paths = Paths(self.node, self._joule_price() * self._region.rate, stops)
            verdict = yield from self._quote(paths, opening=False)
            if verdict.stretch:
                self._adopt(scaled(self._budget.columns, verdict.stretch * _EARLY))
            if verdict.finished:
                break
            pulls = yield from self._add_columns(paths, verdict)
        yield from self._finish()

    def _survey(self) -> Procedure[bool]:
        """Build the tree, and learn the network's size. Return whether there is any data to plan for."""
        own = self._lookout.report(self._round)
        if (tree := (yield from spanning_tree(self.node))) is None:
            self._decision = Decision(details={"hears_base": False})
            return False
        self._tree, self._span = tree, tree.height + 2
        answer = yield from consult(tree, own, add_surveys, self._answer_survey)
        while self._changed:  # the base has moved, which begins another generation
            yield SILENCE
        if answer:
            self._region = Region(*answer)
            self._corners = (yield from find_corners(self.node, self._region)) if self._region.ranged else []
        return bool(answer)

    def _answer_survey(self, report: Sequence[Any]) -> list[Any]:
        node, survey = self.node, Survey(*report)
        if place := self._lookout.better_place(survey):
            node.position = place
            self.neighbours_changed()
        if place or not survey.rate:
            return []
        region = survey.region(node)
        scout = Scout(node, region, survey.box, self._random)
        self._planner = Planner(region, scout, self._in_force, node.tolerance)
        return list(region)

    def _open(self) -> Procedure[bool]:
        """Find a first tour: the earlier stops with new paths, or else one stop that serves everyone."""
        budget, region = self._budget, self._region
        while True:
            points, earlier = yield from consult(
                self._tree, self._suggestions(0.0), _joined, lambda some: self._planner.opening(some)
            )
            if not points:
                self._decision = Decision()
                return False
            price, usual = budget.steady_price if earlier else 0.0, max(earlier, default=1.0) / region.nodes
            joule_price = (price or usual) / (self.node.battery or 1.0)
            paths = Paths(self.node, joule_price * region.rate, self._stops(points))
            verdict = yield from self._quote(paths, opening=True)
            if verdict.chosen:
                break
        columns, _ = yield from self._columns(paths, verdict)
        columns = [
            column._replace(sojourn=earlier[stop] if earlier else 1.0)
            for column, stop in zip(columns, verdict.chosen, strict=True)
        ]
        load = yield from consult(self._tree, brief(load_of(columns), 7), max, float)
        self._adopt(scaled(columns, _EARLY / load))
        budget.begin(
            scaled(columns, (_REPAIRED_LOAD if earlier else _FIRST_LOAD) / load), price, region.nodes
        )
        return True

    def _quote(self, paths: Paths, *, opening: bool) -> Procedure[Verdict]:
        """Find the cheapest paths, and sum their prices. If some were still changing, search on."""
        node, columns, searched = self.node, self._budget.columns, 0
        worth = self._budget.steady_price / duration_of(columns) if columns and carries_data(node) else 0.0

        def answer(report: Sequence[Any]) -> list[Any]:
            quote = Quote(*report)
            if quote.depth == searched:
                return list(Verdict(quote.depth))
            if opening:
                return list(self._planner.first_choice(quote, paths.stops))
            return list(self._planner.choice(quote, paths.stops, columns))

        while True:
            yield from paths.search(self._span)
            searched += self._span
            share = node.rate / self._region.rate
            costs = [
                share and (brief(share * price, 4) if price < math.inf else -1) for price in paths.prices
            ]
            own = [paths.depth, brief(worth, 4), brief(load_of(columns), 6), costs]
            verdict = Verdict(*(yield from consult(self._tree, own, add_quotes, answer)))
            if verdict.depth < searched:
                self._span = max(verdict.depth + 2, self._span - 1)
                return verdict

    def _columns(self, paths: Paths, verdict: Verdict) -> Procedure[tuple[list[Column], list[float]]]:
        """Return the chosen stops as columns, and the b/s that this node sends in each."""
        flows = yield from paths.carry(verdict.chosen, verdict.depth)
        columns = []
        for stop, flow in zip(verdict.chosen, flows, strict=True):
            load = flow and paths.watts(stop, flow) / self.node.battery
            columns.append(Column(paths.stops[stop], verdict.depth, paths.hops[stop], load))
        return columns, flows

    def _add_columns(self, paths: Paths, verdict: Verdict) -> Procedure[dict[str, Any]]:
        """Return this node's pull on each new stop that it would send straight to."""
        columns, flows = yield from self._columns(paths, verdict)
        self._budget.columns += columns
        return {
            str(at): pull(self.node, self._region, column.stop, self._joule_price() * flow)
            for at, (column, flow) in enumerate(zip(columns, flows, strict=True))
            if flow and column.hop == TO_THE_STOP
        }

    def _improve_sojourns(self, pulls: dict[str, Any]) -> Procedure[list[Position]]:
        """Take one Newton step, no longer than every battery allows. Return the stops to price next."""
        budget = self._budget
        target, barrier = yield from consult(
            self._tree,
            [budget.terms(), pulls],
            lambda parts: [add_terms([one[0] for one in parts]), add_pulls([one[1] for one in parts])],
            lambda sums: self._planner.target(sums, budget.columns),
        )
        length, points = yield from consult(
            self._tree,
            [budget.strain(target), self._suggestions(budget.price / duration_of(budget.columns))],
            lambda parts: [max(one[0] for one in parts), _joined([one[1] for one in parts])],
            lambda report: self._planner.step(report, budget.columns),
        )
        budget.step(target, length, barrier)
        return self._stops(points)

    def _finish(self) -> Procedure[None]:
        """Put the stops in order, and cut the first lap to what messages have left in the batteries."""
        columns = self._in_force
        neighbours_bytes = yield self._bill.bytes
        order, laps = yield from consult(
            self._tree,
            self._bill.share_that_fits(load_of(columns), neighbours_bytes),
            min,
            lambda share: [visiting_order(columns, self.node.position), laps_for(share)],
        )
        self._adopt([columns[at] for at in order], laps)

    def _adopt(self, columns: Sequence[Column], laps: Sequence[float] = (1.0,)) -> None:
        self._in_force = [column for column in columns if column.sojourn]
        self._decision = decision = timetable(self._in_force, laps, self._region.base)
        if self.node.role is Role.BASE:
            details = {**decision.details, "passes": len(self._planner.lifetimes), "laps": len(laps)}
            self._decision = decision._replace(position=self._in_force[0].stop, details=details)

    def _joule_price(self) -> float:
        return self._budget.steady_price / self.node.battery if carries_data(self.node) else 0.0

    def _suggestions(self, share: float) -> list[list[float]]:
        if not carries_data(self.node):
            return []
        return suggest(self.node, self._region, self._corners, share, self._random)

    def _stops(self, points: Sequence[Sequence[float]]) -> list[Position]:
        return [(x, y, self._region.height) for x, y in points]


def _joined(suggestions: Sequence[Sequence[Any]]) -> list[Any]:
    return [stop for some in suggestions for stop in some][:_MOST_SUGGESTIONS]
