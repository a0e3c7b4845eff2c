"""Traffic on links, and how the nodes' shares turn into it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from motefield.common.arrays import Floats, Mask
from motefield.problems.problem import Flows
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import adjacency, battery_prices, reaches, worst_downstream
from motefield.scenario.links import Links

_MOST_LEAK = 1e-8


class EndlessLoopError(ArithmeticError):
    """Data goes round a loop so many times that the flows cannot be computed."""


@dataclass(frozen=True)
class Traffic:
    """An amount on each link: a flow, a volume, or a share of any scale."""

    links: Links
    amount: Floats

    def used(self) -> "Traffic":
        carries = self.amount > 0
        return self if carries.all() else Traffic(self.links[carries], self.amount[carries])

    def sent_by(self, senders: Mask) -> "Traffic":
        return Traffic(self.links, self.amount * senders[self.links.sender]).used()

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(Links.join(self.links, other.links), np.concatenate([self.amount, other.amount]))

    def sent(self, network: Network) -> Floats:
        return np.bincount(self.links.sender, self.amount, network.size).astype(np.float64)

    def received(self, network: Network) -> Floats:
        return np.bincount(self.links.receiver, self.amount, network.size)[: network.size].astype(np.float64)

    def drain(self, network: Network) -> Floats:
        """Return each node's watts for a flow, or its joules for a volume, without idle power."""
        sending = np.bincount(self.links.sender, self.amount * self.links.send_cost, network.size)
        # The radio's own figure is factored out, so that links which all cost just that add no rounding.
        once = network.physics.receive_cost
        beyond = np.bincount(
            self.links.receiver, self.amount * (self.links.receive_cost - once), network.size
        )
        return sending + once * self.received(network) + beyond[: network.size]

    def to_flows(self, network: Network) -> Flows:
        used, ids = self.used(), network.ids
        flows: Flows = {}
        for sender, receiver, amount in zip(
            used.links.sender.tolist(), used.links.receiver.tolist(), used.amount.tolist(), strict=True
        ):
            hops = flows.setdefault(ids[sender], {})
            hops[ids[receiver]] = hops.get(ids[receiver], 0.0) + amount
        return flows


class Forwarding:
    """Each node splits all that it sends in fixed shares P, so what it sends solves `(I − Pᵀ)·x = own`.

    Every node with shares must have a path over them to a base, or to a node without any.
    """

    def __init__(self, network: Network, shares: Traffic) -> None:
        shares, size = shares.used(), network.size
        self.links, sent = shares.links, shares.sent(network)
        self._share = shares.amount / sent[self.links.sender]
        self._keeps = network.with_bases(sent == 0, True)
        inner, every = self.links.receiver < size, np.arange(size)
        matrix = adjacency(
            size,
            np.concatenate([every, self.links.sender[inner]]),
            np.concatenate([every, self.links.receiver[inner]]),
            np.concatenate([np.ones(size), -self._share[inner]]),
        )
        try:
            # Pivots on the diagonal keep a small flow accurate beside a large one.
            self._factors = splu(matrix.T, diag_pivot_thresh=0, relax=1, panel_size=1)
        except RuntimeError as error:
            raise EndlessLoopError from error

    def carry(self, generated: Floats) -> Traffic:
        """Return the flows when each node puts in so much of its own."""
        through = self._factors.solve(generated)
        amount = through[self.links.sender] * self._share
        arrived = (
            amount[self._keeps[self.links.receiver]].sum() + generated[self._keeps[: len(through)]].sum()
        )
        if not (through >= 0).all() or not abs(arrived - generated.sum()) <= _MOST_LEAK * generated.sum():
            raise EndlessLoopError
        return Traffic(self.links, amount)


def time_to_empty(battery: Floats, power: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.divide(battery, power, out=np.full(len(power), np.inf), where=power > 0))


def first_death(network: Network, flows: Traffic) -> float:
    return float(time_to_empty(network.battery, flows.drain(network) + network.idle).min())


def fit_to_batteries(network: Network, forwarding: Forwarding, volumes: Floats) -> Floats:
    """Scale each source's volume down by the worst overload among the nodes that its data passes."""
    load = forwarding.carry(volumes).drain(network) * battery_prices(network)
    return np.asarray(volumes / np.maximum(worst_downstream(network, forwarding.links, load), 1))


def completed(network: Network, volumes: Traffic, tree: Links) -> Traffic:
    """Return an LP's volumes as shares with no loop, in which a node left without a path follows `tree`.

    A solver may leave such a node where its volume is under the solver's tolerance.
    """
    volumes = without_loops(network, volumes.used())
    served = network.with_bases(reaches(network, volumes.links), True)
    kept = Traffic(volumes.links, volumes.amount * served[volumes.links.receiver])
    return kept.used() + Traffic(tree, np.ones(len(tree))).sent_by(~served)


def without_loops(network: Network, volumes: Traffic) -> Traffic:
    """Take away whatever goes round in a circle, which an LP is free to add where energy is plentiful."""
    amount, receiver = volumes.amount.tolist(), volumes.links.receiver.tolist()
    unexplored: list[list[int]] = [[] for _ in network.ids]
    for link, sender in enumerate(volumes.links.sender.tolist()):
        unexplored[sender].append(link)
    for start in range(network.size):
        # Depth first. Each node on the trail leaves by the last of its unexplored links.
        trail, depth = [start], {start: 0}
        while trail:
            exits = unexplored[trail[-1]]
            if not exits:
                del depth[trail.pop()]
            elif amount[exits[-1]] <= 0 or not unexplored[onward := receiver[exits[-1]]]:
                exits.pop()
            elif onward not in depth:
                depth[onward] = len(trail)
                trail.append(onward)
            else:
                loop = [unexplored[node][-1] for node in trail[depth[onward] :]]
                least = min(amount[link] for link in loop)
                for link in loop:
                    amount[link] -= least
                while trail[-1] != onward:
                    del depth[trail.pop()]
    return Traffic(volumes.links, np.array(amount)).used()
