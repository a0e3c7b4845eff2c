"""Place relays by searching on the packets delivered, with the assignment LP as the judge of every move.

Rounding buffers and the lifetime down makes the objective a staircase, so the search has two passes.

1. With batteries boosted until the rounding vanishes, it settles several starts, and then tries moving one
   relay somewhere else altogether. To settle is to move every relay towards its best position for its
   own edge nodes, counting what its buffer is worth to the others at the LP's prices.
2. With the true batteries, it slides the relays so that their buffers are whole numbers that sum to a whole
   number of periods. It then fits them to nearby lifetimes, as a careful move of `self-placement` does, and
   keeps whichever small random moves gain.

Under a limited range it would pay to abandon the far edge nodes. So serving those that have a relay at the
start (or all of them, with `serve_all` or if none has) comes first, and packets second.

This is a heuristic. Its work depends on the network and not on the clock, so a seed fixes the answer.
"""

import math
import random
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from pydantic import Field

from motefield.problems.problem import Options, SolveProgress
from motefield.problems.relays.network import Layout, Network, edge_reception
from motefield.problems.relays.solution import RelaySolution
from motefield.problems.relays.transport import Assignment, OutOfTimeError, Transport
from motefield_agents.problems.relays.siting import apportion, inside, lifetimes_near
from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model

_SMOOTH_LIFETIME = 1e6
_FINALISTS = 3
_INTERVALS = 4000


class Parameters(Model):
    effort: float = Field(1.0, gt=0, le=1000, description="Multiplies the number of starts and moves.")
    serve_all: bool = Field(
        False, description="Reach edge nodes that start cut off, even at a loss of packets."
    )


class _GoodEnoughError(Exception):
    """The best placement is within epsilon of the bound."""


def direct_search(network: Network, options: Options, bound: float) -> RelaySolution:
    search = _Search(network, options, bound)
    with suppress(OutOfTimeError, _GoodEnoughError):
        search.run()
    best = _untangled(search.best)
    path = [[relay.position for relay in network.relays], best.layout.positions]
    return best.layout.solution(best.lifetime, best.schedules()).after_moves(path)


def _untangled(best: Assignment) -> Assignment:
    """Share the positions among relays of one battery and height so that they move least."""
    from scipy.optimize import linear_sum_assignment

    network, ends = best.layout.network, best.layout.positions
    kinds = [(relay.battery, relay.z) for relay in network.relays]
    lengths = [
        [
            math.dist(relay.position, end) if own == kind else math.inf
            for end, kind in zip(ends, kinds, strict=True)
        ]
        for relay, own in zip(network.relays, kinds, strict=True)
    ]
    order = linear_sum_assignment(np.array(lengths))[1]
    layout = Layout(network, [ends[j] for j in order])
    return Assignment(layout, best.lifetime, best.periods[:, order], best.prices[order])


def _while_gaining(attempt: Callable[[], bool], patience: int) -> None:
    """Repeat until so many attempts in a row have failed, or five times as many have been made."""
    failures = 0
    for _ in range(5 * patience):
        failures = 0 if attempt() else failures + 1
        if failures == patience:
            return


class _Search:
    def __init__(self, network: Network, options: Options, bound: float) -> None:
        self.network, self.options, self.bound = network, options, bound
        self.parameters = options.read(Parameters)
        self.random = random.Random(options.seed)
        self.transport = Transport(network, options.time_left)
        self.best = self.transport.assign(Layout(network, network.allowed_start()))
        self.wanted = np.asarray(self.best.layout.usable.any(axis=1))
        if self.parameters.serve_all or not self.wanted.any():
            self.wanted[:] = True
        self.span = max(math.dist(edge.position, network.base) for edge in network.edges)
        most_packets = sum(network.batteries) / network.model.packet_cost(0.0)
        self.boost = max(1.0, _SMOOTH_LIFETIME * len(network.edges) / max(most_packets, 1.0))

    def run(self) -> None:
        pairs = len(self.network.edges) * len(self.network.relays)
        effort = self.parameters.effort * min(1.0, 300 / pairs)
        found = [self._settled(self.best.layout.positions), self._settled(self._sectors())]
        found += [self._settled(self._scattered()) for _ in range(round(4 * effort))]

        def relocate() -> bool:
            leader = max(found, key=self._merit)
            found.append(self._settled(self._relocated(leader.layout)))
            return self._gains(found[-1], leader, 1e-3)

        def improves(move: Callable[[Assignment], list[Position]]) -> bool:
            before = self.best
            self._try(move(before))
            return self._gains(self.best, before, 1e-5)

        _while_gaining(relocate, patience=math.ceil(12 * effort))
        for finalist in sorted(found, key=self._merit, reverse=True)[:_FINALISTS]:
            self._round(finalist.layout.positions)
        _while_gaining(lambda: improves(self._fitted), patience=1)
        _while_gaining(lambda: improves(self._nudged), patience=math.ceil(150 * effort))

    def _merit(self, assignment: Assignment) -> tuple[int, float]:
        served = int(self.wanted[assignment.layout.served].sum()) if assignment.lifetime else 0
        return served, assignment.packets

    def _gains(self, new: Assignment, old: Assignment, least: float = 0.0) -> bool:
        served, packets = self._merit(old)
        return self._merit(new) > (served, packets * (1 + least))

    def _smooth(self, positions: list[Position]) -> Assignment:
        return self.transport.assign(Layout(self.network, positions, boost=self.boost))

    def _try(self, positions: list[Position]) -> None:
        assignment = self.transport.assign(Layout(self.network, positions))
        if self._gains(assignment, self.best):
            self.best = assignment
            self.options.progress(SolveProgress("moving relays", assignment.packets, self.bound))
            serves_all = self._merit(assignment)[0] == self.wanted.sum()
            if serves_all and assignment.packets >= self.bound * (1 - (self.options.epsilon or 0.0)):
                raise _GoodEnoughError

    def _serving(self, j: int, edges: list[int]) -> Position:
        """Return relay j's best position for these edge nodes alone."""
        members = [(self.network.edges[i].position, 1 / len(edges)) for i in edges]
        return self.network.sitings[j].best(self.best.layout.positions[j], members)

    def _sectors(self) -> list[Position]:
        """Give each relay a sector around the base, with edge nodes in proportion to its battery."""
        offsets = self.network.edge_positions - self.network.base
        angles = np.arctan2(offsets[:, 1], offsets[:, 0])
        order = np.argsort(angles)
        widest_gap = np.diff(angles[order], prepend=angles.max() - math.tau).argmax()
        around: list[int] = np.roll(order, -widest_gap).tolist()
        positions, first = [], 0
        for j, count in enumerate(apportion(len(around), self.network.batteries)):
            positions.append(self._serving(j, around[first : first + count] or [around[first - 1]]))
            first += count
        return positions

    def _scattered(self) -> list[Position]:
        edges = len(self.network.edges)
        return [self._serving(j, [self.random.randrange(edges)]) for j in range(len(self.network.relays))]

    def _relocated(self, layout: Layout) -> list[Position]:
        """Send one relay to some edge node, a cut-off one if there is one, or swap two relays."""
        positions = list(layout.positions)
        j, k = (self.random.randrange(len(positions)) for _ in range(2))
        cut_off = np.flatnonzero(self.wanted & ~layout.usable.any(axis=1)).tolist()
        if self.network.batteries[j] != self.network.batteries[k] and self.random.random() < 0.3:
            positions[j], positions[k] = (
                (*positions[k][:2], positions[j][2]),
                (*positions[j][:2], positions[k][2]),
            )
        else:
            positions[j] = self._serving(j, [self.random.choice(cut_off or range(len(self.network.edges)))])
        return positions

    def _settled(self, positions: list[Position]) -> Assignment:
        now = self._smooth(positions)
        for _ in range(30):
            before, now = now, self._stepped(now)
            if not self._gains(now, before, 1e-4):
                break
        self._try(now.layout.positions)
        return now

    def _stepped(self, now: Assignment) -> Assignment:
        """Move all relays towards their best positions, as far as gains."""
        layout, profits = now.layout, now.profits()
        if not now.lifetime:
            return now
        # More buffer lengthens the lifetime for all, so it is worth the mean profit and not the members' own.
        premiums = (
            (profits[layout.served].mean() - profits) @ now.periods / np.maximum(now.periods.sum(axis=0), 1)
        )
        for weights in (premiums, np.zeros_like(premiums)):
            targets = list(layout.positions)
            for j, siting in enumerate(self.network.sitings):
                if members := self.network.members(now.periods[:, j]):
                    targets[j] = siting.best(targets[j], members, premium=float(weights[j]))
            for share in (1.0, 0.3):
                moved = self._smooth(
                    [self._between(*ends, share) for ends in zip(layout.positions, targets, strict=True)]
                )
                if self._gains(moved, now):
                    return moved
        return now

    def _between(self, start: Position, end: Position, share: float) -> Position:
        x, y = (start[axis] + share * (end[axis] - start[axis]) for axis in (0, 1))
        return inside(self.network.scenario.allowed_area, (x, y, start[2]))

    def _round(self, positions: list[Position]) -> None:
        """Try whole buffers for the whole lifetimes on either side of these positions' own."""
        sitings, served = self.network.sitings, len(self._smooth(positions).layout.served)
        capacities = [siting.capacity(at) for siting, at in zip(sitings, positions, strict=True)]
        if served:
            lifetime = int(sum(capacities) // served)
            for periods in (lifetime, lifetime + 1):
                buffers = apportion(periods * served, capacities)
                self._try([sitings[j].with_buffer(positions[j], buffer) for j, buffer in enumerate(buffers)])

    def _fitted(self, now: Assignment) -> list[Position]:
        """Keep who sends to whom, and choose the lifetime and the positions that deliver most."""
        loads: list[int] = now.periods.sum(axis=0).tolist()
        members = [self.network.members(column) for column in now.periods.T]
        best, most = now.layout.positions, now.packets
        for lifetime in lifetimes_near(now.lifetime) if now.lifetime else ():
            fits = [
                siting.carrying(at, own, load * lifetime / now.lifetime) if load else (at, 0.0)
                for siting, at, own, load in zip(
                    self.network.sitings, now.layout.positions, members, loads, strict=True
                )
            ]
            found = [fit for fit in fits if fit]
            if len(found) == len(fits) and (packets := sum(fit[1] for fit in found)) > most:
                best, most = [fit[0] for fit in found], packets
        return best

    def _nudged(self, now: Assignment) -> list[Position]:
        """Move one relay a little, keeping its buffer or not, or pass some buffer from one to another."""
        layout = now.layout
        positions, sitings = list(layout.positions), self.network.sitings
        j, k = (self.random.randrange(len(positions)) for _ in range(2))
        size, kind = 10 ** self.random.uniform(-3.3, -0.7), self.random.random()
        if kind < 0.3 and j != k:
            passed = math.ceil(size * layout.buffers[j] / 4)
            positions[j] = sitings[j].with_buffer(positions[j], int(layout.buffers[j]) - passed)
            positions[k] = sitings[k].with_buffer(positions[k], int(layout.buffers[k]) + passed)
            return positions
        x, y, z = positions[j]
        angle = self.random.uniform(0, math.tau)
        target = (x + self.span * math.cos(angle), y + self.span * math.sin(angle), z)
        positions[j] = self._between(positions[j], target, size)
        if kind < 0.7:
            positions[j] = sitings[j].with_buffer(positions[j], int(layout.buffers[j]))
        return positions


def placement_bound(network: Network) -> float:
    """An upper bound for relay placement: the sum over relays of the most that each could deliver alone.

    A relay at distance r from the base is at least D − r from every edge node, where D is the nearest edge
    node's distance from the base. Its buffer and its reception at the base fall as r grows, so over each
    short interval of r it delivers at most buffer(least r)·reception(least r)·PRR(D − greatest r).

    The bound lets every relay serve that nearest edge node, so it is tight when the edge nodes are about
    equally far from the base, and loose when they are not.
    """
    model, area = network.model, network.scenario.allowed_area
    nearest = min(math.dist(edge.position, network.base) for edge in network.edges)
    radii = np.linspace(0.0, nearest, _INTERVALS + 1)
    costs = np.array([model.packet_cost(model.relay_power(radius)) for radius in radii.tolist()])
    receptions = np.array([model.relay_reception(radius) for radius in radii.tolist()])
    outer = np.append(radii[1:], np.inf)

    def least_distance(place: Position, height: float) -> float:
        return math.dist(place, inside(area, (place[0], place[1], height)))

    from_edges = {
        height: min(least_distance(edge.position, height) for edge in network.edges)
        for height in {relay.z for relay in network.relays}
    }
    total = 0.0
    for relay, battery in zip(network.relays, network.batteries, strict=True):
        to_edge = np.maximum(nearest - outer, from_edges[relay.z])
        possible = (outer >= least_distance(network.base, relay.z)) & (
            network.in_range(np.maximum(radii, to_edge))
        )
        packets = np.floor(battery / costs * (1 + 1e-12)) * receptions * edge_reception(model, to_edge)
        total += packets[possible].max(initial=0.0)
    return float(total)
