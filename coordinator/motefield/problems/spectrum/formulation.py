"""What the models of both problems share: multi-path routing, and what the search needs of a model."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel

from motefield.common.arrays import Floats
from motefield.lp.highs import LinearProgram
from motefield.problems.spectrum.network import Bools, Ints, Network
from motefield.problems.spectrum.rows import add_rows
from motefield.problems.spectrum.schema import Path, Route

NEGLIGIBLE_SHARE = 1e-9
ALLOWANCES = (1.0, 1 + 5e-7)
"""Factors on capacity to route with. The second admits a schedule that fits only to the MILP's tolerance."""
S = TypeVar("S", bound=BaseModel)
ALWAYS_MANAGEABLE = 400_000
_ENTRIES_A_SECOND = 2000


class Routing:
    """A column for the share of each flow on each link that may carry it, with (5.5) to (5.7)."""

    def __init__(self, program: LinearProgram, network: Network) -> None:
        self._program, self._network = program, network
        self.flow, self.link = np.nonzero(network.may_carry)
        self.columns = program.add_columns(np.zeros(len(self.flow)), upper=1.0)
        radios, flows = len(network.ids), np.arange(len(network.flows))
        supply = np.zeros((len(flows), radios))
        supply[flows, network.source], supply[flows, network.destination] = 1.0, -1.0
        self.unserved = program.add_columns(np.zeros(len(flows)), upper=0.0)
        add_rows(
            program,
            supply.size,
            (flows * radios + network.source, self.unserved, 1.0),
            (flows * radios + network.destination, self.unserved, -1.0),
            (self.flow * radios + network.sender[self.link], self.columns, 1.0),
            (self.flow * radios + network.receiver[self.link], self.columns, -1.0),
            lower=supply.ravel(),
            upper=supply.ravel(),
        )

    def allow_shortfall(self, penalty: float) -> None:
        """Let a share of each flow go unserved, at `penalty` for the whole flow."""
        self._program.set_column_bounds(self.unserved, 0.0, 1.0)
        self._program.set_costs(self.unserved, penalty)

    def limit_loads(self, links: Ints, columns: Ints, capacity: Floats) -> None:
        """Keep each link's load within the sum of `capacity` × column over its entries."""
        load = (self.link, self.columns, self._network.rate[self.flow])
        add_rows(self._program, self._network.links, load, (links, columns, -capacity))

    def limit_shares(self, links: Ints, binaries: Ints, capacity: Floats) -> None:
        """Add share ≤ Σ min(1, capacity / rate) × binary for each flow and link.

        Whole-number answers obey this anyway. It stops a relaxation from paying for only the part of a
        transmission that a flow fills.
        """
        row_of = np.zeros(self._network.may_carry.shape, dtype=int)
        row_of[self.flow, self.link] = np.arange(len(self.flow))
        flow, entry = np.nonzero(self._network.may_carry[:, links])
        share = np.minimum(1.0, capacity[entry] / self._network.rate[flow])
        shares = (np.arange(len(self.flow)), self.columns, 1.0)
        add_rows(self._program, len(self.flow), shares, (row_of[flow, links[entry]], binaries[entry], -share))

    def busy_links(self, values: Floats) -> Bools:
        return np.asarray((self.shares(values) > NEGLIGIBLE_SHARE).any(axis=0))

    def shares(self, values: Floats) -> Floats:
        """Return each flow's share on each link, from a solution's values."""
        shares = np.zeros(self._network.may_carry.shape)
        shares[self.flow, self.link] = values[self.columns]
        return shares


def into_paths(network: Network, shares: Floats) -> tuple[list[Route], Floats]:
    """Return a route for each of the scenario's flows, and each link's load. Cycles and dust are dropped."""
    paths: dict[int, list[Path]] = {}
    load = np.zeros(network.links)
    for flow, at in enumerate(network.flows):
        left, found = shares[flow].copy(), []
        while links := _widest_path(network, flow, left):
            found.append((links, left[links].min()))
            left[links] -= found[-1][1]
        total = sum(share for _, share in found)
        paths[at] = []
        for links, share in found:
            load[links] += network.rate[flow] * share / total
            nodes = [network.ids[radio] for radio in (network.source[flow], *network.receiver[links])]
            paths[at].append(Path(nodes=nodes, rate=network.spectrum.flows[at].rate * share / total))
    routes = [
        Route(source=given.source, destination=given.destination, paths=paths.get(at, []))
        for at, given in enumerate(network.spectrum.flows)
    ]
    return routes, load


def _widest_path(network: Network, flow: int, shares: Floats) -> list[int]:
    """Grow a tree from the source by the fullest link that leaves it, until it holds the destination."""
    reached = np.arange(len(network.ids)) == network.source[flow]
    way_to: dict[int, list[int]] = {int(network.source[flow]): []}
    while not reached[network.destination[flow]]:
        leaving = np.where(reached[network.sender] & ~reached[network.receiver], shares, 0.0)
        link = int(leaving.argmax())
        if leaving[link] <= NEGLIGIBLE_SHARE:
            return []
        reached[network.receiver[link]] = True
        way_to[int(network.receiver[link])] = [*way_to[int(network.sender[link])], link]
    return way_to[int(network.destination[flow])]


class Use(NamedTuple):
    """One transmission, by index."""

    link: int
    band: int
    setting: int
    """The sub-band within the band, from 0, or the power level."""


@dataclass(frozen=True)
class Settled(Generic[S]):
    """A schedule that is known to carry every flow, with its plan and its cost in Hz."""

    uses: list[Use]
    cost: float
    plan: S


@dataclass(frozen=True)
class Opening(Generic[S]):
    """What a linear relaxation and the heuristic built on it have found."""

    best: Settled[S] | None = None
    bound: float = 0.0
    """Infinite if even the relaxation has no solution."""
    promising: Bools | None = None
    """The links that the first relaxation sends on."""


class Formulation(Protocol):
    program: LinearProgram
    routing: Routing
    cost_unit: float
    """Hz for each unit of the program's objective."""

    def encode(self, uses: list[Use]) -> Floats:
        """Return values whose binaries describe the schedule. HiGHS works out the other columns."""

    def decode(self, values: Floats) -> list[Use]: ...


def is_manageable(model: Formulation, seconds: float) -> bool:
    """Whether HiGHS would be back in time. It ignores its limit while it sets up a large model."""
    return model.program.entries <= max(ALWAYS_MANAGEABLE, _ENTRIES_A_SECOND * seconds)
