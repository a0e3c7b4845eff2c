"""A scenario's radios, links and flows as arrays, in units that keep the linear programs well scaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from motefield.common.arrays import Floats
from motefield.problems.spectrum.schema import NEAREST, RadioKeys, Spectrum, SpectrumSection
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

ROUNDING = 1e-12
"""A distance within this share of a range is on the range, whatever unit the two were written in."""


@dataclass(frozen=True)
class Network:
    """Rates are in `rate_unit`. Widths are in `width_unit`, which carries that much at the range's edge."""

    spectrum: Spectrum
    ids: list[str]
    distance: Floats
    """Radio by radio."""
    has_band: Bools
    """Radio by band."""
    sender: Ints
    receiver: Ints
    """The ends of each link: an ordered pair in range with a band in common."""
    flows: list[int]
    """The flows to serve, as indices into `spectrum.flows`."""
    rate_unit: float
    width_unit: float
    allowed: Bools | bool = True
    """Link by band: what a search that looks at part of the network may use."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        spectrum = SpectrumSection.of(scenario).spectrum
        assert spectrum is not None
        radios = scenario.with_role(Role.RADIO)
        positions = np.array([radio.position for radio in radios])
        with np.errstate(over="ignore"):
            distance = np.hypot.reduce(positions[:, None] - positions[None], axis=2)
        has_band = np.array(
            [
                [radio.bands is None or band.id in radio.bands for band in spectrum.bands]
                for radio in map(RadioKeys.of, radios)
            ]
        )
        linked = (distance <= spectrum.tx_range * (1 + ROUNDING)) & (has_band @ has_band.T)
        np.fill_diagonal(linked, False)
        sender, receiver = np.nonzero(linked)
        flows = [at for at, flow in enumerate(spectrum.flows) if flow.rate > 0]
        rate_unit = max((flow.rate for flow in spectrum.flows), default=0.0) or 1.0
        width_unit = rate_unit / math.log2(1 + spectrum.edge_snr)
        ids = [radio.id for radio in radios]
        return cls(spectrum, ids, distance, has_band, sender, receiver, flows, rate_unit, width_unit)

    def serving(self, flows: Sequence[int]) -> Self:
        return replace(self, flows=list(flows))

    def allowing(self, allowed: Bools) -> Self:
        return replace(self, allowed=allowed)

    @property
    def links(self) -> int:
        return len(self.sender)

    @cached_property
    def length(self) -> Floats:
        return self.distance[self.sender, self.receiver]

    @cached_property
    def width(self) -> Floats:
        return np.array([band.width / self.width_unit for band in self.spectrum.bands])

    @cached_property
    def subbands(self) -> Ints:
        return np.array([band.subbands for band in self.spectrum.bands])

    @cached_property
    def rate(self) -> Floats:
        return np.array([self.spectrum.flows[at].rate / self.rate_unit for at in self.flows])

    @cached_property
    def source(self) -> Ints:
        return np.array([self.ids.index(self.spectrum.flows[at].source) for at in self.flows], dtype=int)

    @cached_property
    def destination(self) -> Ints:
        return np.array([self.ids.index(self.spectrum.flows[at].destination) for at in self.flows], dtype=int)

    @cached_property
    def may_carry(self) -> Bools:
        """Flow by link: whether the link lies on a way from the flow's source to its destination."""
        useful = np.zeros((len(self.flows), self.links), dtype=bool)
        for flow, (source, destination) in enumerate(zip(self.source, self.destination, strict=True)):
            onward = (self.receiver != source) & (self.sender != destination) & self._open.any(axis=1)
            useful[flow] = np.isfinite(self.cheapest_through(flow, np.where(onward, 1.0, np.inf)))
        return useful

    @cached_property
    def most_load(self) -> Floats:
        """What each link would carry if every flow that could use it did."""
        return self.rate @ self.may_carry

    @cached_property
    def link_bands(self) -> Bools:
        """Link by band: whether both ends have the band, and some flow could use the link."""
        return self._open & (self.most_load > 0)[:, None]

    @cached_property
    def _open(self) -> Bools:
        return self.has_band[self.sender] & self.has_band[self.receiver] & self.allowed

    @cached_property
    def full_efficiency(self) -> Floats:
        return self.efficiency(np.arange(self.links), 1.0)

    def efficiency(self, links: Ints, power: Floats | float) -> Floats:
        """Return the rate that a unit of width carries, at a share `power` of full power."""
        spectrum = self.spectrum
        gain = np.maximum(self.length[links] / spectrum.tx_range, NEAREST) ** -spectrum.path_loss_exponent
        return np.asarray(np.log1p(spectrum.edge_snr * power * gain) / math.log1p(spectrum.edge_snr))

    def cheapest_through(self, flow: int, link_cost: Floats) -> Floats:
        """Return, for each link, the cost of the flow's cheapest way that goes through it."""
        usable = np.isfinite(link_cost)
        ends = self.sender[usable], self.receiver[usable]
        graph = sparse.csr_array((link_cost[usable], ends), shape=self.distance.shape)
        before = dijkstra(graph, indices=self.source[[flow]])[0]
        after = dijkstra(graph.T, indices=self.destination[[flow]])[0]
        return np.asarray(before[self.sender] + link_cost + after[self.receiver])

    def ends(self, link: int) -> dict[str, str]:
        return {"sender": self.ids[self.sender[link]], "receiver": self.ids[self.receiver[link]]}

    def flow_name(self, at: int) -> str:
        flow = self.spectrum.flows[at]
        return f"flows[{at}] ({flow.source} to {flow.destination})"
