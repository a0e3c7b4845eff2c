"""The penalties on a plan that breaks the rules. They rise where trouble lasts, and fall while there is none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.spectrum.channels import Channels
from motefield_agents.problems.spectrum.neighbourhood import Conflict
from motefield_agents.problems.spectrum.plan import Flow, Plan, Transmission

T = dict(
    growth=1.2,
    fade=0.98,
    ease=0.93,
    rise=1.03,
    least=0.1,
    hist=0.1,
    over=2.0,
    fixed=0.2,
    start=1.0,
    whole=0.35,
    part=0.15,
    split=0.1,
    two=0.4,
    three=0.15,
    focus=0.8,
    temp=0.0,
    noise=1.0,
    opening=1.0,
    bandn=1.0,
)
_HEAVIEST = 100.0
_UNSERVED = 1e7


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
        self.unit = unit
        """What a typical hop costs."""
        self._band_of, self._bands = channels.band_of, range(len(channels.widths))
        self._pressure = T.get("most", 3.0) if repairing else T["start"]
        self._weights: dict[tuple[str, str, int] | int, float] = {}
        """Of a link on a band, or of a band's overflow. The rest have 1."""

    def conflict(self, one: Transmission, other: Transmission) -> float:
        weight, band = self._weights.get, self._band_of[one[2]]
        both = weight((one[0], one[1], band), 1.0) + weight((other[0], other[1], band), 1.0)
        return self._pressure * self.unit * both / 2

    def overflow_prices(self) -> dict[int, float]:
        return {band: T["over"] * self._pressure * self._weights.get(band, 1.0) for band in self._bands}

    def shortfall(self, share: float) -> float:
        return _UNSERVED * self.unit * share

    def history(self, sender: str, receiver: str, band: int) -> float:
        """Return a toll that steers a link away from a band on which it has had conflicts."""
        return T["hist"] * self._pressure * self.unit * (self._weights.get((sender, receiver, band), 1.0) - 1)

    def total(self, draft: Draft) -> float:
        """Return the objective with all penalties."""
        total = draft.cost + add_up(self.conflict(*pair) for pair in draft.conflicts)
        if draft.overflows:
            prices = self.overflow_prices()
            total += add_up(
                prices[band] * (over + T["fixed"] * self.unit) for band, over in draft.overflows.items()
            )
        return total + add_up(self.shortfall(rate / flow.rate) for flow, rate in draft.unserved.items())

    def learn(self, draft: Draft) -> None:
        blamed = [(*one[:2], self._band_of[one[2]]) for pair in draft.conflicts for one in pair]
        weights = {key: weight * T["fade"] for key, weight in self._weights.items() if weight * T["fade"] > 1}
        for key in dict.fromkeys([*blamed, *draft.overflows]):
            weights[key] = min(weights.get(key, 1.0) * T["growth"], _HEAVIEST)
        self._weights = weights
        self._pressure = min(
            max(self._pressure * (T["ease"] if draft.feasible else T["rise"]), T["least"]), T.get("most", 3.0)
        )
