"""The penalties on a plan that breaks the rules. They rise while trouble lasts, and then fall again."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.spectrum.channels import Channels
from motefield_agents.problems.spectrum.neighbourhood import Conflict
from motefield_agents.problems.spectrum.plan import Flow, Plan, Transmission

_GROWTH, _FADING, _HEAVIEST = 1.4, 0.95, 5.0
"""In each turn all weights fade towards 1, and those in trouble grow."""
_RISE, _EASING, _LEAST_PRESSURE, _MOST_PRESSURE = 1.1, 0.8, 0.1, 3.0
"""The pressure multiplies every penalty. It eases while the draft is feasible, so that moves can get by."""
_LONG_TROUBLE, _STEEP_RISE, _UTMOST_PRESSURE = 50, 1.6, 1e6
"""After so many turns in trouble it rises further, as the only way out may cost many typical hops."""
_AFRESH = 80
"""After so many, the penalties begin afresh, which lets the draft fall back to cheap paths."""
_OVERFLOW_PRICE, _ANY_OVERFLOW = 2.0, 0.2
"""An overflow is charged by the Hz, and for this share of a typical hop more."""
_HISTORY = 0.1
_UNSERVED = 1e9

_Weighted: TypeAlias = tuple[str, str, int] | int
"""A link on a band, for its conflicts; or a band, for its overflow."""


class Draft(NamedTuple):
    """A plan, with its objective and all that is wrong with it."""

    plan: Plan
    cost: float
    overflows: Mapping[int, float]
    unserved: Mapping[Flow, float]
    conflicts: Sequence[Conflict] = ()

    @property
    def feasible(self) -> bool:
        return not (self.conflicts or self.overflows or self.unserved)


class Penalties:
    """Every radio hears of the same conflicts, and so has the same weights."""

    def __init__(self, channels: Channels, unit: float, *, repairing: bool) -> None:
        """A repair begins at the highest pressure, so that new paths first try to go round the old."""
        self.unit = unit
        """What a typical hop costs."""
        self._band_of, self._bands = channels.band_of, range(len(channels.widths))
        self._pressure = _MOST_PRESSURE if repairing else 1.0
        self._turns_in_trouble = 0
        self._weights: dict[_Weighted, float] = {}
        """Those that are not 1."""
        self.overflow_prices = self._priced()

    def conflict(self, one: Transmission, other: Transmission) -> float:
        weight, band = self._weights.get, self._band_of[one[2]]
        both = weight((one[0], one[1], band), 1.0) + weight((other[0], other[1], band), 1.0)
        return self._pressure * self.unit * both / 2

    def shortfall(self, share: float) -> float:
        """Return the penalty for leaving this share of a flow without a path. It outweighs all others."""
        return _UNSERVED * self.unit * share

    def history(self, sender: str, receiver: str, band: int) -> float:
        """Return a toll that steers a link away from a band on which it has had conflicts."""
        return _HISTORY * self._pressure * self.unit * (self._weights.get((sender, receiver, band), 1.0) - 1)

    def total(self, draft: Draft) -> float:
        """Return the objective with all penalties."""
        total = draft.cost + add_up(self.conflict(*pair) for pair in draft.conflicts)
        for band, overflow in draft.overflows.items():
            total += self.overflow_prices[band] * (overflow + _ANY_OVERFLOW * self.unit)
        return total + add_up(self.shortfall(rate / flow.rate) for flow, rate in draft.unserved.items())

    def learn(self, draft: Draft) -> None:
        blamed: list[_Weighted] = [
            (*one[:2], self._band_of[one[2]]) for pair in draft.conflicts for one in pair
        ]
        blamed += draft.overflows
        weights = {key: weight * _FADING for key, weight in self._weights.items() if weight * _FADING > 1}
        for key in dict.fromkeys(blamed):
            weights[key] = min(weights.get(key, 1.0) * _GROWTH, _HEAVIEST)
        self._weights = weights
        self._turns_in_trouble = 0 if draft.feasible else self._turns_in_trouble + 1
        if self._turns_in_trouble > _AFRESH:
            self._weights, self._pressure, self._turns_in_trouble = {}, _LEAST_PRESSURE, 0
        elif draft.feasible:
            self._pressure = max(self._pressure * _EASING, _LEAST_PRESSURE)
        elif self._turns_in_trouble > _LONG_TROUBLE:
            self._pressure = min(self._pressure * _STEEP_RISE, _UTMOST_PRESSURE)
        elif self._pressure < _MOST_PRESSURE:
            self._pressure *= _RISE
        self.overflow_prices = self._priced()

    def _priced(self) -> dict[int, float]:
        return {band: _OVERFLOW_PRICE * self._pressure * self._weights.get(band, 1.0) for band in self._bands}
