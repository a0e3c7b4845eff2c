"""`subgradient` for `fair-rates`: a source's rate is its weight over its path price."""

import math

from motefield_agents.kernel.synchroniser import Talk
from motefield_agents.problems.routing.evaluation import Findings
from motefield_agents.problems.routing.subgradient import PricedPaths, PriceParameters
from motefield_agents.problems.routing.subproblem import Snapshot, Stage, open_stage
from motefield_agents.problems.routing.supervisor import Member, Supervised

_MOST_BATTERIES = 10.0


class LogUtility(Supervised):
    """Maximizes Σ w_i·ln v_i, where v_i is what source i sends in the required lifetime and w_i its weight.

    Prices and paths move as in `subgradient`, and in each tick a source puts in v_i = w_i / d_i, or ten times
    what its battery could send if that is less. An audit scales the mean v down until it fits every
    battery. Any routing has Σ d_i·v_i ≤ Σ p_i·B_i, and the best v under that one limit gives the bound:

        v_i = w_i / d_i · Σ p·B / Σ w

    A node knows its battery, its weight, its links' costs, and what its neighbours say. The sums travel up
    and down a tree. (Kelly, Maulloo and Tan, 1998; Low and Lapsley, 1999.)
    """

    problems = ("fair-rates",)
    default_tolerance = 0.01
    may_stall = True

    class Parameters(PriceParameters):
        pass

    parameters: Parameters

    def supervise(self, member: Member) -> Talk[None]:
        node = self.node
        horizon = node.physics.required_lifetime or 1.0
        if not (yield from member.survey(horizon * node.generates, chooses_rate=True)):
            return
        weight = node.weight if node.generates and member.connected else 0.0
        stage = yield from open_stage(node, active=member.connected, demand=weight, flows=member.flows)
        findings = yield from member.begin(stage)
        member.iteration = iteration = _Elastic(stage, findings, self.parameters)
        volume, best, bound = weight, -math.inf, math.inf
        while True:
            totals, flows = findings.totals, findings.flows(findings.totals.level)
            volume *= totals.level
            achieved, possible = yield from _mean_logs(member, weight, volume, findings)
            bound = min(bound, possible)
            if achieved > best:
                best = achieved
                yield from member.adopt(
                    flows, volume / horizon if weight else None, -math.expm1(best - bound)
                )
            else:
                member.certify(-math.expm1(best - bound))
            if member.certified or member.stalls_at(member.gap):
                break
            iteration.review(totals._replace(bound=totals.level * math.exp(possible - achieved)), 0.0)
            snapshot, findings = yield from member.audit_next()
            volume = snapshot.demand
        yield from member.cancel_cycles()


def _mean_logs(member: Member, weight: float, volume: float, findings: Findings) -> Talk[tuple[float, float]]:
    """Return the weighted mean of ln v, and the most that the audit's prices allow it to be."""
    terms = [1.0, math.log(volume), math.log(weight / findings.path_price)] if weight else [0.0] * 3
    (weights, achieved, possible), _ = yield from member.tree.combine([weight * term for term in terms])
    return achieved / weights, possible / weights + math.log(findings.totals.worth / weights)


class _Elastic(PricedPaths):
    def __init__(self, stage: Stage, findings: Findings, parameters: LogUtility.Parameters) -> None:
        super().__init__(stage, findings.path_price, parameters)
        # At the optimum Σ p·B = Σ w, so weights are counted in units that make it so from the start.
        self._weight_in_prices = stage.demand * findings.totals.worth / findings.totals.demand

    def supply(self, path_price: float, cost: float) -> float:
        if not self._weight_in_prices:
            return 0.0
        return 1 / max(path_price / self._weight_in_prices, cost / (_MOST_BATTERIES * self.stage.battery))

    def snapshot(self) -> Snapshot:
        return self.averages()._replace(level=1.0)
