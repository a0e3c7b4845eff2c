"""The serial LPs of `levels` once more, in long arithmetic, where no level gives up anything."""

import math
from decimal import Decimal
from fractions import Fraction
from itertools import count

import numpy as np

from motefield.common.arrays import Floats
from motefield.lp.long_simplex import LongSimplex, Sparse, long_arithmetic
from motefield.problems.problem import Options
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import cheapest_paths
from motefield.problems.routing.traffic import Traffic
from motefield.scenario.links import Links

MAX_NODES = 100
"""The time grows faster than the square of the nodes, and is some seconds at this size."""


def exact_levels(
    network: Network, demand: Floats, rough: Traffic, options: Options
) -> tuple[Floats, Traffic] | None:
    """Return each node's level and the links' volumes, or None if time runs out.

    The links of `rough`, an answer in floats, are tried first.
    """
    links, size = network.links[network.battery[network.links.sender] > 0], network.size
    with long_arithmetic():
        program = _program(network, links, rough)
        # A node's balance is the row with its number, and its price is minus that row's dual.
        rising = set(links.sender.tolist())
        level, reached = np.zeros(size), Decimal(0)
        for step in count(len(links) + size):
            program.columns[step] = {node: -_as_written(demand[node]) for node in rising if demand[node]}
            if not program.columns[step]:
                break
            idling = [node for node in rising if network.idle[node]]
            program.columns[step] |= {size + node: _as_written(network.idle[node]) for node in idling}
            while program.improve(step):
                if not options.time_left():
                    return None
            reached += program.values.get(step, 0)
            level[list(rising)] = float(reached)
            rising = {node for node in rising if program.duals.get(node, 0) >= 0}
            rising -= {node for node in idling if program.duals.get(size + node, 0) > 0}
            program.keep_to_optima()
        volumes = np.array([float(program.values.get(link, 0)) for link in range(len(links))])
    return level, Traffic(links, volumes).used()


def _program(network: Network, links: Links, rough: Traffic) -> LongSimplex:
    """Return the LP with a column for each link, then one for each node's unspent energy."""
    size = network.size
    ends = list(zip(links.sender.tolist(), links.receiver.tolist(), strict=True))
    columns: dict[int, Sparse] = {}
    unlimited = {size + node for node in np.flatnonzero(network.on_mains).tolist()}
    for link, ((sender, receiver), cost) in enumerate(zip(ends, _costs(network, links), strict=True)):
        entries = {sender: Decimal(1), size + sender: cost}
        if receiver < size:
            entries |= {receiver: Decimal(-1), size + receiver: _as_written(links.receive_cost[link])}
        columns[link] = {row: value for row, value in entries.items() if value and row not in unlimited}
    rows = [size + node for node in set(links.sender.tolist())]
    batteries = {row: _as_written(network.battery[row - size]) for row in rows if row not in unlimited}
    unspent = {len(links) + row - size: {row: Decimal(1)} for row in batteries}
    used = set(zip(rough.links.sender.tolist(), rough.links.receiver.tolist(), strict=True))
    favoured = np.array([pair in used for pair in ends])
    tree = cheapest_paths(network, links, np.where(favoured, 1.0, size)).first_hops
    program = LongSimplex(columns | unspent, batteries, [*tree.tolist(), *unspent])
    program.favourites = {*np.flatnonzero(favoured).tolist(), *unspent}
    return program


def _costs(network: Network, links: Links) -> list[Decimal]:
    """Return the costs of sending with more digits, so that links of one length as written cost the same."""
    energy = network.energy
    fixed, amplifier = _as_written(energy.tx_fixed), _as_written(energy.tx_amplifier)
    places = [[_as_written(along) for along in position] for position in network.positions]
    half = Fraction(energy.path_loss_exponent) / 2
    costs = []
    for sender, receiver, listed in zip(links.sender, links.receiver, links.send_cost, strict=True):
        square = sum(
            ((a - b) ** 2 for a, b in zip(places[sender], places[receiver], strict=True)), Decimal(0)
        )
        loss = square**half.numerator if half.denominator == 1 else Decimal(float(square) ** float(half))
        cost = fixed + amplifier * loss
        costs.append(cost if math.isclose(cost, listed) else _as_written(listed))
    return costs


def _as_written(value: float) -> Decimal:
    return Decimal(repr(float(value)))
