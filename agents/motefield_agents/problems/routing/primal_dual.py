"""`primal-dual`: the method of Chambolle and Pock, with diagonal steps, Halpern's anchor and restarts."""

from collections.abc import Sequence

from motefield_agents.problems.routing.evaluation import Findings
from motefield_agents.problems.routing.levels import MaxMin
from motefield_agents.problems.routing.splitting import Flow, Prices, Splitting, SplittingParameters
from motefield_agents.problems.routing.subproblem import Iteration, Stage


class PrimalDual(MaxMin):
    """Solves the problem in `stage`. With path price y, energy price p and steps τ as in `splitting`,

        f⁺_ij = max(0, f_ij + τ_ij·(y_i − p_i·c_ij − y_j − p_j·ρ))          f̄ = 2·f⁺ − f
        y⁺_i  = y_i + (a_i + U·w_i − Σ_j f̄_ij + Σ_k f̄_ki) / (4·Σ τ)
        p⁺_i  = max(0, p_i + (Σ_j c_ij·f̄_ij + ρ·Σ_k f̄_ki − B_i) / (4·Σ τ·joules²))

    where the sums of τ are over the node's own links, and 4 is the number of rows that a flow is in. In tick
    k of an epoch that began at z₀, the point z = (f, y, p) then becomes (k·(2·z⁺ − z) + z₀) / (k + 1).

    A node knows its battery, its rate, its links' costs, and what its neighbours say. U, the scale of the
    prices and the decision to stop come from audits, whose sums travel up and down a tree.
    (Pock and Chambolle, 2011; Lu and Yang, 2024.)
    """

    default_tolerance = 0.001

    class Parameters(SplittingParameters):
        pass

    parameters: Parameters

    def start(self, stage: Stage, findings: Findings, target: float) -> Iteration:
        return _Anchored(stage, findings.totals, target, self.parameters)


class _Anchored(Splitting):
    def step_prices(self, unsent: float, overspent: float) -> Prices:
        now, curvature = self.now, self.curvature
        energy_price = now.energy + (overspent / (4.0 * curvature.energy) if curvature.energy else 0.0)
        return Prices(now.path + unsent / (4.0 * curvature.flow), energy_price if energy_price > 0.0 else 0.0)

    def move(self, flows: Sequence[Flow], stepped: Prices) -> None:
        now, anchor, pull = self.now, self.anchor, 1 / (self.ticks + 1)
        keep = 1.0 - pull
        for flow in flows:
            flow.answer, flow.now = flow.stepped, keep * flow.ahead + pull * flow.anchor
        self.answer = stepped
        self.now = Prices(
            keep * (2.0 * stepped.path - now.path) + pull * anchor.path,
            keep * (2.0 * stepped.energy - now.energy) + pull * anchor.energy,
        )
