"""What `primal-dual` and `admm` share: a flow on each link and two prices at each node, stepped in turn.

Both ends of a link keep its flow and update it alike, so a word is only `[path price, energy price]`.

The level is not a variable, which would need a network-wide sum in every step. The nodes look for flows that
carry the best bound so far, U. While U is too high there are none, and the prices drift in just the direction
that proves a lower bound.

Each snapshot begins an epoch, in which a link's step is `τ = flow + idle_step·(the most it could carry)`.
So steps have the units of the problem, and idle links do not slow the prices of a node that has many.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from operator import mul, sub
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from motefield_agents.algorithms.routing.algorithm import MaxMinParameters
from motefield_agents.algorithms.routing.stage import Iteration, Snapshot, Stage, Totals
from motefield_agents.algorithms.routing.synchroniser import SILENCE, Heard

_MOST_RESCALING = 2.0


class SplittingParameters(MaxMinParameters):
    idle_step: Annotated[
        float,
        Field(ge=1e-6, le=100, description="The step of an idle link, as a share of what it could carry."),
    ] = 0.03
    balance: Annotated[
        float, Field(ge=0, le=1, description="How strongly flows and prices are kept moving equally far.")
    ] = 0.5


class Point(NamedTuple):
    flows: Sequence[float]
    """On the outgoing links, and then on the incoming ones."""
    path_price: float
    energy_price: float


class Curvature(NamedTuple):
    """The matrix A·τ·Aᵀ, where A holds the node's two rows: conservation, and energy."""

    flow: float
    mixed: float
    energy: float


class Splitting(Iteration):
    def __init__(self, stage: Stage, totals: Totals, target: float, parameters: SplittingParameters) -> None:
        self.stage = stage
        self._balance, self._rescaling = parameters.balance, 1.0
        self._target = target
        self._outgoing = [(link.place, link.cost) for link in stage.outgoing]
        self._incoming = [(link.place, link.cost) for link in stage.incoming]
        self._signs = [1.0] * len(stage.outgoing) + [-1.0] * len(stage.incoming)
        self._joules = [link.cost for link in stage.outgoing] + [stage.receive_cost] * len(stage.incoming)
        ends = [(link.cost, stage.battery, link.battery) for link in stage.outgoing]
        ends += [(link.cost, link.battery, stage.battery) for link in stage.incoming]
        everything = totals.inherited + target * totals.demand
        self._idle_steps = [
            parameters.idle_step / max(cost / sender, stage.receive_cost / receiver, 1 / everything)
            for cost, sender, receiver in ends
        ]
        self.answer = Point([link.flow for link in (*stage.outgoing, *stage.incoming)], 0.0, 0.0)
        """The best guess at a solution, which the next epoch starts from."""
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        flows, path_price, energy_price = self.answer
        self.point = self.anchor = Point(flows, path_price * self._rescaling, energy_price * self._rescaling)
        self.ticks, self._rescaling = 0, 1.0
        self._supply = self.stage.inherited + self._target * self.stage.demand
        self.steps = [flow + idle for flow, idle in zip(flows, self._idle_steps, strict=True)]
        weighted = list(map(mul, self.steps, self._joules))
        self.curvature = Curvature(
            sum(self.steps), sum(map(mul, weighted, self._signs)), sum(map(mul, weighted, self._joules))
        )

    def word(self) -> Any:
        if not self.steps:
            return [0, 0] if self.stage.is_base else SILENCE
        return [self.point.path_price, self.point.energy_price or 0]

    def advance(self, heard: Heard) -> None:
        if not self.steps:
            return
        flows, path_price, energy_price = self.point
        receive_cost, sent = self.stage.receive_cost, len(self._outgoing)
        entry_price = path_price + energy_price * receive_cost
        gains = [
            (path_price - energy_price * cost) - (heard[place][0] + heard[place][1] * receive_cost)
            for place, cost in self._outgoing
        ]
        gains += [(heard[place][0] - heard[place][1] * cost) - entry_price for place, cost in self._incoming]
        stepped = [
            moved if (moved := flow + step * gain) > 0 else 0.0
            for flow, step, gain in zip(flows, self.steps, gains, strict=True)
        ]
        ahead = [2 * new - old for new, old in zip(stepped, flows, strict=True)]
        unsent = self._supply - sum(ahead[:sent]) + sum(ahead[sent:])
        overspent = sum(map(mul, ahead, self._joules)) - self.stage.battery
        self.ticks += 1
        self.move(Point(stepped, *self.step_prices(unsent, overspent)), ahead)

    @abstractmethod
    def step_prices(self, unsent: float, overspent: float) -> tuple[float, float]:
        """Return the next path price and energy price, given how far the node's two rows are from holding."""

    @abstractmethod
    def move(self, stepped: Point, ahead: Sequence[float]) -> None:
        """Set `point` and `answer` after a plain step. `ahead` has the flows twice as far along."""

    def snapshot(self) -> Snapshot:
        (flows, *prices), (first_flows, *first_prices) = self.answer, self.anchor
        sent, (flow, _, energy) = len(self._outgoing), self.curvature

        def product(one: Sequence[float], other: Sequence[float]) -> float:
            return 4 * (flow * one[0] * other[0] + energy * one[1] * other[1])

        change = list(map(sub, prices, first_prices))
        flow_travel = sum((flows[at] - first_flows[at]) ** 2 / self.steps[at] for at in range(sent))
        sums = (flow_travel, product(change, change), product(change, prices), product(prices, prices))
        self._begin_epoch()
        return Snapshot(flows[:sent], prices[1], self.stage.demand, self._target, sums)

    def review(self, totals: Totals, target: float) -> None:
        """Scale the prices so that they would turn as far in an epoch as the flows travel.

        Prices matter only in proportion, so their scale plays the part of the primal weight in PDLP. Their
        growth is left out: it only says that U is too high, and would shrink them until the flows stalled.
        """
        self._target = target
        flow_travel, price_travel, growth, size = totals.sums
        if size and (turn := price_travel - growth * (growth / size)) > 0:
            factor = math.pow(flow_travel / turn, self._balance / 2)
            self._rescaling = min(max(factor, 1 / _MOST_RESCALING), _MOST_RESCALING)
