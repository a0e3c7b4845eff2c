"""`online-prices` where the sources choose their rates, and the batteries must last a required time.

Routes are chosen as for `lifetime`. Each node sets aside what its idle power will take, and the rest of its
battery is its budget.
"""

import math
from collections.abc import Sequence
from typing import Any

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.problems.routing.online_prices import FREE, OnlinePrices, amount_of, level_of

_LEAST_SHARE = 1e-6


class _OnlineRates(OnlinePrices):
    def __init__(self, node: NodeView, parameters: OnlinePrices.Parameters) -> None:
        super().__init__(node, parameters)
        self.required = node.physics.required_lifetime or 1.0
        self.rate = 0.0

    @property
    def budget(self) -> float:
        return self.node.capacity - self.node.idle * self.required

    @property
    def share_left(self) -> float:
        """Of its budget."""
        node = self.node
        if node.capacity == math.inf:
            return 1.0
        return max(_LEAST_SHARE, (node.battery - node.idle * (self.required - node.time)) / self.budget)

    def decision(self) -> Decision:
        return super().decision()._replace(rate=self.rate)


class OnlineMaxMin(_OnlineRates):
    """All sources send at one rate, which the most drained node can just keep up: the lowest level only.

    A beacon carries two more levels: of the largest share of a budget that any node has spent, and of the
    volume that a source had sent by then. Their ratio is the volume that each source can send in all. A
    source spreads what it has yet to send of that over the time that is left.
    """

    problems = ("rates",)
    _RESERVE = 0.015
    """The share of the volume that is held back, since data is paid for some steps after it is sent."""
    _RAMP = 1e24
    """For the same reason the first estimates are too high. So the rate starts at a bit a time step, and may
    grow by this factor over the required time. What is not sent early is sent later."""

    def __init__(self, node: NodeView, parameters: OnlinePrices.Parameters) -> None:
        super().__init__(node, parameters)
        self._most_spent = self._volume_then = FREE
        self._volume: float | None = None
        """What it has sent. A node that is no source counts along, as if it were."""

    def energy_price(self) -> float:
        left = self.share_left
        return math.exp(self.parameters.steepness * (1 - left)) / (left * self.budget)

    def hear(self, inbox: Sequence[Message]) -> None:
        super().hear(inbox)
        node = self.node
        for _, _, body in inbox:
            if body[3] > self._most_spent:
                self._most_spent, self._volume_then = body[3:]
        if self._volume is None:
            if node.time and self._most_spent == FREE:
                return  # it has restarted, and must first hear how far the others have got
            self._volume = self._in_all() * node.time / self.required
        if self._volume and (spent := level_of(1 - self.share_left)) > self._most_spent:
            self._most_spent, self._volume_then = spent, level_of(self._volume)
        self.rate = self._RAMP ** (node.time / self.required) / node.time_step
        if self._most_spent > FREE:
            to_send = (1 - self._RESERVE) * self._in_all() - self._volume
            self.rate = min(self.rate, max(0.0, to_send) / (self.required - node.time))
        self._volume += self.rate * node.time_step

    def _in_all(self) -> float:
        return amount_of(self._volume_then - self._most_spent)

    def beacon(self, level: int | None) -> list[Any]:
        return [*super().beacon(level), self._most_spent, self._volume_then]


class OnlineLogUtility(_OnlineRates):
    """A source sends at `weight / (required time · path price)`, which maximizes the sum of logarithms.

    A node's energy price is a steep function of how far its spending is ahead of the clock.
    """

    problems = ("fair-rates",)
    _SLACK, _FIRST_PRICE, _BURST = 1.03, 10.0, 3.0

    def energy_price(self) -> float:
        ahead = (1 - self.node.time / (self._SLACK * self.required)) / self.share_left
        return (
            self._FIRST_PRICE / self.budget * math.exp(min(60, self.parameters.steepness * math.log(ahead)))
        )

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        outbox, node = super().step(round, inbox), self.node
        self.rate = 0.0
        if self.hop is not None and node.generates and self.path_price:
            self.rate = node.weight / (self.required * self.path_price)
            if cost := node.outgoing[self.hop].send_cost:
                self.rate = min(self.rate, self._BURST * self.budget / (self.required * cost))
        return outbox
