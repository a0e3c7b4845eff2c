"""How a problem's solutions and the nodes' decisions turn into one another."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic

from motefield.scenario.model import Scenario
from motefield.solvers.problem import S
from motefield_protocol.decision import Decision
from motefield_protocol.node import Role


class Emulation(ABC, Generic[S]):
    """The coordinator's side of running a problem on the bus."""

    traffic_unit = "b"
    """What operation counts: `b` or `packets`."""

    time_unit = "s"
    """What operation's clock counts: `s` or `periods`."""

    placed: frozenset[Role] = frozenset()
    """The roles whose positions the problem chooses."""

    epsilon: float | None = None
    """The gap to which the optimum that scores a run is solved, where the default is too coarse."""

    def cast(self, scenario: Scenario) -> Scenario:
        """Return the scenario with every node that needs an agent, adding any that the problem implies."""
        return scenario

    def talks(self, one: Role, other: Role) -> bool:
        """Whether nodes of these roles have a link when they are in range. Must be symmetric."""
        return True

    def cut_off(self, scenario: Scenario) -> list[str]:
        """Return the nodes that must be left out, after failures, for the rest to be a valid input."""
        return []

    def unserved(self, scenario: Scenario, solution: S | None) -> list[str]:
        """Return the nodes that are valid input, but have no way to a base in this answer or without one."""
        return []

    @abstractmethod
    def plan(self, scenario: Scenario, solution: S) -> dict[str, Decision]:
        """Split a central solution into each node's part."""

    @abstractmethod
    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        """Return what the network would achieve by acting on the decisions; None if it cannot act yet.

        The decisions may be unfinished, missing, or name nodes that are gone. What is returned is feasible.
        """

    def preview(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        """Like `realise`, for the rounds before the last, where only the objective need be right."""
        return self.realise(scenario, decisions)

    def epoch(self, scenario: Scenario, solution: S) -> float:
        """Return the emulated time that a round of operation covers at first."""
        return 1.0
