"""A proven lower bound on the total power, for buildings too large for the exact method.

Give each area i any price λ_i. A base at site s earns Σ_i max(0, λ_i − power_i(s)) from the areas that it can
reach within `max_power`, and no placement needs less than

    Σ_i λ_i − stations · (the most that a base earns at any site).

Sites are continuous, so each floor is tiled with boxes, and a box earns as if each area had the base at the
box's nearest point. Rounds alternate between raising the bound over the prices, with the maximum smoothed,
and splitting the boxes that earn most. The bound holds after every round.
"""

from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.indoor.layout import Group, Layout, Sites
from motefield.problems.problem import Options, SolveProgress

_ROUNDS = 24
_STEPS = 6
_MOST_ENTRIES = 8_000_000
_MOST_MEMBERS = 20_000


class Pricing(NamedTuple):
    bound: float
    """Infinite if no placement covers every area."""
    groups: list[Group]
    """The groups of areas that paid best at the last prices. Good placements are made of such groups."""


def price_areas(layout: Layout, sites: Sites, options: Options) -> Pricing:
    """Prove a bound, starting from the prices that a good placement, `sites`, suggests."""
    alone = layout.own_sites()[1]
    powers = np.minimum(layout.powers(sites).min(axis=0), layout.cap)
    uncovered = layout.over_cap(layout.powers(sites).min(axis=0)).any()
    total, bound = float(powers.sum()), float(alone.sum())
    if total <= bound * (1 + 1e-9) and not uncovered:
        return Pricing(bound, [])
    # A proof of infeasibility needs prices so high that only reach matters.
    prices = (
        np.full(layout.size, 100 * layout.size * layout.cap) if uncovered else powers + total / layout.size
    )
    boxes = _Boxes(layout)
    splits = min(12 * layout.stations + 40, _MOST_ENTRIES // (_ROUNDS * layout.size))
    for done in range(_ROUNDS):
        if not options.time_left():
            break
        earnings = boxes.split_richest(prices, splits)
        bound = max(bound, float(prices.sum() - layout.stations * earnings.max()))
        richest = boxes.least[np.argsort(-earnings)[: 12 * splits]]
        prices = _raised(prices, richest, layout.stations, 0.15 * 0.88**done)
        options.progress(SolveProgress("proving a bound", None if uncovered else total, bound))
    if bound > layout.size * layout.cap * (1 + 1e-6):
        bound = np.inf
    return Pricing(bound, _favoured(prices, boxes.least))


def _favoured(prices: Floats, least: Floats) -> list[Group]:
    """Return the groups that the boxes would serve, the richest first, as many as are quick to place."""
    groups = least[np.argsort(-_earnings(prices, least))] < prices
    distinct = list({group.tobytes(): group for group in groups}.values())
    return distinct[: np.searchsorted(np.cumsum(np.sum(distinct, axis=1)), _MOST_MEMBERS)]


def _raised(prices: Floats, least: Floats, stations: int, pace: float) -> Floats:
    """Raise the prices of the areas that the richest boxes neglect, and lower those that they compete for."""
    drift = np.zeros_like(prices)
    for _ in range(_STEPS):
        earnings = _earnings(prices, least)
        weights = np.exp((earnings - earnings.max()) / (0.5 * pace * earnings.max() + 1e-300))
        wanted = stations * (weights @ (least < prices)) / weights.sum()
        drift = 0.6 * drift + 0.4 * np.maximum(1 - wanted, -1)
        prices = prices * np.exp(2 * pace * drift)
    return prices


class _Boxes:
    """Boxes that cover every useful site, each with the least power that every area needs to reach it."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        low, high = layout.centre.min(axis=0), layout.centre.max(axis=0)
        floors = np.arange(max(1, layout.floor.min() - 1), layout.floor.max() + 1)
        self._middles = np.column_stack([np.tile((low + high) / 2, (len(floors), 1)), floors])
        self._spread = np.tile((high - low) / 2, (len(floors), 1))
        self.least = self._least(self._middles, self._spread)

    def split_richest(self, prices: Floats, count: int) -> Floats:
        """Halve the longer side of the `count` richest boxes, and return what every box then earns."""
        earnings = _earnings(prices, self.least)
        while count > 0:
            chosen = np.argsort(-earnings)[:count]
            count -= len(chosen)
            spread = self._spread[chosen]
            step = np.eye(3)[spread.argmax(axis=1)] * spread.max(axis=1, keepdims=True) / 2
            middles = np.vstack([self._middles[chosen] - step, self._middles[chosen] + step])
            spread = np.tile(spread - step[:, :2], (2, 1))
            least = self._least(middles, spread)
            self._middles = _replaced(self._middles, chosen, middles)
            self._spread = _replaced(self._spread, chosen, spread)
            self.least = _replaced(self.least, chosen, least)
            earnings = _replaced(earnings, chosen, _earnings(prices, least))
        return earnings

    def _least(self, middles: Sites, spread: Floats) -> Floats:
        powers = self._layout.powers(middles, spread)
        return np.where(self._layout.over_cap(powers), np.inf, powers)


def _earnings(prices: Floats, least: Floats) -> Floats:
    earnings: Floats = prices.sum() - np.minimum(least, prices) @ np.ones(len(prices))
    return earnings


def _replaced(rows: Floats, chosen: Indices, halves: Floats) -> Floats:
    """Put the first halves in the chosen rows' places, and the second halves at the end."""
    rows[chosen] = halves[: len(chosen)]
    return np.concatenate([rows, halves[len(chosen) :]])
