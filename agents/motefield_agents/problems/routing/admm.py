"""`admm`: the alternating direction method of multipliers, with a local step in closed form."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from motefield_agents.problems.routing.evaluation import Findings
from motefield_agents.problems.routing.levels import MaxMin
from motefield_agents.problems.routing.splitting import Flow, Prices, Splitting, SplittingParameters
from motefield_agents.problems.routing.subproblem import Iteration, Stage, Totals

_DAMPING = 0.1
"""δ. Without it, a node that cannot carry its own demand at the level U would have no local step."""


class Admm(MaxMin):
    """Solves the problem in `stage` by consensus: each end of a link has a copy of its flow.

    A node projects its copies onto its own two rows, conservation and energy, with penalty 1/(2·τ) on each
    link (τ is as in `splitting`). The agreed flow is the mean of the two copies, or 0 if that is negative.
    The copies and their multipliers follow from the multipliers (y, p) of the projections, which leaves

        f⁺_ij = max(0, f_ij + τ_ij·(y_i − p_i·c_ij − y_j − p_j·ρ))          f̄ = 2·f⁺ − f

        2·⎡ Σ τ           −Σ ±τ·joules       ⎤·⎡ y⁺ − y ⎤ = ⎡ a_i + U·w_i − Σ_j f̄_ij + Σ_k f̄_ki ⎤
          ⎣ −Σ ±τ·joules  (1 + δ)·Σ τ·joules² ⎦ ⎣ p⁺ − p ⎦   ⎣ Σ_j c_ij·f̄_ij + ρ·Σ_k f̄_ki − B_i ⎦

    over the node's own links, + for outgoing ones. If p⁺ is negative it is 0, and the first row gives y⁺.
    The point then moves `relaxation` times as far as that step. The answer is the epoch's mean.

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the scale of the
    prices and the decision to stop come from audits, whose sums travel up and down a tree.
    (Boyd, Parikh, Chu, Peleato and Eckstein, 2011.)
    """

    default_tolerance = 0.001

    class Parameters(SplittingParameters):
        relaxation: Annotated[float, Field(gt=0, lt=2, description="How many plain steps a move is.")] = 1.6

    parameters: Parameters

    def start(self, stage: Stage, findings: Findings, target: float) -> Iteration:
        return _Relaxed(stage, findings.totals, target, self.parameters)


class _Relaxed(Splitting):
    def __init__(self, stage: Stage, totals: Totals, target: float, parameters: Admm.Parameters) -> None:
        super().__init__(stage, totals, target, parameters)
        self._relaxation = parameters.relaxation

    def step_prices(self, unsent: float, overspent: float) -> Prices:
        now, (flow, mixed, energy) = self.now, self.curvature
        joules_per_bit = mixed / flow
        stiffness = 2 * ((1 + _DAMPING) * energy - mixed * joules_per_bit)
        rise = max((overspent + unsent * joules_per_bit) / stiffness, -now.energy) if stiffness else 0.0
        return Prices(now.path + unsent / (2 * flow) + rise * joules_per_bit, now.energy + rise)

    def move(self, flows: Sequence[Flow], stepped: Prices) -> None:
        relaxation, weight = self._relaxation, 2 / (self.ticks + 1)
        stay, keep = 1.0 - relaxation, 1.0 - weight
        for flow in flows:
            flow.now = stay * flow.now + relaxation * flow.stepped
            flow.answer = keep * flow.answer + weight * flow.stepped
        self.now = _towards(self.now, stepped, relaxation)
        self.answer = _towards(self.answer, stepped, weight)


def _towards(here: Prices, there: Prices, share: float) -> Prices:
    stay = 1.0 - share
    return Prices(stay * here.path + share * there.path, stay * here.energy + share * there.energy)
