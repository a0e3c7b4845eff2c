"""The longest time to the first death, for one who knows how the world will change.

For a fixed horizon T, an LP minimizes the largest share of a battery that is spent by then. Its prices p
prove that no life is longer than T(p), the time at which

    ∫ (Σ rate_i(t)·path_price_i(t) + Σ p_i·idle_i(t)) dt   passes   Σ p_i·battery_i

If the share is above 1, then T(p) < T, and T(p) is the next horizon. So the horizon falls to the optimum, and
spans after the first horizon never enter the LP. The answer is rebuilt from the LP's shares and played out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from motefield.common.arrays import Floats
from motefield.lp.highs import Outcome
from motefield.problems.problem import Options, SolveProgress
from motefield.problems.routing.clairvoyant_lp import WEIGHT, WorldLp
from motefield.problems.routing.clairvoyant_world import (
    Guess,
    Prices,
    Topology,
    Volumes,
    World,
    first_guess,
    per_battery,
)
from motefield.problems.routing.traffic import Forwarding, Traffic, completed, time_to_empty

_EXACT = 1e-9
_ROUNDING = 1e-12
"""A node that spends just all of its battery and then fails or rests must not die of the last digits."""
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Plan:
    lifetime: float
    flows: list[Traffic | None]
    """For each span that the life reaches; None where no source is served."""


def last_moment(world: World) -> float:
    """Return when the life ends if no node dies: no source is served, or no battery drawn on, ever after."""
    end = float(world.end[-1])
    if end == np.inf:
        prices = Prices(per_battery(world.battery))
        for at in reversed(range(len(world.spans))):
            if _priced_load(world, prices, at) > 0:
                break
            end = world.spans[at].start
    return end


def longest_life(world: World, options: Options) -> tuple[Plan, float]:
    """Return the best plan found in the time, and a bound."""
    bound = last_moment(world)

    def trial(prices: Prices) -> tuple[float, Volumes, Floats]:
        nonlocal bound
        bound = _proved(world, prices, bound)
        return bound, world.volumes(bound), world.seconds(bound) @ world.idle

    guess = first_guess(world.battery, trial, lambda: not options.time_left())
    guessed = {one: Traffic(one.network.links, amount) for one, amount in guess.carried.items()}
    best = _played_out(world, guessed, guess.prices, bound)
    shortfall = options.epsilon or _EXACT
    if best.lifetime >= bound * (1 - shortfall) or not options.time_left():
        return best, bound
    program = _HorizonLp(world, guess)
    # A horizon a little short of the bound leaves room for the solver's tolerance in every battery.
    while outcome := program.solve_for(bound * (1 - shortfall / 2), options):
        prices, before = program.prices(outcome), bound
        bound = _proved(world, prices, bound)
        plan = _played_out(world, program.volumes(outcome), prices, bound)
        best = max(best, plan, key=lambda one: one.lifetime)
        options.progress(SolveProgress("pricing links", best.lifetime, bound))
        if best.lifetime >= bound * (1 - shortfall):
            break
        if not program.price_links_in(outcome) and bound >= before * (1 - shortfall / 2):
            shortfall = min(4 * shortfall, 1.0)
    return best, max(bound, best.lifetime)


class _HorizonLp(WorldLp):
    def __init__(self, world: World, guess: Guess) -> None:
        super().__init__(world.battery)
        self._world, self._horizon = world, np.inf
        largest_share = np.zeros(world.size, dtype=np.intp)
        self.add_columns(np.array([-WEIGHT]), self.energy_rows, largest_share, -np.ones(world.size))
        for topology, volume in world.volumes(guess.bound).items():
            self.add_topology(topology, volume.sum(), guess.links[topology])

    def solve_for(self, horizon: float, options: Options) -> Outcome | None:
        world, moved = self._world, horizon != self._horizon
        if moved:
            self._horizon, volumes = horizon, world.volumes(horizon)
            idle = world.seconds(horizon) @ world.idle
            self.lp.set_row_bounds(self.energy_rows, -np.inf, -idle * self.share)
            for topology, block in self.blocks.items():
                generated = volumes.get(topology, 0.0) / block.scaling.node_volume
                self.lp.set_row_bounds(block.rows, generated, generated)
        return self.solve(options, bounds_changed=moved)


def _priced_load(world: World, prices: Prices, at: int) -> float:
    """Return the least that any routing pays for a second of this span."""
    topology = world.topology_of[at]
    rate, load = world.rate[at, topology.nodes], float(prices.energy @ world.idle[at])
    if (served := rate > 0).any():
        load += float(prices.paths(topology).price[served] @ rate[served])
    return load


def _proved(world: World, prices: Prices, bound: float) -> float:
    """Return T(p), or the bound so far if that is less."""
    left = prices.worth(world.battery) * (1 + _ROUNDING)
    for at, span in enumerate(world.spans):
        if span.start >= bound:
            break
        if load := _priced_load(world, prices, at):
            if load * (span.end - span.start) > left:
                return min(bound, span.start + left / load)
            left -= load * (span.end - span.start)
    return bound


def _played_out(world: World, volumes: Mapping[Topology, Traffic], prices: Prices, until: float) -> Plan:
    """Follow the volumes' shares to the first death, or to `until` if none comes before."""
    left, spare = world.battery.copy(), 2 * _ROUNDING * world.battery
    routed: list[Traffic | None] = []
    for at, flows in enumerate(_flows(world, volumes, prices)):
        routed.append(flows)
        topology, span, power = world.topology_of[at], world.spans[at], world.idle[at].copy()
        if flows:
            power[topology.nodes] += flows.drain(topology.network)
        joules = power * (min(span.end, until) - span.start)
        if (dying := joules > left + spare).any():
            death = span.start + max(0.0, float(time_to_empty(left, power)[dying].min()))
            return Plan(death, routed if death > span.start else routed[:-1])
        if span.end >= until:
            break
        left -= joules
    return Plan(until, routed)


def _flows(world: World, volumes: Mapping[Topology, Traffic], prices: Prices) -> Iterator[Traffic | None]:
    # Data that the volumes leave out takes the cheapest path. It should spare unpriced batteries too.
    least = _TIE_BREAK * (prices.worth(world.battery) or 1.0) * per_battery(world.battery)
    prices = Prices(prices.energy + least)
    forwarding: dict[Topology, Forwarding] = {}
    for at, span in enumerate(world.spans):
        topology = world.topology_of[at]
        if not span.served.any():
            yield None
            continue
        if topology not in forwarding:
            network = topology.network
            tree = network.links[prices.paths(topology).first_hops]
            planned = volumes.get(topology, Traffic(tree, np.zeros(len(tree))))
            forwarding[topology] = Forwarding(network, completed(network, planned, tree))
        yield forwarding[topology].carry(world.rate[at, topology.nodes])
