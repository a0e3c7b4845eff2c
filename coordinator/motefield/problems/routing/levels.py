"""Lexicographic max-min by serial LPs: the method for both `node-lifetimes` and `rates`.

Source i delivers the volume `demand_i·level_i`. For lifetimes the demand is its rate and the level its
lifetime; for rates the demand is the required lifetime and the level its rate. Each LP raises the sources
that are left, together, as far as it can. Those whose path then has a price can go no higher, and are frozen.

The paper settles a source whose price is zero by parametric analysis, or an LP of its own. Here it stays for
the next LP, which gains nothing if the source was stuck, and prices it then. Each LP freezes at least one.

A forwarder that draws idle power is raised and frozen like a source, so it lives as long as it can.

Prices can span many orders of magnitude, and then a later level depends sharply on the last digits of an
earlier one. In floats a level gives up `GIVE_UP` of its value to later ones, so `exact_levels` solves small
networks again. A note names the sources whose values that changed, or that it could not confirm.

Reference: Y. Shi, dissertation (2007), Sections 2.3 to 2.5.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.problems.problem import Answer, Options, SolveProgress, verdict
from motefield.problems.routing.exact_levels import MAX_NODES, exact_levels
from motefield.problems.routing.lifetime import source_bound
from motefield.problems.routing.lifetime_lp import LevelsLp, Vertex, first_guess
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import (
    battery_prices,
    cheapest_paths,
    lifetime_bound,
    link_prices,
    priced_paths,
)
from motefield.problems.routing.scenarios import network_of, required_lifetime, unused_notes
from motefield.problems.routing.solution import NodeLifetimesSolution, RatesSolution, RoutingInterval
from motefield.problems.routing.traffic import Forwarding, Traffic, completed, first_death
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing

GIVE_UP = 1e-8
_FREEZING_PRICE = 1e-8
"""As a share of the mean path price."""
_SAME_LEVEL = 1e-7
_WIDEST_SPAN = 1e10
"""How far the volumes in one LP may range."""
_NARROWEST_GULF = 1e7
"""Volumes that differ by this factor cannot affect each other, and may be solved for apart."""
_NOTABLE_CHANGE = 1e-4
_MOST_NAMED = 200
_NONE_EMPTIED_EARLY = (
    "This is the best plan that keeps every relay alive for as long as it can. Emptying a relay early would "
    "save its idle power, which the bound allows for."
)


def solve_node_lifetimes(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    """`node-lifetimes`: the earliest death as late as can be, then the next, and so on.

    `max_min_levels` finds each source's lifetime and each link's volume. A node that splits what it sends in
    proportion to its volumes, at all times, spends just those volumes, which gives the routing between
    deaths.

    Reference: Y. Shi, dissertation (2007), Section 2.3 and Algorithm 2.
    """
    network = network_of(scenario)
    found = max_min_levels(network, network.rate, options)
    deaths = np.unique(found.level[network.is_source]).tolist()
    intervals = []
    for start, end in pairwise([0.0, *deaths]):
        flows = found.forwarding.carry(network.rate * (found.level >= end)).to_flows(network)
        intervals.append(RoutingInterval(start=start, end=end, flows=flows))
    solution = NodeLifetimesSolution(lifetimes=network.by_source(found.level), intervals=intervals)
    status, notes = verdict(deaths[0], found.bound, options, found.unsettled)
    bound = source_bound(network, found.bound, options)
    if status == "optimal" and verdict(deaths[0], bound, options)[0] != "optimal":
        status, notes = "feasible", (_NONE_EMPTIED_EARLY,)
    return Answer(status, solution, deaths[0], bound, notes + found.notes + unused_notes(network))


def solve_rates(scenario: Scenario, options: Options) -> Answer[RatesSolution]:
    """`rates`: the lowest rate as high as can be, then the next, and so on, for `required_lifetime`.

    Only the product of a source's rate and its lifetime enters the constraints, so this is `node-lifetimes`
    with the two exchanged.

    Reference: Y. Shi, dissertation (2007), Sections 2.4 and 2.5.
    """
    lifetime = required_lifetime(scenario)
    network = network_of(scenario).lasting(lifetime)
    found = max_min_levels(network, np.where(network.is_source, lifetime, 0.0), options)
    rates = network.by_source(found.level)
    solution = RatesSolution(rates=rates, flows=found.forwarding.carry(found.level).to_flows(network))
    lowest = min(rates.values())
    status, notes = verdict(lowest, found.bound, options, found.unsettled)
    return Answer(status, solution, lowest, found.bound, notes + found.notes + unused_notes(network))


@dataclass(frozen=True)
class Levels:
    level: Floats
    """For each source; 0 for other nodes."""
    forwarding: Forwarding
    """Shares that hold throughout. No source's data passes through a source of a lower level."""
    bound: float
    """On the lowest level."""
    unsettled: int
    """How many sources were never frozen, for lack of time or precision."""
    notes: tuple[str, ...]


def max_min_levels(network: Network, demand: Floats, options: Options) -> Levels:
    climb = _Climb(network, demand)
    climb.run(options)
    level, volumes, unsettled = climb.level, climb.volumes, climb.left
    small, sources = network.size <= MAX_NODES, demand > 0
    if exact := exact_levels(network, demand, volumes, options) if small else None:
        level, volumes, unsettled = _merged(exact[0]), exact[1], 0
        notes = () if climb.left else _ill_conditioned(network, sources, level, climb.level)
    else:
        later = sources & (level > level[sources].min())
        notes = _unconfirmed(network, later, "within the time limit" if small else f"past {MAX_NODES} nodes")
    forwarding = _ordered_forwarding(network, volumes, level)
    level = _fitted(network, forwarding, demand, level) * (demand > 0)
    return Levels(level, forwarding, climb.bound, unsettled, notes)


def _ill_conditioned(network: Network, sources: Mask, exact: Floats, rough: Floats) -> tuple[str, ...]:
    change = np.divide(abs(rough - exact), exact, out=np.zeros(network.size), where=sources)
    if not (names := network.named(change > _NOTABLE_CHANGE)):
        return ()
    return (
        f"The values of {listing(names, _MOST_NAMED)} are exact, but ill-conditioned: they change by up to "
        f"{100 * change.max():.3g}% if each lower level gives up {GIVE_UP:g} of its value.",
    )


def _unconfirmed(network: Network, later: Mask, limit: str) -> tuple[str, ...]:
    if not later.any():
        return ()
    return (
        f"The values above the lowest, those of {listing(network.named(later), _MOST_NAMED)}, may hang on "
        f"the tolerance: each level may give up {GIVE_UP:g} of its value to later ones, and no exact check "
        f"is made {limit}.",
    )


class _Climb:
    """The levels so far, which are feasible at every step. A forwarder has that of the sources it serves."""

    def __init__(self, network: Network, demand: Floats) -> None:
        self._network, self._demand = network, demand
        self._guess = first_guess(network, demand)
        self.level = np.full(network.size, first_death(network, self._guess.flows))
        self.volumes, self.bound = self._guess.flows, self._guess.bound
        self.rising = np.ones(network.size, dtype=bool)

    @property
    def left(self) -> int:
        return int(np.count_nonzero(self._demand[self.rising]))

    def run(self, options: Options) -> None:
        program = LevelsLp(self._network, self._demand, self._guess)
        stage = np.zeros(self._network.size, dtype=np.intp)
        while (vertex := self._raise(program, stage, options)) and self._freeze(vertex):
            if not self.left:
                return
            program.next_level(vertex, self.rising, GIVE_UP)
        if not self.rising.all() and options.time_left():
            self._go_on_apart(options)

    def _raise(self, program: LevelsLp, stage: Indices, options: Options) -> Vertex | None:
        """Raise the level of those still rising, and return the optimum if it is reached."""
        network, demand = self._network, self._demand
        for vertex in program.improve(options):
            if vertex.levels[-1] * demand[self.rising].sum() > _WIDEST_SPAN * self.bound * demand.sum():
                break
            stage[self.rising] = len(vertex.levels) - 1
            self.level, self.volumes = _merged(np.maximum.accumulate(vertex.levels))[stage], vertex.volumes
            if self.rising.all():
                price = np.maximum(vertex.energy_price, 0)
                proved = lifetime_bound(network, demand, price, priced_paths(network, price).price)
                self.bound = min(self.bound, proved)
            activity = f"level {len(vertex.levels)}, {self.left} sources left"
            options.progress(SolveProgress(activity, float(vertex.levels[0]), self.bound))
            if vertex.is_optimal:
                return vertex
        return None

    def _freeze(self, vertex: Vertex) -> bool:
        """Freeze the nodes whose paths or idle power have a price. Return whether one held the level down."""
        demand, idle_bills = (
            self._demand * self.rising,
            vertex.energy_price * self._network.idle * self.rising,
        )
        least_bill = _FREEZING_PRICE * (vertex.path_price @ demand + idle_bills.sum())
        idled_out = idle_bills > least_bill
        frozen = self.rising & (idled_out | (vertex.path_price > least_bill / demand.sum()))
        self.rising &= ~frozen
        return bool(self._demand[frozen].any() or idled_out.any())

    def _go_on_apart(self, options: Options) -> None:
        """Solve for the rest as a network of their own, if the frozen sources' data is nothing to them."""
        network, rising = self._network, self.rising
        demand, frozen_volumes = self._demand * rising, self._demand * self.level * ~rising
        spent = _ordered_forwarding(network, self.volumes, self.level).carry(frozen_volumes).drain(network)
        battery = np.maximum(network.battery - spent, network.battery / _WIDEST_SPAN)
        receives = network.receives & network.with_bases(rising, True)
        rest = _Climb(
            replace(network, battery=battery, idle=network.idle * rising, receives=receives), demand
        )
        if rest.level[0] * demand.sum() < _NARROWEST_GULF * frozen_volumes.sum():
            return
        rest.run(replace(options, progress=lambda _: None))
        self.level = np.where(rising, rest.level, self.level)
        self.volumes = self.volumes.sent_by(~rising) + rest.volumes.sent_by(rising)
        self.rising = rising & rest.rising


def _merged(levels: Floats) -> Floats:
    """Give levels that differ only by rounding the value of the lowest of them."""
    merged, places = np.unique(levels, return_inverse=True)
    for at in range(1, len(merged)):
        if merged[at] <= merged[at - 1] * (1 + _SAME_LEVEL):
            merged[at] = merged[at - 1]
    return merged[places]


def _ordered_forwarding(network: Network, volumes: Traffic, level: Floats) -> Forwarding:
    outlives = network.with_bases(level, np.inf)
    links = network.links[outlives[network.links.receiver] >= level[network.links.sender]]
    tree = links[
        cheapest_paths(network, links, link_prices(network, links, battery_prices(network))).first_hops
    ]
    return Forwarding(network, completed(network, volumes, tree))


def _fitted(network: Network, forwarding: Forwarding, demand: Floats, level: Floats) -> Floats:
    """Lower the levels by the solver's rounding, so that no battery is overdrawn."""
    spent = forwarding.carry(demand * level).drain(network) + network.idle * level
    return level / max(1.0, (spent * battery_prices(network)).max())
