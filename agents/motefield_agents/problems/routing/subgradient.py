"""`subgradient`: each node prices its own energy, and traffic follows the cheapest paths."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

from motefield_agents.kernel.algorithm import parameter
from motefield_agents.kernel.synchroniser import SILENCE, Heard, Procedure
from motefield_agents.problems.routing import levels
from motefield_agents.problems.routing.evaluation import Evaluation
from motefield_agents.problems.routing.subproblem import (
    Optimizer,
    Snapshot,
    Subproblem,
    Totals,
    open_subproblem,
)
from motefield_agents.problems.routing.supervisor import Supervised, Supervisor

_LOWEST, _HIGHEST, _HIGHEST_IN_SINGLE = -18.0, 100.0, 30.0
"""ln p stays high enough to come back when it is needed, and low enough not to overflow."""
_WEIGHT_POWER, _FIRST_WEIGHT = 4, 1 / 2**50
"""Weights start low, or their sums would overflow in single precision. A power of two rounds nothing."""
_SLOWER, _FASTER, _SLOWEST = 0.7, 1.1, 0.05
_MOST_SHIFT, _LEAST_SHARE = 0.25, 1e-4
_LOOKAHEAD = 7.0
_RESERVE, _WIDEST_GAP, _MOST_RESERVE = 0.2, 0.03, 0.5
_MOST_BATTERIES = 10.0


@dataclass(frozen=True)
class PriceParameters:
    step: float = parameter(0.5, "Scales the steps in the logarithm of a price.", gt=0, le=10)
    hop_charge: float = parameter(2.0, "Scales what a hop adds to a path price.", ge=0, le=10)
    form: Literal["gradual", "textbook"] = parameter("gradual", "Whether traffic shifts hops by degrees.")


class PricedPaths(Optimizer):
    """What `Subgradient`, which has the equations, shares with `LogUtility`.

    A node sends `[entry price, {hop: volume sent}]`, and its energy price too if a link to it has a
    surcharge.
    """

    def __init__(self, local: Subproblem, evaluation: Evaluation, parameters: PriceParameters) -> None:
        self.local = local
        self.unit_price = 1 / local.battery
        """The price at which `log_price` is 0."""
        self.log_price = self.mean_log_price = 0.0
        self._highest = _HIGHEST_IN_SINGLE if evaluation.single else _HIGHEST
        self._parameters, self._gradual = parameters, parameters.form == "gradual"
        self._pace, self._gap = 1.0, _WIDEST_GAP
        self._barrier = 0.0
        """μ: the worth of the energy that the node aims to leave unspent."""
        self._lead = 0.0
        """How far ahead of `log_price` the node routes, in the direction that it last moved."""
        self._entry_price = evaluation.path_price + self.unit_price * local.receive_cost
        self._shares: dict[int, float] = {}
        """By position in `local.outgoing`."""
        self._sent: dict[str, float] = {}
        self._offers = [(link.place, link.send_cost) for link in local.outgoing]
        self._senders = [link.place for link in local.incoming]
        self._dearer_out = [(at, link) for at, link in enumerate(local.outgoing) if link.surcharge]
        self._dearer_in = [link for link in local.incoming if link.surcharge]
        self._price = self.unit_price
        self._iterations, self._weight = 0, 0.0
        self._flow_sums = [0.0] * len(local.outgoing)
        self._supply_sum = 0.0
        self.idle_energy = 0.0

    @abstractmethod
    def supply(self, path_price: float, cost: float) -> float:
        """Return the volume that the node puts in, at this path price and this mean cost of a first hop."""

    def values(self) -> Any:
        if not self._offers:
            return [0, {}] if self.local.is_base else SILENCE
        return [self._entry_price, self._sent, self._price][: 3 if self._dearer_in else 2]

    def advance(self, heard: Heard) -> None:
        if not self._offers:
            return
        local, name = self.local, self.local.name
        self._iterations += 1
        step, largest_rise, charge = self._steps()
        log_price = self.log_price + self._lead
        self._price = price = self.unit_price * math.exp(log_price)
        offers = [price * cost + heard[place][0] for place, cost in self._offers]
        for at, link in self._dearer_out:
            offers[at] += link.surcharge * heard[link.place][2]
        path_price = self._shift_shares(offers, heard)
        self._entry_price = (path_price + price * local.receive_cost) * (1.0 + charge)

        received = cost = 0.0
        for place in self._senders:
            received += heard[place][1].get(name, 0.0)
        for at, share in self._shares.items():
            cost += share * self._offers[at][1]
        supply = self.supply(path_price, cost)
        sent, weight = supply + received, _FIRST_WEIGHT * float(self._iterations) ** _WEIGHT_POWER
        self._sent = {}
        for at, share in self._shares.items():
            self._sent[local.outgoing[at].name] = share * sent
            self._flow_sums[at] += weight * share * sent
        self._weight += weight
        self._supply_sum += weight * supply
        self.mean_log_price += (log_price - self.mean_log_price) * weight / self._weight

        spent = cost * sent + local.receive_cost * received + self.idle_energy
        for link in self._dearer_in:
            spent += link.surcharge * heard[link.place][1].get(name, 0.0)
        reserve = min(self._barrier * math.exp(-self.log_price), _MOST_RESERVE)
        rise = min(step * (spent / local.battery + reserve - 1.0), largest_rise)
        self.log_price = min(max(self.log_price + rise, _LOWEST), self._highest)
        self._lead = _LOOKAHEAD * rise if self._gradual else 0.0

    def _steps(self) -> tuple[float, float, float]:
        """Return this iteration's step in ln p, the most that ln p may rise, and the charge for a hop."""
        step, hop_charge, iterations = self._parameters.step, self._parameters.hop_charge, self._iterations
        if self._gradual:
            charge = 0.7 * hop_charge * step / math.pow(iterations, 0.7)
            return 0.1 * self._pace * step / math.sqrt(1 + iterations / 1000), 0.1, charge
        step = self._pace * step / math.sqrt(iterations)
        return step, 1.0, hop_charge * step

    def _shift_shares(self, offers: list[float], heard: Heard) -> float:
        """Move traffic towards the cheapest hop, and return the price of the path over it."""
        name, links = self.local.name, self._offers
        best = offers.index(min(offers))
        if name in heard[links[best][0]][1]:
            # A neighbour that sends to this node is the last resort.
            onward = [at for at, (place, _) in enumerate(links) if name not in heard[place][1]]
            best = min(onward, key=offers.__getitem__, default=best)
        shares, kept = {}, 0.0
        for at, share in self._shares.items() if self._gradual else ():
            if at != best:
                points_back = name in heard[links[at][0]][1]
                saving = 1 - offers[best] / offers[at] if offers[at] else 0.0  # a path on mains is free
                share *= 1 - (_MOST_SHIFT if points_back else min(_MOST_SHIFT, saving))
                if share > _LEAST_SHARE:
                    shares[at] = share
                    kept += share
        shares[best] = 1 - kept
        self._shares = shares
        return offers[best]

    def averages(self) -> Snapshot:
        """Return the weighted means of the flows, the price and, as the demand, the supply."""
        weight = self._weight or 1.0
        price = self.unit_price * math.exp(self.mean_log_price)
        flows, counts = [flow / weight for flow in self._flow_sums], [int(bool(self._offers))]
        return Snapshot(flows, price, self._supply_sum / weight, sums=counts if self._gradual else ())

    def review(self, totals: Totals, target: float) -> None:
        """Shorten the steps if the gap is mostly due to dear paths, and not to uneven loads."""
        paths_too_dear = totals.bound * totals.level > totals.priced_level**2
        self._pace = min(max(self._pace * (_SLOWER if paths_too_dear else _FASTER), _SLOWEST), 1.0)
        if self._gradual and totals.sums:
            self._gap = min(self._gap, 1 - totals.level / totals.bound)
            self._barrier = _RESERVE * self._gap * totals.worth / totals.sums[0]

    def rescale(self, factor: float) -> None:
        """Multiply every price. It changes no path, provided that all nodes do it in the same iteration."""
        self.log_price += math.log(factor)
        self.mean_log_price += math.log(factor)
        self._entry_price *= factor
        self._price *= factor
        self._barrier *= factor


class Subgradient(levels.MaxMin):
    """Dual decomposition of `subproblem`, with multiplicative steps. In iteration k, node i does

        d_i = min_j (p_i·c_ij + e_j)                        its path price; the best j is its cheapest hop
        e_i = (d_i + p_i·ρ)·(1 + h)                         what it asks for taking a bit
        x_i = a_i + U·w_i + what it received                what it sends
        ln p_i += η·(joules spent / B_i + r_i − 1)          its energy price

    U is the best bound on the level so far. Paths and traffic move one hop an iteration, so they lag behind
    the prices; the hop charge h makes a stale loop grow dear quickly. The answer is the mean of the flows and
    of ln p, with weights k⁴. The `pace` falls from 1 when evaluations find the paths too dear.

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
    decision to stop come from evaluations, whose sums travel up and down a tree.
    """

    default_tolerance = 0.01
    may_stall = True

    @dataclass(frozen=True)
    class Parameters(PriceParameters, levels.MaxMinParameters):
        stage_gap: float = levels.subproblem_gap(0.5)
        stage_ticks: int = levels.subproblem_iterations(10_000)

    parameters: Parameters

    def start(self, local: Subproblem, evaluation: Evaluation, target: float) -> Optimizer:
        return _AtTarget(local, evaluation, self.parameters, target)


class _AtTarget(PricedPaths):
    def __init__(
        self, local: Subproblem, evaluation: Evaluation, parameters: Subgradient.Parameters, target: float
    ) -> None:
        super().__init__(local, evaluation, parameters)
        self._aim_at(target)

    def _aim_at(self, target: float) -> None:
        self._target, self.idle_energy = target, target * self.local.idle

    def supply(self, path_price: float, cost: float) -> float:
        return self.local.inherited + self._target * self.local.demand

    def snapshot(self) -> Snapshot:
        averages, local = self.averages(), self.local
        return averages._replace(demand=local.demand, level=self._target)

    def review(self, totals: Totals, target: float) -> None:
        super().review(totals, target)
        self.rescale(1 / totals.worth)
        self._aim_at(target)


class LogUtility(Supervised):
    """Maximizes Σ w_i·ln v_i, where v_i is what source i sends in the required lifetime and w_i its weight.

    Prices and paths move as in `Subgradient`, and in each iteration a source puts in v_i = w_i / d_i, or ten
    times what its battery could send if that is less. An evaluation scales the mean v down until it fits
    every battery. Any routing has Σ d_i·v_i ≤ Σ p_i·B_i, and the best v under that one limit gives the bound:

        v_i = w_i / d_i · Σ p·B / Σ w

    A node knows its battery, its weight, its links' costs, and what its neighbours say. The sums travel up
    and down a tree. (Kelly, Maulloo and Tan, 1998; Low and Lapsley, 1999.)
    """

    problems = ("fair-rates",)
    default_tolerance = 0.01
    may_stall = True

    Parameters = PriceParameters
    parameters: PriceParameters

    def supervise(self, supervisor: Supervisor) -> Procedure[None]:
        node = self.node
        horizon = node.physics.required_lifetime or 1.0
        if not (yield from supervisor.survey(horizon * node.generates, chooses_rate=True)):
            return
        weight = node.weight if node.generates and supervisor.connected else 0.0
        local = yield from open_subproblem(
            node, active=supervisor.connected, demand=weight, flows=supervisor.flows
        )
        evaluation = yield from supervisor.begin(local)
        supervisor.optimizer = optimizer = _Elastic(local, evaluation, self.parameters)
        volume, best, bound = weight, -math.inf, math.inf
        while True:
            totals, flows = evaluation.totals, evaluation.flows(evaluation.totals.level)
            volume *= totals.level
            achieved, possible = yield from _mean_logs(supervisor, weight, volume, evaluation)
            bound = min(bound, possible)
            if (yield from supervisor.agree(achieved > best)):
                best = achieved
                yield from supervisor.adopt(
                    flows, volume / horizon if weight else None, -math.expm1(best - bound)
                )
            else:
                supervisor.certify(-math.expm1(best - bound))
            if (yield from supervisor.agree(supervisor.certified or supervisor.stalls_at(supervisor.gap))):
                break
            optimizer.review(totals._replace(bound=totals.level * math.exp(possible - achieved)), 0.0)
            snapshot, evaluation = yield from supervisor.evaluate_next()
            volume = snapshot.demand
        yield from supervisor.cancel_cycles()


def _mean_logs(
    supervisor: Supervisor, weight: float, volume: float, evaluation: Evaluation
) -> Procedure[tuple[float, float]]:
    """Return the weighted mean of ln v, and the most that the evaluation's prices allow it to be."""
    terms = [1.0, math.log(volume), math.log(weight / evaluation.path_price)] if weight else [0.0] * 3
    (weights, achieved, possible), _ = yield from supervisor.tree.combine([weight * term for term in terms])
    return achieved / weights, possible / weights + math.log(evaluation.totals.worth / weights)


class _Elastic(PricedPaths):
    def __init__(self, local: Subproblem, evaluation: Evaluation, parameters: PriceParameters) -> None:
        super().__init__(local, evaluation, parameters)
        # At the optimum Σ p·B = Σ w, so weights are counted in units that make it so from the start.
        self._weight_in_prices = local.demand * evaluation.totals.worth / evaluation.totals.demand

    def supply(self, path_price: float, cost: float) -> float:
        if not self._weight_in_prices:
            return 0.0
        return 1 / max(path_price / self._weight_in_prices, cost / (_MOST_BATTERIES * self.local.battery))

    def snapshot(self) -> Snapshot:
        return self.averages()._replace(level=1.0)
