"""Measured links as a picture shows them: one line for each pair of nodes, of one of three kinds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.scenario.model import Scenario
from motefield_protocol.core.links import Radio

DirectedLink: TypeAlias = tuple[str, str, float]
"""Sender, receiver and delivery ratio."""
MOST_PAIRS_DRAWN = 50_000


def links_in_range(scenario: Scenario) -> list[DirectedLink]:
    radio, positions = scenario.radio, {node.id: node.position for node in scenario.nodes}
    return [
        (sender, receiver, pdr)
        for (sender, receiver), pdr in radio.ratios.items()
        if radio.in_range(math.dist(positions[sender], positions[receiver]))
    ]


@dataclass(frozen=True)
class Pairs:
    """The pairs of nodes, by index, of which at least one hears the other."""

    one: Indices
    other: Indices
    there: Floats
    back: Floats
    min_pdr: float

    @classmethod
    def among(cls, ids: Sequence[str], links: Iterable[DirectedLink], min_pdr: float) -> Self:
        index = {name: at for at, name in enumerate(ids)}
        known = [
            (index[sender], index[receiver], pdr)
            for sender, receiver, pdr in links
            if pdr and sender != receiver and sender in index and receiver in index
        ]
        rows = np.array(known, dtype=np.float64).reshape(-1, 3)
        ends = rows[:, :2].astype(np.int64)
        keys, pair = np.unique(ends.min(axis=1) * len(ids) + ends.max(axis=1), return_inverse=True)
        ratios = np.zeros((2, len(keys)))
        ratios[(ends[:, 0] > ends[:, 1]).astype(int), pair] = rows[:, 2]
        one, other = np.divmod(keys, len(ids) or 1)
        return cls(one, other, ratios[0], ratios[1], min_pdr)

    def __len__(self) -> int:
        return len(self.one)

    @property
    def quality(self) -> Floats:
        """The share of tries in which both data and its acknowledgement arrive."""
        return self.there * self.back

    @property
    def usable(self) -> Mask:
        return np.asarray(Radio(min_pdr=self.min_pdr).carries_data(self.there, self.back))

    @property
    def one_way(self) -> Mask:
        return np.asarray(np.minimum(self.there, self.back) == 0)

    @property
    def weak(self) -> Mask:
        """Each hears the other, but too seldom for data."""
        return ~self.usable & ~self.one_way

    def sample(self) -> tuple["Pairs", int]:
        """Return few enough to draw, and how many pairs each of them stands for."""
        step = max(1, math.ceil(len(self) / MOST_PAIRS_DRAWN))
        return Pairs(
            self.one[::step], self.other[::step], self.there[::step], self.back[::step], self.min_pdr
        ), step
