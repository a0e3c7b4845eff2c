"""Run a network from one death to the next, under some rule for routing among the survivors.

The baseline `min-power`: all data takes the path that costs least to transmit.
Reception is charged but plays no part in the choice, and paths are chosen again after each death. That is
the reading that reproduces the paper's figures.

The baseline `reserve`: put off the next death as long as can be, spend that energy, and repeat.
Each step is the `lifetime` LP on what the survivors have left. The first death is optimal, but the LP is free
to waste the energy of nodes that are not its bottleneck, so later ones depend on which optimum it returns.

Reference: Y. Shi, dissertation (2007), Sections 2.2 and 2.6, Tables 2.5 and 2.6 (MPR and SLP-ER).
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.problems.problem import Answer, Options, SolveProgress
from motefield.problems.routing import traffic
from motefield.problems.routing.lifetime import longest_lifetime, source_bound
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import cheapest_paths, reaches
from motefield.problems.routing.scenarios import network_of, unused_notes
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RoutingInterval
from motefield.scenario.links import Links
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

_EMPTY = 1e-9
"""The share of a battery that counts as nothing, so that nodes which die together do so despite rounding."""
MAX_FLOWS = 2_000_000
"""Over all intervals. A routing for each death grows as the square of the network."""
_ROUNDING = 1e-9


class Survivors:
    """The nodes that still have energy and a path to a base."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.battery = network.battery.copy()
        self.alive: Mask = network.battery > 0
        self._tree: Links | None = None

    @property
    def rate(self) -> Floats:
        return self.network.rate * self.alive

    def among(self, links: Links) -> Mask:
        return np.asarray(
            self.alive[links.sender] & self.network.with_bases(self.alive, True)[links.receiver]
        )

    def cheapest_tree(self) -> Links:
        """Return the first hop of each survivor's path of least transmit cost."""
        if self._tree is None:
            links = self.network.links
            self._tree = least_cost_tree(self.network, links[self.among(links)])
        return self._tree

    def spend(self, joules: Floats) -> None:
        self.battery -= joules
        self.alive &= (self.battery > _EMPTY * self.network.battery) | (joules == 0) | self.network.on_mains
        tree, self._tree = self._tree, None
        if tree is not None and self.among(tree)[self.alive[tree.sender]].all():
            self._tree = tree[self.among(tree)]  # only leaves have died
        elif len(self.network.direct_links) < self.network.size:
            self.alive &= np.bincount(self.cheapest_tree().sender, minlength=self.network.size) > 0


def follow_cheapest_paths(survivors: Survivors, generated: Floats | None = None) -> traffic.Traffic:
    tree = survivors.cheapest_tree()
    forwarding = traffic.Forwarding(survivors.network, traffic.Traffic(tree, np.ones(len(tree))))
    return forwarding.carry(survivors.rate if generated is None else generated)


def follow_shares(
    survivors: Survivors, shares: traffic.Traffic, generated: Floats | None = None
) -> traffic.Traffic:
    """Follow the shares, as agents do. Data whose hop is dead or unset takes the cheapest path on."""
    network = survivors.network
    generated = survivors.rate if generated is None else generated
    shares = shares.sent_by(survivors.alive)
    has_exit = reaches(network, shares.links, ends=shares.sent(network) == 0)
    followed = shares.sent_by(has_exit)
    meant = traffic.Forwarding(network, followed).carry(generated)
    flows = traffic.Traffic(meant.links, meant.amount * survivors.among(meant.links))
    through = generated + flows.received(network)
    if (through[shares.links.sender] * ~has_exit[shares.links.sender]).any():
        raise traffic.EndlessLoopError
    blocked = traffic.Traffic(meant.links, meant.amount - flows.amount).sent(network)
    stuck = blocked + through * (followed.sent(network) == 0)
    return flows + follow_cheapest_paths(survivors, stuck) if stuck.any() else flows


def play_out(
    network: Network,
    route: Callable[[Survivors], traffic.Traffic],
    options: Options | None = None,
    *,
    first_only: bool = False,
) -> tuple[NodeLifetimesSolution, tuple[str, ...]]:
    """Return when each source dies or is cut off, with a note if a limit ends the play early.

    With `first_only`, all stop when the first source does.
    """
    options, survivors = options or Options(), Survivors(network)
    lifetimes, clock, stored = np.zeros(network.size), 0.0, 0
    intervals: list[RoutingInterval] = []
    notes: tuple[str, ...] = ()
    while left := np.count_nonzero(survivors.rate):
        if intervals and first_only and left < np.count_nonzero(network.rate):
            break
        if intervals and (stored > MAX_FLOWS or not options.time_left()):
            limit = f"limit of {MAX_FLOWS:,} flows" if stored > MAX_FLOWS else "time limit"
            notes = (f"The {limit} was reached; {left} of the sources would live longer than is shown.",)
            break
        options.progress(SolveProgress(f"{left} sources alive", intervals[0].end if intervals else None))
        flows = route(survivors)
        power = flows.drain(network) + network.idle * survivors.alive
        span = float(traffic.time_to_empty(survivors.battery, power).min())
        if clock + span > clock:
            interval = RoutingInterval.model_construct(
                start=clock, end=clock + span, flows=flows.to_flows(network)
            )
            intervals.append(interval)
            clock = lifetimes[survivors.alive] = interval.end
            stored += int(np.count_nonzero(flows.amount))
        survivors.spend(power * span)
    return NodeLifetimesSolution(lifetimes=network.by_source(lifetimes), intervals=intervals), notes


def least_cost_tree(network: Network, links: Links) -> Links:
    """Return each node's first hop. Of equal paths it takes that of fewest hops, then the hop of least id.

    On a grid most paths tie, and the choice among them can change the lifetime by a third.
    """
    paths = cheapest_paths(network, links, links.send_cost)
    through = links.send_cost + network.with_bases(paths.price)[links.receiver]
    best = links[(through <= paths.price[links.sender] * (1 + _ROUNDING)) & np.isfinite(through)]
    return best if len(best) == len(paths.first_hops) else best[_as_nodes_choose(network, best)]


def _as_nodes_choose(network: Network, links: Links) -> Indices:
    """Run Dijkstra's algorithm in a node's own arithmetic, since the last digit of a sum may decide."""
    positions, link_over = network.positions.tolist(), network.physics.measured_link
    ratios = np.column_stack(network.table.both_ways(links.sender, links.receiver)).tolist()
    entering = defaultdict(list)
    for link, (sender, receiver) in enumerate(
        zip(links.sender.tolist(), links.receiver.tolist(), strict=True)
    ):
        entering[receiver].append((sender, link))
    chosen: dict[int, int] = {}
    queue = [(0.0, 0, "", base, -1) for base in range(network.size, len(network.ids))]
    while queue:
        cost, hops, _, node, first_hop = heapq.heappop(queue)
        if chosen.setdefault(node, first_hop) == first_hop:
            for sender, link in entering[node]:
                distance = math.dist(positions[sender], positions[node])
                onward = cost + link_over(Role.SENSOR, distance, *ratios[link])[0]
                heapq.heappush(queue, (onward, hops + 1, network.ids[node], sender, link))
    return np.array([link for link in chosen.values() if link >= 0], dtype=np.intp)


def min_power_lifetime(scenario: Scenario, options: Options) -> Answer[LifetimeSolution]:
    network = network_of(scenario)
    flows = follow_cheapest_paths(Survivors(network))
    solution = LifetimeSolution(lifetime=traffic.first_death(network, flows), flows=flows.to_flows(network))
    return Answer("feasible", solution, notes=unused_notes(network))


def min_power_node_lifetimes(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    solution, notes = play_out(network, follow_cheapest_paths, options)
    return Answer("feasible", solution, notes=notes + unused_notes(network))


def solve_by_reserving(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    quietly = replace(options, progress=lambda _: None)
    bounds = []

    def route(survivors: Survivors) -> traffic.Traffic:
        rest = replace(
            network,
            battery=np.where(survivors.alive, survivors.battery, 0.0),
            idle=network.idle * survivors.alive,
            rate=survivors.rate,
            receives=network.receives & network.with_bases(survivors.alive, True),
        )
        best = longest_lifetime(rest, quietly)
        bounds.append(best.bound)
        return best.flows

    solution, notes = play_out(network, route, options)
    bound = source_bound(network, bounds[0], options)
    return Answer("feasible", solution, bound=bound, notes=notes + unused_notes(network))
