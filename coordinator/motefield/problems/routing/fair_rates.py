"""`fair-rates`: proportionally fair rates that every battery can keep up for `required_lifetime`, L.

    maximize Σ w_i·log rate_i   with Σ w_i = 1, under the constraints of `lifetime_lp` with volumes rate_i·L

A battery here is what idle power leaves of it. The objective is given as its exponential, the weighted
geometric mean. Any energy prices p ≥ 0 bound that by

    (Σ p_i·battery_i / L) · Π (w_i / path_price_i)^w_i

An interior-point method solves it over some of the links, and others are priced in until the bound is met.
Its flows are spread over every link that costs nothing extra, so the `lifetime` LP then finds a sparse
routing for the same rates.

This is network utility maximization; it is not in the papers that the other routing problems come from.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from motefield.common.arrays import Floats
from motefield.problems.problem import Answer, Options, SolveProgress, verdict
from motefield.problems.routing.lifetime import longest_lifetime
from motefield.problems.routing.lifetime_lp import Scaling, first_guess
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import battery_prices, best_per_sender, link_savings, priced_paths
from motefield.problems.routing.scenarios import network_of, required_lifetime, unused_notes
from motefield.problems.routing.solution import RatesSolution
from motefield.problems.routing.traffic import Forwarding, Traffic, completed, fit_to_batteries, time_to_empty
from motefield.scenario.links import Links
from motefield.scenario.model import Scenario

_EXACT = 1e-10
_NEARLY_THERE = 1e-6
_ENTERING_PER_NODE = 8
Direction: TypeAlias = tuple[Floats, Floats, Floats]

_MOST_STEPS = 150
_SMALLEST_GAP = 1e-13
_TO_BOUNDARY, _WELL_INSIDE, _SHORT_STEP = 0.995, 0.9, 0.1


@dataclass(frozen=True)
class _Point:
    """Volumes over the whole lifetime, and prices. Neither need be quite feasible."""

    volumes: Traffic
    generated: Floats
    energy_price: Floats
    path_price: Floats


def solve_fair_rates(scenario: Scenario, options: Options) -> Answer[RatesSolution]:
    lifetime = required_lifetime(scenario)
    network = network_of(scenario).lasting(lifetime)
    point, bound = _search(_off_mains(network), lifetime, options)
    forwarding, volumes = _routed(network, point, bound * lifetime, options)
    rates = volumes / lifetime
    solution = RatesSolution(rates=network.by_source(rates), flows=forwarding.carry(rates).to_flows(network))
    mean = _mean(network, rates)
    status, notes = verdict(mean, bound, options)
    if scenario.required_lifetime is None:
        notes += (f"With no required_lifetime, the rates are for {lifetime:g} s; they scale as its inverse.",)
    return Answer(status, solution, mean, bound, notes + unused_notes(network))


def _off_mains(network: Network) -> Network:
    """Give each node on mains a battery that it cannot use up. A cycle that costs nothing has no interior."""
    if not network.on_mains.any():
        return network
    price, links = battery_prices(network), network.links
    most_data = (network.worth(price) / priced_paths(network, price).price[network.is_source]).sum()
    ample = 2 * most_data * (links.send_cost.max() + links.receive_cost.max())
    return replace(network, battery=np.where(network.on_mains, ample, network.battery))


def _search(network: Network, lifetime: float, options: Options) -> tuple[_Point, float]:
    """Return the last point reached, and the best bound on the mean rate."""
    links, price = network.links, battery_prices(network)
    generated = _bought(network, price)
    guess, scaling = first_guess(network, generated), Scaling(network, generated.sum())
    point = _Point(guess.flows, generated, price, np.zeros(network.size))
    bound = _mean(network, generated) / lifetime
    chosen = np.zeros(len(links), dtype=bool)
    chosen[guess.links] = True
    wanted, merit = np.arange(len(links)), -links.send_cost
    while len(wanted) and options.time_left():
        chosen[best_per_sender(links, merit, wanted, _ENTERING_PER_NODE)] = True
        options.progress(SolveProgress(f"solving over {np.count_nonzero(chosen):,} links", bound=bound))
        for point in _near_optima(network, scaling, links[chosen], options):
            bound = min(bound, _mean(network, _bought(network, point.energy_price)) / lifetime)
            if _mean(network, point.generated) / lifetime >= bound * (1 - (options.epsilon or _EXACT) / 2):
                return point, bound
        merit = link_savings(network, links, point.energy_price, point.path_price)
        wanted = np.flatnonzero((merit > _EXACT * abs(point.path_price[links.sender])) & ~chosen)
    return point, bound


def _near_optima(network: Network, scaling: Scaling, links: Links, options: Options) -> Iterator[_Point]:
    """Yield the last few points on the way to the optimum over these links."""
    size, sources = network.size, np.flatnonzero(network.is_source)
    # The columns are the links, what each source generates, and the share left of each battery.
    battery, every = np.maximum(scaling.battery, 1), np.arange(size)
    generating = -sparse.eye_array(2 * size, format="csc")[:, sources]
    left = sparse.csc_array((battery, (size + every, every)))
    matrix = sparse.csc_array(sparse.hstack([scaling.columns(links), generating, left]))
    weight = np.zeros(matrix.shape[1])
    weight[len(links) : -size] = network.weight[sources] / network.weight.sum()
    for x, y, gap in central_path(matrix, np.concatenate([np.zeros(size), battery]), weight):
        late = not options.time_left()
        if late or gap < _NEARLY_THERE:
            generated = np.zeros(size)
            generated[sources] = x[len(links) : -size] * scaling.node_volume[sources]
            yield _Point(
                Traffic(links, x[: len(links)] * scaling.link_volume(links)),
                generated,
                np.maximum(y[size:], 0) / scaling.node_energy,
                -y[:size] / scaling.node_volume,
            )
        if late:
            return


def _routed(network: Network, point: _Point, bound: float, options: Options) -> tuple[Forwarding, Floats]:
    """Return shares, and volumes near the point's that the batteries can afford under them."""

    def fitted(volumes: Traffic) -> tuple[Forwarding, Floats]:
        forwarding = Forwarding(network, volumes)
        return forwarding, fit_to_batteries(network, forwarding, point.generated)

    options.progress(SolveProgress("routing the rates"))
    quietly = replace(options, epsilon=None, progress=lambda _: None)
    vertex = fitted(longest_lifetime(replace(network, rate=point.generated), quietly).flows)
    if verdict(_mean(network, vertex[1]), bound, options)[0] == "optimal":
        return vertex
    tree = network.links[priced_paths(network, point.energy_price).first_hops]
    spread = fitted(completed(network, point.volumes, tree))
    return max(vertex, spread, key=lambda routed: _mean(network, routed[1]))


def _bought(network: Network, energy_price: Floats) -> Floats:
    """Return the volumes that the sources can buy, if they share the worth of all batteries by weight."""
    budget = network.weight / network.weight.sum() * network.worth(energy_price)
    path_price = priced_paths(network, energy_price).price
    return np.where(network.is_source, time_to_empty(budget, path_price), 0.0)


def _mean(network: Network, values: Floats) -> float:
    sources = network.is_source
    return float(np.exp(np.average(np.log(values[sources]), weights=network.weight[sources])))


def central_path(
    matrix: sparse.csc_array, target: Floats, weight: Floats
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield x, y and an estimate of the gap after each step, until rounding stops progress.

        maximize Σ w_j·log x_j   subject to   A·x = b,  x ≥ 0        (w_j ≥ 0; HiGHS takes no such objective)

    At the optimum, `z = Aᵀy ≥ 0` and `x_j·z_j = w_j`. Those are an LP's conditions with w in place of 0, so
    Mehrotra's predictor and corrector apply, with the products aimed at `max(w, μ)` as μ falls.

    It starts from x = z = 1, so the problem should be scaled for both to end at about 1 or less.
    """
    plain, magnitudes = weight == 0, abs(matrix).T
    x, z, y = np.ones(len(weight)), np.ones(len(weight)), np.zeros(len(target))
    for _ in range(_MOST_STEPS):
        mean = (x * z)[plain].mean()
        # A cost that vanishes with μ, or the path would send data round in circles wherever energy is
        # plentiful, in amounts that swamp the flows that matter.
        damping = min(mean, 1.0) * plain * (magnitudes @ abs(y))
        try:
            newton = _Newton(matrix, x, z, target - matrix @ x, matrix.T @ y + damping - z)
        except RuntimeError:  # singular to working precision
            return
        dx, dy, dz = newton.direction(weight - x * z)
        step = min(_longest(x, dx), _longest(z, dz))
        predicted = ((x + step * dx) * (z + step * dz))[plain].mean()
        aim = np.maximum(weight, mean * np.clip((predicted / mean) ** 2, 0.01, 1))
        dx, dy, dz = newton.direction(aim - x * z - step * dx * dz)
        step = _TO_BOUNDARY * min(_longest(x, dx), _longest(z, dz))
        if step < _SHORT_STEP:
            # Far from the path the correction misleads, so just head back towards the path.
            dx, dy, dz = newton.direction(np.maximum(weight, mean / 2) - x * z)
            step = _WELL_INSIDE * min(_longest(x, dx), _longest(z, dz))
        x, y, z = x + step * dx, y + step * dy, z + step * dz
        gap = float(abs(x * z - weight).sum() / weight.sum())
        if not np.isfinite(gap):
            return
        yield x, y, gap
        if gap < _SMALLEST_GAP:
            return


class _Newton:
    """The linearised conditions at one point, factored once.

    With `S = A·√(x/z)` and `u = dx / √(x/z)` they are `u + Sᵀ·dy = f` and `S·u = g`. Eliminating u squares
    the condition number, so each answer is refined once.
    """

    def __init__(self, matrix: sparse.csc_array, x: Floats, z: Floats, primal: Floats, dual: Floats) -> None:
        self._matrix, self._x, self._primal, self._dual = matrix, x, primal, dual
        self._root = np.sqrt(x / z)
        scaled = matrix @ sparse.diags_array(self._root)
        self._row_unit = 1 / np.sqrt((scaled**2).sum(axis=1) + 1e-300)
        self._scaled = scaled = sparse.diags_array(self._row_unit) @ scaled
        normal = sparse.csc_array(scaled @ scaled.T + 1e-14 * sparse.eye_array(len(primal)))
        self._factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def direction(self, products: Floats) -> Direction:
        """Return the changes in x, y and z that meet the equations and change `x·z` by `products`."""
        first, second = self._root * (products / self._x - self._dual), self._row_unit * self._primal
        u, dy = self._solve(first, second)
        u_error, dy_error = self._solve(first - u - self._scaled.T @ dy, second - self._scaled @ u)
        dy = self._row_unit * (dy + dy_error)
        return self._root * (u + u_error), dy, self._matrix.T @ dy + self._dual

    def _solve(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        dy = self._factors.solve(self._scaled @ first - second)
        return first - self._scaled.T @ dy, dy


def _longest(value: Floats, change: Floats) -> float:
    """Return the longest step, up to 1, that keeps every value from going negative."""
    blocking = change < -value
    return float((value[blocking] / -change[blocking]).min(initial=1.0))
