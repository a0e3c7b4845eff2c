"""Scoring a network by what its operation measured, where no formula can: online, or in a changing world."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple

from motefield.scenario.model import Scenario
from motefield_protocol.conditions import Event


class Observed(NamedTuple):
    """What the nodes' tallies say. Times are in seconds, and amounts in bits."""

    end: float
    deaths: Mapping[str, float]
    """The nodes whose batteries ran out, in order of time."""
    generated: Mapping[str, float]
    delivered: Mapping[str, float] | None = None
    """By source, under an online algorithm. A frozen plan generates only what it can deliver."""
    rates: Mapping[str, float] = {}
    """Those that a frozen plan chose."""


class Measured(NamedTuple):
    objective: float | None
    values: dict[str, float] | None = None
    notes: tuple[str, ...] = ()


class Measuring(ABC):
    """A problem's part in it. Every `world` is a scenario whose events all have a time."""

    changes: frozenset[str]
    """What events may change, beside failing nodes: `rate`, `pdr` or both."""

    ends_with_first_death = True
    """Whether nothing after the first death bears on the score."""

    @abstractmethod
    def clairvoyant(self, world: Scenario) -> float | None:
        """Return the optimum for one who knows the events beforehand."""

    @abstractmethod
    def score(self, world: Scenario, observed: Observed) -> Measured: ...

    @abstractmethod
    def delivery_ratios(self, world: Scenario, observed: Observed) -> dict[str, float]:
        """Return the share of each source's data that arrived, of that for which a path existed."""

    @abstractmethod
    def life(self, world: Scenario, optimum: float) -> tuple[float, float]:
        """Return the time for which the network should last, and after which operating it is pointless."""

    @abstractmethod
    def steps(self, solution: Any) -> int:
        """Return the time steps in a life that an online algorithm gets by default."""

    @abstractmethod
    def random_changes(self, scenario: Scenario, solution: Any, count: int, random: Random) -> list[Event]:
        """Return so many events, within the life of the unchanged network, whose optimum is `solution`."""

    @abstractmethod
    def round_at(self, time: float, time_step: float) -> int:
        """Return the round of a frozen plan's operation that ends nearest to a time."""
