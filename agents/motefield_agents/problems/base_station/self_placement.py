"""`self-placement`: the base moves itself, by the prices and flows that its neighbours report."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from motefield_agents.kernel.algorithm import Decision, parameter
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Heard, Procedure
from motefield_agents.problems.base_station.search import Point, Search, Trial
from motefield_agents.problems.routing.evaluation import first_snapshot
from motefield_agents.problems.routing.splitting import PrimalDual
from motefield_agents.problems.routing.subproblem import open_subproblem
from motefield_agents.problems.routing.supervisor import Supervised, Supervisor
from motefield_protocol.core.node import Role

_SHELF = 0.05
"""The base is on a shelf if the distance to it accounts for less than this share of the priced energy."""
_TRIALS_IN_HAND = 3
"""The base heads for its best position while the rounds left would still do for this many trials."""


class _Standing(NamedTuple):
    """The best that the evaluations at one position have shown."""

    lifetime: float
    bound: float
    price: float
    """This node's energy price in the proof of the bound, scaled so that Σ p_i·B_i = 1."""


def _refine(
    supervisor: Supervisor, standing: _Standing, gap: float, iterations: float = math.inf
) -> Procedure[_Standing]:
    """Improve the routing in force until it is within the gap of its bound, or the iterations are used up."""
    assert supervisor.optimizer
    lifetime, bound, price = standing
    while lifetime < (1 - gap) * bound and supervisor.subproblem_iterations < iterations:
        snapshot, evaluation = yield from supervisor.evaluate_next()
        totals = evaluation.totals
        if totals.bound < bound:
            bound, price = totals.bound, snapshot.price / totals.worth
        if totals.level > lifetime:
            lifetime, supervisor.flows = totals.level, evaluation.flows(totals.level)
        supervisor.optimizer.review(totals, max(bound, lifetime))
    return _Standing(lifetime, bound, price)


class MovingBase(Supervised):
    """A local search: it ends near a position that no small move improves, which need not be the best.

    In a trial the base stands still at b, and the nodes run `primal-dual` until their routing is proved to
    be close to the best for b. Each neighbour j then reports its energy price p_j and the volume f_j that
    it sends to the base. With c_j(b) its cost of a bit, the lifetime T has the slope

        ∇ ln T = −Σ_j p_j·f_j·∇c_j(b) / Σ_i p_i·B_i.

    Where the bottleneck is a link between two nodes, that slope is nil, and the way up is taken to be towards
    the mean of the nodes' positions weighted by p_i·B_i. The base chooses its next position (`search`), and
    moving there begins the next trial. It ends at the best position that it has tried, where the nodes refine
    the routing to the tolerance.

    A node knows its position, battery, rate and links' costs, and what its neighbours say. The base also
    knows where its neighbours are, the radio model and the allowed area. Sums travel up and down a tree.
    The nodes prove nothing about other positions, so they certify no gap.
    """

    problems = ("base-placement",)
    moves = frozenset({Role.BASE})
    default_tolerance = 0.005

    @dataclass(frozen=True)
    class Parameters:
        trials: int = parameter(30, "The most positions to try.", ge=1)
        trial_gap: float = parameter(0.02, "The routing's gap at which a trial ends.", gt=0, lt=1)
        trial_ticks: int = parameter(1000, "The iterations after which it ends anyway.", ge=1)

    parameters: Parameters

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._routing = PrimalDual(node, PrimalDual.Parameters())
        self._search = Search(node.physics.allowed_area, parameters.trial_gap / 4, parameters.trials)
        self._longest_trial = 0

    def decision(self) -> Decision:
        if self.node.role is Role.BASE:
            return Decision(position=self.node.position)
        return Decision(shares=super().decision().shares)

    def supervise(self, supervisor: Supervisor) -> Procedure[None]:
        node, began = self.node, supervisor.round
        is_base = node.role is Role.BASE
        if is_base:
            yield from self._go_to(self._search.allowed(self._point))
        if not (yield from supervisor.survey(node.rate, chooses_rate=False)):
            if is_base:
                yield from self._go_to(self._search.next_point(Trial(self._point)))
            return

        local = yield from open_subproblem(
            node, active=supervisor.connected, demand=node.rate, flows=supervisor.flows
        )
        evaluation = yield from supervisor.begin(local)
        supervisor.optimizer = self._routing.start(local, evaluation, evaluation.totals.bound)
        totals = evaluation.totals
        standing = _Standing(totals.level, totals.bound, first_snapshot(local).price / totals.worth)
        standing = yield from _refine(
            supervisor, standing, self.parameters.trial_gap, self.parameters.trial_ticks
        )
        reports, bottleneck = yield from self._report(supervisor, standing.price)
        if is_base:
            trial = Trial(
                self._point, self._neighbour_points, totals.demand, standing.lifetime, standing.bound
            )
            trial = self._with_way_up(trial, reports, bottleneck)
            self._longest_trial = max(self._longest_trial, supervisor.round - began)
            hurry = supervisor.round + _TRIALS_IN_HAND * self._longest_trial > node.max_rounds
            yield from self._go_to(self._search.next_point(trial, hurry=hurry))
        yield from _refine(supervisor, standing, node.tolerance)
        yield from supervisor.cancel_cycles()

    def _report(self, supervisor: Supervisor, price: float) -> Procedure[tuple[Heard, Point]]:
        """Return the neighbours' reports, and the mean of all positions weighted by p_i·B_i."""
        node = self.node
        worth = price * node.battery if supervisor.connected else 0.0
        (x, y), _ = yield from supervisor.tree.combine([worth * along for along in self._point])
        volume = add_up(
            flow for hop, flow in supervisor.flows.items() if node.neighbours[hop].role is Role.BASE
        )
        reports = yield [price, volume] if volume else SILENCE
        return reports, (x, y)

    @property
    def _neighbour_points(self) -> list[Point]:
        return [neighbour.position[:2] for neighbour in self.node.neighbours.values()]

    @property
    def _point(self) -> Point:
        return self.node.position[:2]

    def _go_to(self, point: Point) -> Procedure[None]:
        """Return at once if the base is there. Otherwise move, and wait for the generation that follows."""
        if point != self._point:
            self.node.position = (*point, self.node.position[2])
            self.neighbours_changed()  # even if it hears nobody, before and after
            while True:
                yield SILENCE

    def _with_way_up(self, trial: Trial, reports: Heard, bottleneck: Point) -> Trial:
        energy, (x, y) = self.node.physics.energy, trial.point
        assert energy is not None
        along_x = along_y = at_stake = 0.0
        for neighbour, report in zip(self.node.neighbours.values(), reports, strict=True):
            if report and neighbour.distance:
                price, volume = report
                bill = price * volume * (self.node.incoming[neighbour.id].send_cost - energy.tx_fixed)
                pull = bill * energy.path_loss_exponent / neighbour.distance**2
                along_x += pull * (neighbour.position[0] - x)
                along_y += pull * (neighbour.position[1] - y)
                at_stake += bill
        return trial._replace(slope=(along_x, along_y), bottleneck=bottleneck if at_stake < _SHELF else None)
