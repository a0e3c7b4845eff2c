"""What differs between the two problems: what a transmission takes up, and what a link quotes for a load."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.spectrum.plan import Claim, Hop, Transmission
from motefield_agents.problems.spectrum.propagation import Propagation

Schedule: TypeAlias = dict[Transmission, tuple[float, int, float]]
"""Each transmission's load, its power level, and the Hz or footprint that it needs."""


class Request(NamedTuple):
    """A link that is to carry `rate` more, with what it would be charged beyond the objective."""

    sender: str
    receiver: str
    snr: float
    rate: float
    tolls: Mapping[int, float]
    """For each band that both ends have, a charge on every claim. It steers the choice, and is no cost."""
    clashes: Mapping[int, Sequence[tuple[int, float]]] = {}
    """By channel, each conflict that would arise: from which level on, and its penalty."""
    overflow_prices: Mapping[int, float] = {}
    """By band, the penalty for each Hz by which its sub-bands would exceed it."""
    opening_toll: float = 0.0
    """A further toll on a channel that nobody uses yet."""


class Quote(NamedTuple):
    price: float
    """The rise in the objective, with penalties and tolls."""
    tolls: float
    rate: float
    """Less than was asked, if the link can carry no more."""
    claims: Sequence[Claim]


class Channels(ABC):
    is_linear: bool
    """Whether cost is in proportion to load, so that no flow costs less than it would alone."""

    frozen: Sequence[float] = ()
    """The width of each sub-band, while they may not change."""

    def __init__(self, node: NodeView) -> None:
        self.air = Propagation(node)
        bands = node.facts["bands"]
        self.names: list[str] = [band["id"] for band in bands]
        self.widths: list[float] = [band["width"] for band in bands]
        self.band_of: list[int] = []
        self.of_band: list[range] = []
        for at, band in enumerate(bands):
            first, count = len(self.band_of), band["subbands"] if self.air.sharing else 1
            self.of_band.append(range(first, first + count))
            self.band_of += [at] * count

    def schedule(self, hops: Iterable[Hop], beside: Schedule | None = None) -> Schedule:
        """Add up the claims of these hops, with any that are already scheduled."""
        schedule = dict(beside or {})
        for sender, receiver, snr, claims in hops:
            for channel, load in claims:
                if (key := (sender, receiver, channel)) in schedule:
                    load += schedule[key][0]
                schedule[key] = self._sized(channel, snr, load)
        return schedule

    @abstractmethod
    def _sized(self, channel: int, snr: float, load: float) -> tuple[float, int, float]: ...

    @abstractmethod
    def cost(self, schedule: Schedule) -> tuple[float, dict[int, float]]:
        """Return the objective, and the Hz by which the sub-bands of any band exceed it."""

    @abstractmethod
    def quote(self, schedule: Schedule, request: Request) -> Quote:
        """Return the cheapest claims that a short search finds for the request."""

    @abstractmethod
    def least_cost(self, request: Request) -> float:
        """Return what the request costs where nobody else sends."""

    @abstractmethod
    def relief(self, channel: int, snr: float, load: float, overflow: float) -> float:
        """Return the least part of a claim's load that it is worth sending another way."""

    def division(self, schedule: Schedule) -> Sequence[float]:
        """Return the widths of any sub-bands: those in use as they are, and the rest in equal parts."""
        return ()

    @abstractmethod
    def settings(self, schedule: Schedule, sender: str) -> list[dict[str, Any]]:
        """Return a radio's own transmissions as its decision states them."""
