"""`subgradient`: each node prices its own energy, and traffic follows the cheapest paths."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal

from pydantic import Field

from motefield_agents.kernel.synchroniser import SILENCE, Heard
from motefield_agents.problems.routing.evaluation import Findings
from motefield_agents.problems.routing.levels import MaxMin, MaxMinParameters, StageGap, StageTicks
from motefield_agents.problems.routing.subproblem import Iteration, Snapshot, Stage, Totals
from motefield_protocol.quantities import Model

_LOWEST, _HIGHEST = -18.0, 100.0
"""ln p stays high enough to come back when it is needed, and low enough not to overflow."""
_WEIGHT_POWER = 4
_SLOWER, _FASTER, _SLOWEST = 0.7, 1.1, 0.05
_MOST_SHIFT, _LEAST_SHARE = 0.25, 1e-4
_LOOKAHEAD = 7.0
_RESERVE, _WIDEST_GAP, _MOST_RESERVE = 0.2, 0.03, 0.5


class PriceParameters(Model):
    step: Annotated[
        float, Field(gt=0, le=10, description="Scales the steps in the logarithm of a price.")
    ] = 0.5
    hop_charge: Annotated[
        float, Field(ge=0, le=10, description="Scales what a hop adds to a path price.")
    ] = 2.0
    form: Annotated[
        Literal["gradual", "textbook"],
        Field(description="Whether traffic shifts to the cheapest hop by degrees, or all at once."),
    ] = "gradual"


class PricedPaths(Iteration):
    """The equations are in `subgradient`. A word is `[entry price, {hop: volume sent}]`."""

    def __init__(self, stage: Stage, path_price: float, parameters: PriceParameters) -> None:
        self.stage = stage
        self.unit_price = 1 / stage.battery
        """The price at which `log_price` is 0."""
        self.log_price = self.mean_log_price = 0.0
        self._parameters, self._gradual = parameters, parameters.form == "gradual"
        self._pace, self._gap = 1.0, _WIDEST_GAP
        self._barrier = 0.0
        """μ: the worth of the energy that the node aims to leave unspent."""
        self._lead = 0.0
        """How far ahead of `log_price` the node routes, in the direction that it last moved."""
        self._entry_price = path_price + self.unit_price * stage.receive_cost
        self._shares: dict[int, float] = {}
        """By position in `stage.outgoing`."""
        self._sent: dict[str, float] = {}
        self._offers = [(link.place, link.cost) for link in stage.outgoing]
        self._senders = [link.place for link in stage.incoming]
        self._ticks, self._weight = 0, 0.0
        self._flow_sums = [0.0] * len(stage.outgoing)
        self._supply_sum = 0.0

    @abstractmethod
    def supply(self, path_price: float, cost: float) -> float:
        """Return the volume that the node puts in, at this path price and this mean cost of a first hop."""

    def word(self) -> Any:
        if not self._offers:
            return [0, {}] if self.stage.is_base else SILENCE
        return [self._entry_price, self._sent]

    def advance(self, heard: Heard) -> None:
        if not self._offers:
            return
        stage, name = self.stage, self.stage.name
        self._ticks += 1
        step, largest_rise, charge = self._steps()
        log_price = self.log_price + self._lead
        price = self.unit_price * math.exp(log_price)
        path_price = self._shift_shares(
            [price * cost + heard[place][0] for place, cost in self._offers], heard
        )
        self._entry_price = (path_price + price * stage.receive_cost) * (1.0 + charge)

        received = cost = 0.0
        for place in self._senders:
            received += heard[place][1].get(name, 0.0)
        for at, share in self._shares.items():
            cost += share * self._offers[at][1]
        supply = self.supply(path_price, cost)
        sent, weight = supply + received, float(self._ticks) ** _WEIGHT_POWER
        self._sent = {}
        for at, share in self._shares.items():
            self._sent[stage.outgoing[at].name] = share * sent
            self._flow_sums[at] += weight * share * sent
        self._weight += weight
        self._supply_sum += weight * supply
        self.mean_log_price += (log_price - self.mean_log_price) * weight / self._weight

        load = (cost * sent + stage.receive_cost * received) / stage.battery
        reserve = min(self._barrier * math.exp(-self.log_price), _MOST_RESERVE)
        rise = min(step * (load + reserve - 1.0), largest_rise)
        self.log_price = min(max(self.log_price + rise, _LOWEST), _HIGHEST)
        self._lead = _LOOKAHEAD * rise if self._gradual else 0.0

    def _steps(self) -> tuple[float, float, float]:
        """Return this tick's step in ln p, the most that ln p may rise, and the charge for a hop."""
        step, hop_charge, ticks = self._parameters.step, self._parameters.hop_charge, self._ticks
        if self._gradual:
            charge = 0.7 * hop_charge * step / math.pow(ticks, 0.7)
            return 0.1 * self._pace * step / math.sqrt(1 + ticks / 1000), 0.1, charge
        step = self._pace * step / math.sqrt(ticks)
        return step, 1.0, hop_charge * step

    def _shift_shares(self, offers: list[float], heard: Heard) -> float:
        """Move traffic towards the cheapest hop, and return the price of the path over it."""
        name, links = self.stage.name, self._offers
        best = offers.index(min(offers))
        if name in heard[links[best][0]][1]:
            # A neighbour that sends to this node is the last resort.
            onward = [at for at, (place, _) in enumerate(links) if name not in heard[place][1]]
            best = min(onward, key=offers.__getitem__, default=best)
        shares, kept = {}, 0.0
        for at, share in self._shares.items() if self._gradual else ():
            if at != best:
                points_back = name in heard[links[at][0]][1]
                share *= 1 - (_MOST_SHIFT if points_back else min(_MOST_SHIFT, 1 - offers[best] / offers[at]))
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
        """Multiply every price. It changes no path, provided that all nodes do it in the same tick."""
        self.log_price += math.log(factor)
        self.mean_log_price += math.log(factor)
        self._entry_price *= factor
        self._barrier *= factor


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
