"""`subgradient`: each node prices its own energy, and traffic follows the cheapest paths."""

from typing import Annotated

from pydantic import Field

from motefield_agents.algorithms.routing.algorithm import MaxMin, MaxMinParameters, StageGap, StageTicks
from motefield_agents.algorithms.routing.audit import Findings
from motefield_agents.algorithms.routing.priced_paths import PricedPaths
from motefield_agents.algorithms.routing.stage import Iteration, Snapshot, Stage, Totals

Step = Annotated[float, Field(gt=0, le=10, description="The first step in the logarithm of a price.")]
HopCharge = Annotated[float, Field(ge=0, le=10, description="What a hop adds to a path price, in steps.")]


class Subgradient(MaxMin):
    """Dual decomposition of the problem in `stage`, with multiplicative steps. In tick k, node i does

        d_i = min_j (p_i·c_ij + e_j)                        the best j is its next hop
        e_i = (d_i + p_i·ρ)·(1 + h·η)                       what it asks for taking a bit
        x_i = a_i + U·w_i + what it received                all sent to the next hop
        ln p_i += min(η·(joules spent / B_i − 1), 1)        η = pace·`step`/√k

    p is the energy price, d the path price, and U the best bound on the level so far. Paths and traffic move
    one hop a tick, so they lag behind the prices; the `hop_charge` h makes a stale loop grow dear quickly.
    The answer is the mean of the flows and of ln p, with weights k⁴. `pace` follows the audits.

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the pace and the
    decision to stop come from audits, whose sums travel up and down a tree.
    """

    default_tolerance = 0.01

    class Parameters(MaxMinParameters):
        step: Step = 0.5
        hop_charge: HopCharge = 2.0
        stage_gap: StageGap = 0.5
        stage_ticks: StageTicks = 3000

    parameters: Parameters

    def start(self, stage: Stage, findings: Findings, target: float) -> Iteration:
        return _AtTarget(stage, findings.path_price, self.parameters, target)


class _AtTarget(PricedPaths):
    def __init__(
        self, stage: Stage, path_price: float, parameters: Subgradient.Parameters, target: float
    ) -> None:
        super().__init__(stage, path_price, parameters.step, parameters.hop_charge)
        self._target = target

    def supply(self, path_price: float, cost: float) -> float:
        return self.stage.inherited + self._target * self.stage.demand

    def snapshot(self) -> Snapshot:
        averages, stage = self.averages(), self.stage
        return averages._replace(demand=stage.demand, level=self._target)

    def review(self, totals: Totals, target: float) -> None:
        super().review(totals, target)
        self.rescale(1 / totals.worth)
        self._target = target
