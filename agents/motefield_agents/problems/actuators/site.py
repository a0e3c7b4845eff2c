"""A site's part in `self-placement`. It passes messages on, and takes the setting that a leader gives it."""

from collections.abc import Collection, Mapping
from typing import Any

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.actuators.locks import Lockable

NOTICE = 24
"""The rounds from a change being agreed to its taking effect, so that all its sites switch together."""
FREE = 0
"""What a claim has in place of the date of an actuator, if it is for a site without one."""
_ON_THE_POINT = 1e-9
"""Metres. A site this near a point cannot be used."""


class Site(Lockable):
    """Its state is `[date, points, recipients, spare, supply]`, or without an actuator `[date, points]`.

    The points are those that it could serve, nearest first, and the recipients are so many of them.
    """

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self.decision = Decision()
        self._supplies: dict[str, float] = {}
        """For every point in reach, as last agreed."""
        self._switches: list[tuple[int, Decision]] = []
        self._claimed, self._relinked, self._date = False, True, 0
        self._distances: dict[str, float] = {}

    def relink(self, neighbours: Collection[str]) -> None:
        self._relinked = True
        super().relink(neighbours)

    def state_for(self, neighbour: str) -> Any:
        state = [self._date, list(self._distances)]
        if not self._supplies:
            return state
        spare = max(self.node.facts["capacity"] - add_up(self._supplies.values()), 0.0)
        return [*state, len(self._supplies), spare, self._supplies.get(neighbour, 0.0)]

    def hear(self, neighbour: str, state: Any) -> None:
        """Points have no state to tell."""

    def answer(self, request: Any) -> Any:
        """Grant a claim if the leader knows it as it is: free, or an actuator of that date."""
        self._claimed = request["claim"] == (self._date if self._supplies else FREE)
        return self._date if self._claimed else None

    def conclude(self, request: Any) -> None:
        if self._claimed:
            self._claimed = False
            self._set(request["supplies"] if request else self._supplies, request and request["round"])

    def act(self) -> None:
        if self._relinked:
            self._relinked = False
            points, gains = self.node.neighbours.values(), self.node.facts.get("gains", {})
            usable = all(point.distance > _ON_THE_POINT for point in points)
            in_sight = [point for point in points if usable and gains.get(point.id, 1)]
            self._distances = {one.id: one.distance for one in sorted(in_sight, key=lambda one: one.distance)}
            self._set(self._supplies, self.round - NOTICE)
        while self._switches and self._switches[0][0] <= self.round:
            _, self.decision = self._switches.pop(0)

    @property
    def quiet(self) -> bool:
        return super().quiet and not self._switches

    def _set(self, supplies: Mapping[str, float], agreed_in: int | None) -> None:
        """Take the least radius that reaches those of these points that are still there."""
        distances = self._distances
        radius = max([distances[point] for point in supplies if point in distances], default=0.0)
        self._supplies = {
            point: supplies.get(point, 0.0) for point in distances if distances[point] <= radius
        }
        shares = {point: amount for point, amount in self._supplies.items() if amount}
        if agreed_in is not None:
            decision = Decision(shares=shares, details={"radius": radius}) if radius else Decision()
            self._switches.append((agreed_in + NOTICE, decision))
        self._date = max(self.round, self._date + 1)
        self.announce()
