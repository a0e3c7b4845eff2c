"""What the two subgradient methods share: a price on each battery, and traffic on the cheapest paths."""

import math
from abc import abstractmethod
from typing import Any

from motefield_agents.algorithms.routing.stage import Iteration, Snapshot, Stage, Totals
from motefield_agents.algorithms.routing.synchroniser import SILENCE, Heard

_LOWEST, _HIGHEST = -18.0, 100.0
"""ln p stays high enough to come back when it is needed, and low enough not to overflow."""
_LARGEST_STEP = 1.0
_WEIGHT_POWER = 4
_SLOWER, _FASTER, _SLOWEST = 0.7, 1.1, 0.05


class PricedPaths(Iteration):
    """The equations are in `subgradient`. A word is `[entry price, next hop, volume sent]`."""

    def __init__(self, stage: Stage, path_price: float, step: float, hop_charge: float) -> None:
        self.stage = stage
        self.unit_price = 1 / stage.battery
        """The price at which `log_price` is 0."""
        self.log_price = self.mean_log_price = 0.0
        self._step, self._hop_charge = step, hop_charge
        self._pace = 1.0
        self._entry_price = path_price + self.unit_price * stage.receive_cost
        self._next_hop, self._sent = "", 0.0
        self._offers = [(at, link.place, link.cost) for at, link in enumerate(stage.outgoing)]
        self._senders = [link.place for link in stage.incoming]
        self._ticks, self._weight = 0, 0.0
        self._flow_sums = [0.0] * len(stage.outgoing)
        self._supply_sum = 0.0

    @abstractmethod
    def supply(self, path_price: float, cost: float) -> float:
        """Return the volume that the node puts in, at this path price and this cost of its first hop."""

    def word(self) -> Any:
        if not self._offers:
            return [0] if self.stage.is_base else SILENCE
        return [self._entry_price, self._next_hop, self._sent]

    def advance(self, heard: Heard) -> None:
        if not self._offers:
            return
        stage, name = self.stage, self.stage.name
        self._ticks += 1
        step = self._pace * self._step / math.sqrt(self._ticks)
        price = self.unit_price * math.exp(self.log_price)

        # A neighbour that sends to this node offers no way to a base, so it is the last resort.
        path_price, choice = math.inf, 0
        for at, place, cost in self._offers:
            word = heard[place]
            if (offer := price * cost + word[0]) < path_price and (len(word) == 1 or word[1] != name):
                path_price, choice = offer, at
        if path_price == math.inf:
            path_price, choice = min((price * cost + heard[place][0], at) for at, place, cost in self._offers)
        link = stage.outgoing[choice]
        self._entry_price = (path_price + price * stage.receive_cost) * (1.0 + self._hop_charge * step)

        received = 0.0
        for place in self._senders:
            if (word := heard[place])[1] == name:
                received += word[2]
        supply = self.supply(path_price, link.cost)
        self._next_hop, self._sent = link.name, supply + received

        weight = float(self._ticks) ** _WEIGHT_POWER
        self._weight += weight
        self._flow_sums[choice] += weight * self._sent
        self._supply_sum += weight * supply
        self.mean_log_price += (self.log_price - self.mean_log_price) * weight / self._weight

        load = (link.cost * self._sent + stage.receive_cost * received) / stage.battery
        rise = step * (load - 1.0)
        self.log_price += rise if rise < _LARGEST_STEP else _LARGEST_STEP
        if not _LOWEST <= self.log_price <= _HIGHEST:
            self.log_price = _LOWEST if self.log_price < _LOWEST else _HIGHEST

    def averages(self) -> Snapshot:
        """Return the weighted means of the flows, the price and, as the demand, the supply."""
        weight = self._weight or 1.0
        price = self.unit_price * math.exp(self.mean_log_price)
        return Snapshot([flow / weight for flow in self._flow_sums], price, self._supply_sum / weight)

    def review(self, totals: Totals, target: float) -> None:
        """Shorten the steps if the gap is mostly due to dear paths, and not to uneven loads."""
        paths_too_dear = totals.bound * totals.level > totals.priced_level**2
        self._pace = min(max(self._pace * (_SLOWER if paths_too_dear else _FASTER), _SLOWEST), 1.0)

    def rescale(self, factor: float) -> None:
        """Multiply every price. It changes no path, provided that all nodes do it in the same tick."""
        self.log_price += math.log(factor)
        self.mean_log_price += math.log(factor)
        self._entry_price *= factor
