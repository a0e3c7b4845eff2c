"""`fair-rates`: proportionally fair rates that every battery can keep up for `required_lifetime`, L.

    maximize Σ w_i·log rate_i   with Σ w_i = 1, under the constraints of `volume_lp` with volumes rate_i·L

The objective is given as its exponential, the weighted geometric mean. Any energy prices p ≥ 0 bound that by

    (Σ p_i·battery_i / L) · Π (w_i / path_price_i)^w_i

An interior-point method solves it over some of the links, and others are priced in until the bound is met.

Reference: F. Kelly, A. Maulloo and D. Tan, Rate control for communication networks (1998), for the utility.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from motefield.scenario.model import Scenario
from motefield.solvers.problem import Answer, Options, SolveProgress
from motefield.solvers.routing.first_guess import first_guess
from motefield.solvers.routing.interior_point import central_path
from motefield.solvers.routing.network import Floats, Links, Network
from motefield.solvers.routing.paths import battery_prices, best_per_sender, link_prices, priced_paths
from motefield.solvers.routing.scaling import Scaling
from motefield.solvers.routing.solutions import RatesSolution, required_lifetime
from motefield.solvers.routing.traffic import Forwarding, Traffic, completed, fit_to_batteries
from motefield.solvers.routing.validation import network_of, unused_notes
from motefield.solvers.routing.verdict import verdict

_EXACT = 1e-9
_ENTERING_PER_NODE = 8
_TRACE = 1e-7
"""An interior point puts a little on every link. A share under this is dropped."""


def solve_fair_rates(scenario: Scenario, options: Options) -> Answer[RatesSolution]:
    network, lifetime = network_of(scenario), required_lifetime(scenario)
    search = _Search(network, lifetime)
    search.run(options)
    flows = search.forwarding.carry(search.rates).to_flows(network)
    solution = RatesSolution(rates=network.by_source(search.rates), flows=flows)
    status, notes = verdict(search.mean, search.bound, options)
    if scenario.required_lifetime is None:
        notes += (f"With no required_lifetime, the rates are for {lifetime:g} s; they scale as its inverse.",)
    return Answer(status, solution, search.mean, search.bound, notes + unused_notes(network))


class _Search:
    """Holds the best rates and the best bound so far."""

    def __init__(self, network: Network, lifetime: float) -> None:
        self._network, self._lifetime = network, lifetime
        self._sources = np.flatnonzero(network.is_source)
        self._weight = network.weight[self._sources] / network.weight.sum()
        guess = first_guess(network, network.weight)
        # What the sources would send if every battery were worth 1, as a guess at the scale of things.
        own = np.zeros(network.size)
        path_price = priced_paths(network, battery_prices(network)).price
        own[self._sources] = network.size * self._weight / path_price[self._sources]
        self._scaling = Scaling(network, own.sum())
        self._chosen = np.zeros(len(network.links), dtype=bool)
        self._chosen[guess.links] = True
        self.mean, self.bound = 0.0, np.inf
        self._offer(guess.flows, own, guess.energy_price)

    def run(self, options: Options) -> None:
        links, every = self._network.links, np.arange(len(self._network.links))
        self._chosen[best_per_sender(links, -links.cost, every, _ENTERING_PER_NODE)] = True
        while True:
            gain = np.zeros(len(links))
            for volumes, own, energy_price, path_price in self._near_optima(links[self._chosen], options):
                self._offer(volumes, own, energy_price)
                options.progress(SolveProgress("pricing links", self.mean, self.bound))
                if self.mean >= self.bound * (1 - (options.epsilon or _EXACT)):
                    return
                onward = link_prices(self._network, links, energy_price)
                onward += self._network.with_bases(path_price)[links.receiver]
                gain = path_price[links.sender] - onward
            wanted = np.flatnonzero((gain > 0) & ~self._chosen)
            if not len(wanted) or not options.time_left():
                return
            self._chosen[best_per_sender(links, gain, wanted, _ENTERING_PER_NODE)] = True

    def _near_optima(
        self, links: Links, options: Options
    ) -> Iterator[tuple[Traffic, Floats, Floats, Floats]]:
        """Yield link volumes, sources' volumes, energy prices and path prices, from the last few steps."""
        size, scaling, count = self._network.size, self._scaling, len(self._sources)
        # The columns are the links, what each source generates, and what is left of each battery.
        generating = sparse.csc_array((-np.ones(count), (self._sources, np.arange(count))), (2 * size, count))
        left = sparse.csc_array((scaling.battery.clip(1), (size + np.arange(size), np.arange(size))))
        matrix = sparse.csc_array(sparse.hstack([scaling.columns(links), generating, left]))
        target = np.concatenate([np.zeros(size), scaling.battery.clip(1)])
        weight = np.concatenate([np.zeros(len(links)), self._weight, np.zeros(size)])
        for x, y, gap in central_path(matrix, target, weight):
            late = not options.time_left()
            if gap < max(1e-5, options.epsilon or 0) or late:
                own = np.zeros(size)
                own[self._sources] = x[len(links) : -size] * scaling.node_volume[self._sources]
                volumes = Traffic(links, x[: len(links)] * scaling.link_volume(links))
                yield (
                    volumes,
                    own,
                    np.maximum(y[size:], 0) / scaling.node_energy,
                    -y[:size] / scaling.node_volume,
                )
            if late:
                return

    def _offer(self, volumes: Traffic, own: Floats, energy_price: Floats) -> None:
        network, paths = self._network, priced_paths(self._network, energy_price)
        if (paths.price[self._sources] > 0).all():
            worth = float(energy_price @ network.battery) / self._lifetime
            self.bound = min(self.bound, worth * self._mean(self._weight / paths.price[self._sources]))
        solid = volumes.amount > _TRACE * volumes.sent(network)[volumes.links.sender]
        shares = Traffic(volumes.links, volumes.amount * solid)
        forwarding = Forwarding(network, completed(network, shares, network.links[paths.first_hops]))
        rates = fit_to_batteries(network, forwarding, own) / self._lifetime
        if (mean := self._mean(rates[self._sources])) > self.mean:
            self.mean, self.rates, self.forwarding = mean, rates, forwarding

    def _mean(self, values: Floats) -> float:
        return float(np.exp(self._weight @ np.log(values)))
