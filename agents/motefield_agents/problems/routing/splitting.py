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
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import SILENCE, Heard
from motefield_agents.problems.routing.levels import MaxMinParameters
from motefield_agents.problems.routing.subproblem import Iteration, Link, Snapshot, Stage, Totals

_MOST_RESCALING = 2.0


class SplittingParameters(MaxMinParameters):
    idle_step: Annotated[
        float,
        Field(ge=1e-6, le=100, description="The step of an idle link, as a share of what it could carry."),
    ] = 0.03
    balance: Annotated[
        float, Field(ge=0, le=1, description="How strongly flows and prices are kept moving equally far.")
    ] = 0.5


@dataclass(slots=True)
class Flow:
    """One end's copy of the flow on a link."""

    place: int
    cost: float
    idle_step: float
    answer: float
    """The best guess at a solution, which the next epoch starts from."""
    anchor: float = 0.0
    """What this epoch started from."""
    now: float = 0.0
    step: float = 0.0
    stepped: float = 0.0
    """f⁺, after the last plain step."""
    ahead: float = 0.0
    """f̄, twice as far along."""
    in_use: bool = False
    """False while all of these flows are 0, as on most links, which then need no arithmetic."""


class Prices(NamedTuple):
    path: float
    energy: float


class Curvature(NamedTuple):
    """The matrix A·τ·Aᵀ, where A holds the node's two rows: conservation, and energy."""

    flow: float
    mixed: float
    energy: float


class Splitting(Iteration):
    """The node's prices, like its flows, have an `answer`, an `anchor` and a value `now`."""

    def __init__(self, stage: Stage, totals: Totals, target: float, parameters: SplittingParameters) -> None:
        self.stage = stage
        self._balance, self._rescaling = parameters.balance, 1.0
        self._target = target
        everything = totals.inherited + target * totals.demand

        def flow_on(link: Link, sender: float, receiver: float) -> Flow:
            strain = max(link.cost / sender, stage.receive_cost / receiver, 1 / everything)
            return Flow(link.place, link.cost, parameters.idle_step / strain, link.flow)

        self._outgoing = [flow_on(link, stage.battery, link.battery) for link in stage.outgoing]
        self._incoming = [flow_on(link, link.battery, stage.battery) for link in stage.incoming]
        self._flows = self._outgoing + self._incoming
        self.answer = Prices(0.0, 0.0)
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        stage, rescaling = self.stage, self._rescaling
        self.now = self.anchor = Prices(self.answer.path * rescaling, self.answer.energy * rescaling)
        self.ticks, self._rescaling = 0, 1.0
        self._supply = stage.inherited + self._target * stage.demand
        steps = mixed = energy = 0.0
        for at, flow in enumerate(self._flows):
            flow.now = flow.anchor = flow.answer
            flow.step, flow.in_use = flow.answer + flow.idle_step, flow.answer != 0
            sign, joules = (1, flow.cost) if at < len(self._outgoing) else (-1, stage.receive_cost)
            steps += flow.step
            mixed += flow.step * joules * sign
            energy += flow.step * joules * joules
        self.curvature = Curvature(steps, mixed, energy)

    def word(self) -> Any:
        if not self._flows:
            return [0, 0] if self.stage.is_base else SILENCE
        return [self.now.path, self.now.energy or 0]

    def advance(self, heard: Heard) -> None:
        # This is most of a run's time, which is why the two loops are written out.
        if not self._flows:
            return
        path_price, energy_price, receive_cost = self.now.path, self.now.energy, self.stage.receive_cost
        sent = received = spent = 0.0
        used = []
        for flow in self._outgoing:
            their_path, their_energy = heard[flow.place]
            gain = (path_price - energy_price * flow.cost) - (their_path + their_energy * receive_cost)
            if flow.in_use or gain > 0.0:
                moved = flow.now + flow.step * gain
                flow.stepped = moved = moved if moved > 0.0 else 0.0
                flow.ahead = ahead = 2.0 * moved - flow.now
                flow.in_use = True
                sent += ahead
                spent += ahead * flow.cost
                used.append(flow)
        entry_price = path_price + energy_price * receive_cost
        for flow in self._incoming:
            their_path, their_energy = heard[flow.place]
            gain = (their_path - their_energy * flow.cost) - entry_price
            if flow.in_use or gain > 0.0:
                moved = flow.now + flow.step * gain
                flow.stepped = moved = moved if moved > 0.0 else 0.0
                flow.ahead = ahead = 2.0 * moved - flow.now
                flow.in_use = True
                received += ahead
                spent += ahead * receive_cost
                used.append(flow)
        self.ticks += 1
        self.move(used, self.step_prices(self._supply - sent + received, spent - self.stage.battery))

    @abstractmethod
    def step_prices(self, unsent: float, overspent: float) -> Prices:
        """Return the prices after a plain step, given how far the node's two rows are from holding."""

    @abstractmethod
    def move(self, flows: Sequence[Flow], stepped: Prices) -> None:
        """Set `now` and `answer`, of the flows in use and of the prices, after a plain step."""

    def snapshot(self) -> Snapshot:
        prices, curvature = self.answer, self.curvature

        def product(one: Prices, other: Prices) -> float:
            return 4 * (curvature.flow * one.path * other.path + curvature.energy * one.energy * other.energy)

        change = Prices(prices.path - self.anchor.path, prices.energy - self.anchor.energy)
        flow_travel = add_up((flow.answer - flow.anchor) ** 2 / flow.step for flow in self._outgoing)
        sums = (flow_travel, product(change, change), product(change, prices), product(prices, prices))
        self._begin_epoch()
        flows = [flow.answer for flow in self._outgoing]
        return Snapshot(flows, prices.energy, self.stage.demand, self._target, sums)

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
