"""`primal-dual` and `admm`: a flow on each link and two prices at each node, stepped in turn.

Both ends of a link keep its flow and update it alike, so a node sends only `[path price, energy price]`.

The level is not a variable, which would need a network-wide sum in every step. The nodes look for flows that
carry the best bound so far, U. While U is too high there are none, and the prices drift in just the direction
that proves a lower bound.

Each snapshot begins a restart period, with the step `τ = flow + idle_step·(the most it could carry)` on a
link. So steps have the units of the problem, and idle links do not slow the prices of a node that has many.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from motefield_agents.kernel.algorithm import parameter
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import SILENCE, Heard
from motefield_agents.problems.routing.evaluation import Evaluation
from motefield_agents.problems.routing.levels import MaxMin, MaxMinParameters
from motefield_agents.problems.routing.subproblem import Arc, Optimizer, Snapshot, Subproblem, Totals

_MOST_RESCALING = 2.0
_DAMPING = 0.1
"""δ. Without it, a node that cannot carry its own demand at the level U would have no local step."""


@dataclass(frozen=True)
class SplittingParameters(MaxMinParameters):
    idle_step: float = parameter(
        0.03, "An idle link's step, as a share of what it could carry.", ge=1e-6, le=100
    )
    balance: float = parameter(0.5, "How strongly flows and prices are kept moving equally far.", ge=0, le=1)


@dataclass(slots=True)
class Flow:
    """One end's copy of the flow on a link."""

    place: int
    send_cost: float
    receive_cost: float
    idle_step: float
    answer: float
    """The best guess at a solution, which the next restart period starts from."""
    anchor: float = 0.0
    """What this restart period started from."""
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


class Splitting(Optimizer):
    """The node's prices, like its flows, have an `answer`, an `anchor` and a value `now`."""

    def __init__(
        self, local: Subproblem, totals: Totals, target: float, parameters: SplittingParameters
    ) -> None:
        self.local = local
        self._balance, self._rescaling = parameters.balance, 1.0
        self._target = target
        everything = totals.inherited + target * totals.demand

        def flow_on(link: Arc, sender: float, receiver: float) -> Flow:
            strain = max(link.send_cost / sender, link.receive_cost / receiver, 1 / everything)
            return Flow(
                link.place, link.send_cost, link.receive_cost, parameters.idle_step / strain, link.flow
            )

        self._outgoing = [flow_on(link, local.battery, link.battery) for link in local.outgoing]
        self._incoming = [flow_on(link, link.battery, local.battery) for link in local.incoming]
        self._flows = self._outgoing + self._incoming
        self.answer = Prices(0.0, 0.0)
        self._restart()

    def _restart(self) -> None:
        local, rescaling = self.local, self._rescaling
        self.now = self.anchor = Prices(self.answer.path * rescaling, self.answer.energy * rescaling)
        self.iterations, self._rescaling = 0, 1.0
        self._supply = local.inherited + self._target * local.demand
        self._for_data = local.battery - self._target * local.idle
        steps = mixed = energy = 0.0
        for at, flow in enumerate(self._flows):
            flow.now = flow.anchor = flow.answer
            flow.step, flow.in_use = flow.answer + flow.idle_step, flow.answer != 0
            sign, joules = (1, flow.send_cost) if at < len(self._outgoing) else (-1, flow.receive_cost)
            steps += flow.step
            mixed += flow.step * joules * sign
            energy += flow.step * joules * joules
        self.curvature = Curvature(steps, mixed, energy)

    def values(self) -> Any:
        if not self._flows:
            return [0, 0] if self.local.is_base else SILENCE
        return [self.now.path, self.now.energy or 0]

    def advance(self, heard: Heard) -> None:
        # This is most of a run's time, which is why the two loops are written out.
        if not self._flows:
            return
        path_price, energy_price = self.now
        sent = received = spent = 0.0
        used = []
        for flow in self._outgoing:
            their_path, their_energy = heard[flow.place]
            gain = (
                path_price - energy_price * flow.send_cost - (their_path + their_energy * flow.receive_cost)
            )
            if flow.in_use or gain > 0.0:
                moved = flow.now + flow.step * gain
                flow.stepped = moved = moved if moved > 0.0 else 0.0
                flow.ahead = ahead = 2.0 * moved - flow.now
                flow.in_use = True
                sent += ahead
                spent += ahead * flow.send_cost
                used.append(flow)
        for flow in self._incoming:
            their_path, their_energy = heard[flow.place]
            gain = (
                their_path - their_energy * flow.send_cost - (path_price + energy_price * flow.receive_cost)
            )
            if flow.in_use or gain > 0.0:
                moved = flow.now + flow.step * gain
                flow.stepped = moved = moved if moved > 0.0 else 0.0
                flow.ahead = ahead = 2.0 * moved - flow.now
                flow.in_use = True
                received += ahead
                spent += ahead * flow.receive_cost
                used.append(flow)
        self.iterations += 1
        self.move(used, self.step_prices(self._supply - sent + received, spent - self._for_data))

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
        self._restart()
        flows = [flow.answer for flow in self._outgoing]
        return Snapshot(flows, prices.energy, self.local.demand, self._target, sums)

    def review(self, totals: Totals, target: float) -> None:
        """Scale the prices so that they would turn as far in a restart period as the flows travel.

        Prices matter only in proportion, so their scale plays the part of the primal weight in PDLP. Their
        growth is left out: it only says that U is too high, and would shrink them until the flows stalled.
        """
        self._target = target
        flow_travel, price_travel, growth, size = totals.sums
        if size and (turn := price_travel - growth * (growth / size)) > 0:
            factor = math.pow(flow_travel / turn, self._balance / 2)
            self._rescaling = min(max(factor, 1 / _MOST_RESCALING), _MOST_RESCALING)


class PrimalDual(MaxMin):
    """Solves `subproblem`. With path price y, energy price p and the steps τ above,

        f⁺_ij = max(0, f_ij + τ_ij·(y_i − p_i·c_ij − y_j − p_j·ρ))          f̄ = 2·f⁺ − f
        y⁺_i  = y_i + (a_i + U·w_i − Σ_j f̄_ij + Σ_k f̄_ki) / (4·Σ τ)
        p⁺_i  = max(0, p_i + (Σ_j c_ij·f̄_ij + ρ·Σ_k f̄_ki + U·ι_i − B_i) / (4·Σ τ·joules²))

    where the sums of τ are over the node's own links, and 4 is the number of rows that a flow is in. In
    iteration k of a restart period that began at z₀, the point z = (f, y, p) then becomes (k·(2·z⁺ − z) + z₀)
    / (k + 1).

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the scale of the
    prices and the decision to stop come from evaluations, whose sums travel up and down a tree.
    (Pock and Chambolle, 2011; Lu and Yang, 2024.)
    """

    default_tolerance = 0.001

    Parameters = SplittingParameters
    parameters: SplittingParameters

    def start(self, local: Subproblem, evaluation: Evaluation, target: float) -> Optimizer:
        return _Anchored(local, evaluation.totals, target, self.parameters)


class _Anchored(Splitting):
    def step_prices(self, unsent: float, overspent: float) -> Prices:
        now, curvature = self.now, self.curvature
        energy_price = now.energy + (overspent / (4.0 * curvature.energy) if curvature.energy else 0.0)
        return Prices(now.path + unsent / (4.0 * curvature.flow), energy_price if energy_price > 0.0 else 0.0)

    def move(self, flows: Sequence[Flow], stepped: Prices) -> None:
        now, anchor, pull = self.now, self.anchor, 1 / (self.iterations + 1)
        keep = 1.0 - pull
        for flow in flows:
            flow.answer, flow.now = flow.stepped, keep * flow.ahead + pull * flow.anchor
        self.answer = stepped
        self.now = Prices(
            keep * (2.0 * stepped.path - now.path) + pull * anchor.path,
            keep * (2.0 * stepped.energy - now.energy) + pull * anchor.energy,
        )


class Admm(MaxMin):
    """Solves `subproblem` by consensus: each end of a link has a copy of its flow.

    A node projects its copies onto its own two rows, conservation and energy, with penalty 1/(2·τ) on each
    link (τ is as above). The agreed flow is the mean of the two copies, or 0 if that is negative.
    The copies and their multipliers follow from the multipliers (y, p) of the projections, which leaves

        f⁺_ij = max(0, f_ij + τ_ij·(y_i − p_i·c_ij − y_j − p_j·ρ))          f̄ = 2·f⁺ − f

        2·⎡ Σ τ           −Σ ±τ·joules       ⎤·⎡ y⁺ − y ⎤ = ⎡ a_i + U·w_i − Σ_j f̄_ij + Σ_k f̄_ki         ⎤
          ⎣ −Σ ±τ·joules  (1 + δ)·Σ τ·joules² ⎦ ⎣ p⁺ − p ⎦   ⎣ Σ_j c_ij·f̄_ij + ρ·Σ_k f̄_ki + U·ι_i − B_i ⎦

    over the node's own links, + for outgoing ones. If p⁺ is negative it is 0, and the first row gives y⁺.
    The point then moves `relaxation` times as far as that step. The answer is the restart period's mean.

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the scale of the
    prices and the decision to stop come from evaluations, whose sums travel up and down a tree.
    (Boyd, Parikh, Chu, Peleato and Eckstein, 2011.)
    """

    default_tolerance = 0.001

    @dataclass(frozen=True)
    class Parameters(SplittingParameters):
        relaxation: float = parameter(1.6, "How many plain steps a move is.", gt=0, lt=2)

    parameters: Parameters

    def start(self, local: Subproblem, evaluation: Evaluation, target: float) -> Optimizer:
        return _Relaxed(local, evaluation.totals, target, self.parameters)


class _Relaxed(Splitting):
    def __init__(self, local: Subproblem, totals: Totals, target: float, parameters: Admm.Parameters) -> None:
        super().__init__(local, totals, target, parameters)
        self._relaxation = parameters.relaxation

    def step_prices(self, unsent: float, overspent: float) -> Prices:
        now, (flow, mixed, energy) = self.now, self.curvature
        joules_per_bit = mixed / flow
        stiffness = 2 * ((1 + _DAMPING) * energy - mixed * joules_per_bit)
        rise = max((overspent + unsent * joules_per_bit) / stiffness, -now.energy) if stiffness else 0.0
        return Prices(now.path + unsent / (2 * flow) + rise * joules_per_bit, now.energy + rise)

    def move(self, flows: Sequence[Flow], stepped: Prices) -> None:
        relaxation, weight = self._relaxation, 2 / (self.iterations + 1)
        stay, keep = 1.0 - relaxation, 1.0 - weight
        for flow in flows:
            flow.now = stay * flow.now + relaxation * flow.stepped
            flow.answer = keep * flow.answer + weight * flow.stepped
        self.now = _towards(self.now, stepped, relaxation)
        self.answer = _towards(self.answer, stepped, weight)


def _towards(here: Prices, there: Prices, share: float) -> Prices:
    stay = 1.0 - share
    return Prices(stay * here.path + share * there.path, stay * here.energy + share * there.energy)
