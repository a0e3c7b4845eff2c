"""Raise the lowest level as far as it goes; then, if asked, freeze the nodes that hold it down and go on.

Each level is a subproblem. The nodes run an optimizer on it, keep its best routing and its best
bound, and stop when they are close. A source with a high path price cannot rise without lowering another, so
such nodes freeze their level and their own flows, and the rest open the next subproblem.

A relay that idle power empties before any source dies is frozen alone. The objective is the lowest level of a
source, so no gap is claimed until the bound shows that no such relay is left.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from motefield_agents.kernel.algorithm import parameter
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import Procedure
from motefield_agents.kernel.tree import Tree
from motefield_agents.problems.routing.evaluation import Evaluation
from motefield_agents.problems.routing.subproblem import SAME_COST, Optimizer, Subproblem, open_subproblem
from motefield_agents.problems.routing.supervisor import Supervised, Supervisor

Start = Callable[[Subproblem, Evaluation, float], Optimizer]
"""Makes a subproblem's optimizer, given its first evaluation and the level to aim at."""

_HALVINGS = 5
_NOISE = 30.0
"""Path prices under this many times the subproblem's gap, relative to a typical one, may be noise."""
_LOWEST_CUT, _HIGHEST_CUT = 0.003, 0.3
_CUT_FACTORS = (1.0, 1.3, 1.7, 2.3, 3.0)
_SURE_BILL, _LARGE_BILL = 15.0, 0.6
"""A sure bill is so many times the gap's share of all bills, or this share of the largest above the cut."""
_NOTABLE_FLOW = 0.01


@dataclass(frozen=True)
class Goal:
    demand: float
    chooses_rate: bool
    in_levels: bool
    gap: float
    """The gap at which a subproblem ends."""
    iterations: int
    """The iterations after which it ends anyway."""


class Levels:
    """One pass through the subproblems. If it is not `live`, it leaves the routing in force alone."""

    def __init__(
        self,
        supervisor: Supervisor,
        goal: Goal,
        start: Start,
        flows: Mapping[str, float],
        *,
        live: bool = True,
    ) -> None:
        self._supervisor, self._goal, self._start, self._live = supervisor, goal, start, live
        self._active = supervisor.connected
        self.flows = flows
        self._level = 0.0
        """The best so far for the nodes that are still active."""
        self._own_level = self._lowest_level = 0.0
        self._lowest_bound = math.inf
        self._relay_life = math.inf
        """The level at which idle power alone empties the first active relay."""
        self._allowance = 1.0
        """How far the routing may overdraw a battery. Every level is divided by it."""

    @property
    def gap(self) -> float:
        if self._lowest_bound >= self._relay_life * (1 - self._supervisor.rounding):
            return math.inf
        return 1 - self._lowest_level / self._allowance / self._lowest_bound

    @property
    def rate(self) -> float | None:
        chosen = self._goal.chooses_rate and self._goal.demand and self._supervisor.connected
        return self._own_level / self._allowance if chosen else None

    def run(self) -> Procedure[None]:
        supervisor, goal, slack, allowance = self._supervisor, self._goal, 0.0, 1.0
        number = 1
        while True:
            local = yield from self._open(self.flows, allowance)
            if relays_first := number == 1 and goal.in_levels and supervisor.relays_idle:
                drain = 0.0 if local.demand else local.idle / local.battery
                _, (drain,) = yield from supervisor.tree.combine(maxima=[drain])
                self._relay_life = 1 / drain if drain else math.inf
            evaluation = yield from supervisor.begin(local)
            if evaluation.totals.bound == math.inf or not evaluation.totals.demand:  # no source is left
                return
            proof = yield from self._raise_level(local, evaluation, allowance, first=number == 1)
            supervisor.optimizer = None
            if not goal.in_levels:
                return
            if number == 1:
                spare = supervisor.node.tolerance - self.gap
                slack = min(goal.gap, spare) if spare > 0 else goal.gap
            # Nodes that frozen traffic has filled need a little room, more at each level than at the last.
            allowance = 1 + slack * (1 - 1 / (number + 1))
            yield from self._freeze(local, proof, allowance)
            if relays_first and not (yield from self._has_frozen_source()):
                self.flows, self._lowest_bound = self.flows if self._active else {}, math.inf
            else:
                number += 1

    def _has_frozen_source(self) -> Procedure[bool]:
        own = self._supervisor.connected and self._goal.demand and not self._active
        _, (anywhere,) = yield from self._supervisor.tree.combine(maxima=[int(bool(own))])
        return bool(anywhere)

    def _open(self, flows: Mapping[str, float], allowance: float) -> Procedure[Subproblem]:
        node, demand = self._supervisor.node, self._goal.demand
        return open_subproblem(
            node, active=self._active, demand=demand, flows=flows, allowance=allowance, level=self._level
        )

    def _raise_level(
        self, local: Subproblem, evaluation: Evaluation, allowance: float, *, first: bool
    ) -> Procedure[Evaluation]:
        """Run one subproblem, and return the evaluation with the best bound."""
        supervisor, proof, began = self._supervisor, evaluation, self._supervisor.agreed_round
        supervisor.optimizer = optimizer = self._start(
            local, evaluation, max(evaluation.totals.bound, self._level)
        )
        while True:
            if evaluation.totals.bound < proof.totals.bound:
                proof = evaluation
            bound = proof.totals.bound
            if first:
                self._lowest_bound = bound
            level = min(evaluation.totals.level, bound)
            if (yield from supervisor.agree(level > self._level)):
                self._level, self._allowance = level, allowance
                if first:
                    self._lowest_level = level
                self.flows = self._evaluated_flows(self.flows, local, evaluation)
                if self._active:
                    self._own_level = level
                if self._live:
                    yield from supervisor.adopt(self.flows, self.rate, self.gap)
            elif self._live:
                supervisor.certify(self.gap)
            if (yield from supervisor.agree(self._is_over(bound, began, first=first))):
                return proof
            _, evaluation = yield from supervisor.evaluate_next()
            optimizer.review(evaluation.totals, max(min(bound, evaluation.totals.bound), self._level))

    def _evaluated_flows(
        self, flows: Mapping[str, float], local: Subproblem, evaluation: Evaluation
    ) -> dict[str, float]:
        """Return the evaluated flows at the present level. A frozen node keeps those that are left out."""
        inside = {link.name for link in local.outgoing}
        kept = {} if self._active else {hop: flow for hop, flow in flows.items() if hop not in inside}
        return kept | evaluation.flows(self._level)

    def _is_over(self, bound: float, began: float, *, first: bool) -> bool:
        supervisor, goal = self._supervisor, self._goal
        if supervisor.stalls_at(1 - self._level / bound):
            return True
        if not goal.in_levels:
            return supervisor.certified
        if self._level >= (1 - goal.gap) * bound:
            return True
        # No subproblem may use up the rounds that the later ones need.
        used = (supervisor.agreed_round - began) / max(1, supervisor.node.max_rounds - began)
        if first and self.gap > max(0.9 * supervisor.node.tolerance, goal.gap):
            return used >= 1 / 2
        return used >= 1 / 4 or supervisor.subproblem_iterations >= goal.iterations

    def _freeze(self, local: Subproblem, proof: Evaluation, allowance: float) -> Procedure[None]:
        supervisor, goal = self._supervisor, self._goal
        price = proof.path_price if self._active else 0.0
        gap = max(1 - self._level / proof.totals.bound, goal.gap)
        bill = price * (local.inherited + self._level * local.demand) + self._level * proof.idle_price
        freezes, change = yield from freeze(supervisor.tree, local, self.flows, price, bill, gap)
        self._active = self._active and not freezes
        _, (proposed,) = yield from supervisor.tree.combine(maxima=[int(bool(change))])

        # Make as much of the change as the other nodes can carry at this level, found by halving.
        before, share = self.flows, 1.0
        for halvings in range(1, _HALVINGS + 1 if proposed else 0):
            flows = {hop: before.get(hop, 0.0) + share * change.get(hop, 0.0) for hop in {**before, **change}}
            trial = yield from self._open(flows, allowance)
            evaluation = yield from supervisor.begin(trial)
            fits = yield from supervisor.agree(evaluation.totals.level >= self._level)
            if fits:
                self.flows = self._evaluated_flows(flows, trial, evaluation)
                self._allowance = allowance
            if fits and share == 1:
                return
            share += (1 if fits else -1) / 2**halvings


def subproblem_gap(default: float) -> float:
    return parameter(default, "The gap at which a subproblem ends, as a share of the tolerance.", gt=0, lt=1)


def subproblem_iterations(default: int) -> int:
    return parameter(default, "The iterations after which a subproblem ends anyway.", ge=1)


@dataclass(frozen=True)
class MaxMinParameters:
    stage_gap: float = subproblem_gap(0.1)
    stage_ticks: int = subproblem_iterations(2000)


class MaxMin(Supervised):
    """Solves `lifetime` in one subproblem, and `node-lifetimes` and `rates` in as many as they need."""

    problems = ("lifetime", "node-lifetimes", "rates")
    parameters: MaxMinParameters

    @abstractmethod
    def start(self, local: Subproblem, evaluation: Evaluation, target: float) -> Optimizer:
        """Return the optimizer for a subproblem, given its first evaluation and the level to aim at."""

    def supervise(self, supervisor: Supervisor) -> Procedure[None]:
        node, parameters = self.node, self.parameters
        chooses_rate = node.problem == "rates"
        demand = (node.physics.required_lifetime or 1.0) * node.generates if chooses_rate else node.rate
        if not (yield from supervisor.survey(demand, chooses_rate=chooses_rate)):
            return
        gap, iterations = (
            parameters.stage_gap * (node.tolerance or self.default_tolerance),
            parameters.stage_ticks,
        )
        opening_flows, live = supervisor.flows, True
        while not (yield from supervisor.agree(supervisor.certified or supervisor.stalled)):
            goal = Goal(demand, chooses_rate, node.problem != "lifetime", gap, iterations)
            levels = Levels(supervisor, goal, self.start, opening_flows, live=live)
            yield from levels.run()
            if not live and (yield from supervisor.agree(levels.gap < supervisor.gap)):
                yield from supervisor.adopt(levels.flows, levels.rate, levels.gap)
            # If the tolerance is still not met, go through the subproblems again with more care.
            gap, iterations, live = gap / 10, iterations * 4, False
        yield from supervisor.cancel_cycles()


def freeze(
    tree: Tree, local: Subproblem, flows: Mapping[str, float], price: float, bill: float, gap: float
) -> Procedure[tuple[bool, dict[str, float]]]:
    """Return whether this node freezes, and the change to its flows that `_towards_cheapest_exit` proposes.

    `price` is its path price in the proof of the subproblem's bound, and `bill` is what its data and its idle
    power pay there. Nodes freeze above a cut in price. A frozen node takes no more traffic, so of a few cuts
    they take one that little flow crosses upwards.
    """
    prices = yield price
    (bills, weighted), _ = yield from tree.combine([bill, bill * price])
    lowest = min(max(_NOISE * gap, _LOWEST_CUT), _HIGHEST_CUT) * weighted / bills
    cuts = [factor * lowest for factor in _CUT_FACTORS]
    sent = [(link.place, flows.get(link.name, 0.0)) for link in local.outgoing]
    crossing, largest_bills = yield from tree.combine(
        [add_up(flow for place, flow in sent if price < cut <= prices[place]) for cut in cuts],
        [bill if price >= cut else 0.0 for cut in cuts],
    )
    chosen = next(at for at, flow in enumerate(crossing) if flow <= 2 * min(crossing))
    cut, sure = cuts[chosen], min(_SURE_BILL * gap * bills, _LARGE_BILL * largest_bills[chosen])

    # The price of a source that sends little hardly moves the bound, so it may be wrong. Such a source
    # freezes only if it sends to a node that does.
    freezes = price >= cut and (not local.demand or max(bill, price * add_up(flows.values())) >= sure)
    spreading = 1.0
    while spreading:
        frozen = yield int(freezes)
        onward = add_up(flow for place, flow in sent if not frozen[place])
        joins = not freezes and price >= cut and onward <= (1 - _NOTABLE_FLOW) * add_up(flows.values())
        freezes |= joins
        _, (spreading,) = yield from tree.combine(maxima=[int(joins)])
    exits = {link.name: link.send_cost for link in local.outgoing if prices[link.place] < cut}
    return freezes, _towards_cheapest_exit(flows, exits) if freezes else {}


def _towards_cheapest_exit(flows: Mapping[str, float], exits: Mapping[str, float]) -> dict[str, float]:
    """Return the change that puts what a frozen node sends to unpriced ones on the cheapest link to any.

    The optimum does so however little that saves, and it decides who has to carry the data from there on.
    An optimizer cannot tell savings that are smaller than its gap.
    """
    if not exits:
        return {}
    cheapest = min(exits, key=exits.__getitem__)
    dearer = [hop for hop in flows if exits.get(hop, 0.0) > (1 + SAME_COST) * exits[cheapest]]
    moved = add_up(flows[hop] for hop in dearer)
    if moved <= _NOTABLE_FLOW * add_up(flows.values()):
        return {}
    return {hop: -flows[hop] for hop in dearer} | {cheapest: moved}
