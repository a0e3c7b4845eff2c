"""`subgradient`: each node prices its own energy, and traffic follows the cheapest paths."""

from motefield_agents.algorithms.routing.algorithm import MaxMin, MaxMinParameters, StageGap, StageTicks
from motefield_agents.algorithms.routing.audit import Findings
from motefield_agents.algorithms.routing.priced_paths import PricedPaths, PriceParameters
from motefield_agents.algorithms.routing.stage import Iteration, Snapshot, Stage, Totals


class Subgradient(MaxMin):
    """Dual decomposition of the problem in `stage`, with multiplicative steps. In tick k, node i does

        d_i = min_j (p_i·c_ij + e_j)                        its path price; the best j is its cheapest hop
        e_i = (d_i + p_i·ρ)·(1 + h)                         what it asks for taking a bit
        x_i = a_i + U·w_i + what it received                what it sends
        ln p_i += η·(joules spent / B_i + r_i − 1)          its energy price

    U is the best bound on the level so far. Paths and traffic move one hop a tick, so they lag behind the
    prices; the hop charge h makes a stale loop grow dear quickly. The answer is the mean of the flows and of
    ln p, with weights k⁴. The `pace` falls from 1 when audits find the paths too dear.

    The `textbook` form sends all of x_i to the cheapest hop, with η = pace·`step`/√k, h = `hop_charge`·η and
    r = 0. All the traffic behind a bottleneck then swings from one forwarder to the next, and the mean
    settles slowly or never. The `gradual` form damps that in three ways:

    - It keeps a share for each hop, as Gallager (1977) does. A dearer hop gives the cheapest the part
      min(¼, 1 − d_i / its price) of its share, or ¼ if it sends to this node too.
    - It routes at a price that is seven of its last steps ahead, and takes small steps:
      η = 0.1·pace·`step`/√(1 + k/1000), and h = 0.7·`hop_charge`·`step`/k^0.7.
    - It aims to leave a reserve r_i = min(½, μ / (p_i·B_i)), with μ = 0.2·gap·Σ p·B / nodes. Otherwise the
      price of a node that matters little sinks too low to protect it, and its overload sets the level.

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the pace and the
    decision to stop come from audits, whose sums travel up and down a tree.
    """

    default_tolerance = 0.01
    may_stall = True

    class Parameters(PriceParameters, MaxMinParameters):
        stage_gap: StageGap = 0.5
        stage_ticks: StageTicks = 10_000

    parameters: Parameters

    def start(self, stage: Stage, findings: Findings, target: float) -> Iteration:
        return _AtTarget(stage, findings.path_price, self.parameters, target)


class _AtTarget(PricedPaths):
    def __init__(
        self, stage: Stage, path_price: float, parameters: Subgradient.Parameters, target: float
    ) -> None:
        super().__init__(stage, path_price, parameters)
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
