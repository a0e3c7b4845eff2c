"""Draw lossy links by log-normal shadowing."""

import math
from random import Random
from typing import Any, NamedTuple

import numpy as np

from motefield.common.arrays import Floats
from motefield.scenario.radios import MAX_LINKS, Radio
from motefield.scenario.scatter import anywhere
from motefield_protocol.errors import InputError

MAX_SHADOWED = 10_000
"""Every pair of nodes is drawn, as a lucky link may be of any length."""

_SHARED = 0.8
"""The share of the variance that a pair's two directions have in common: obstacles, as against hardware."""
_SOFTNESS = 1.5
"""In dB. A link goes from delivering 10% to delivering 90% within 6.6 dB."""
_WEAKEST = 0.05


class Shadowing(NamedTuple):
    reach: float
    """Where the median link delivers half."""
    exponent: float
    deviation: float

    def ratios(self, draws: np.random.RandomState, distance: Floats) -> Floats:
        """Return two rows of delivery ratios over these distances: there, and back."""
        shared, own = draws.standard_normal(len(distance)), draws.standard_normal((2, len(distance)))
        shadow = self.deviation * (math.sqrt(_SHARED) * shared + math.sqrt(1 - _SHARED) * own)
        margin = shadow - 10 * self.exponent * np.log10(np.maximum(distance / self.reach, 1e-6))
        return np.asarray(np.round(0.5 + 0.5 * np.tanh(margin / (2 * _SOFTNESS)), 2))


def draw_links(rng: Random, nodes: list[dict[str, Any]], channel: Shadowing) -> list[dict[str, Any]]:
    """Return `radio.links` for nodes in a square whose centre is the first of them.

    A node with no usable path to that one is moved, and its links are drawn again.
    """
    draws = np.random.RandomState(rng.getrandbits(32))  # whose stream, unlike a Generator's, never changes
    points, side = np.array([(node["x"], node["y"]) for node in nodes]), 2 * nodes[0]["x"]
    heard: list[dict[int, float]] = [{} for _ in nodes]
    loose = list(range(1, len(nodes)))
    while loose:
        drawn = np.ones(len(nodes), dtype=bool)
        drawn[loose] = False
        count = sum(map(len, heard))
        for at in loose:
            others = np.flatnonzero(drawn)
            there, back = channel.ratios(draws, np.linalg.norm(points[others] - points[at], axis=1))
            for near in np.flatnonzero(np.maximum(there, back) >= _WEAKEST):
                other = int(others[near])
                heard[at][other], heard[other][at] = float(there[near]), float(back[near])
            drawn[at] = True
            if (count := count + 2 * len(heard[at])) > MAX_LINKS:
                raise InputError(f"--shadowing: more than the limit of {MAX_LINKS:,} links; take fewer nodes")
        loose = _stranded(heard)
        for at in loose:
            points[at] = nodes[at]["x"], nodes[at]["y"] = anywhere(rng, side, side)
            while heard[at]:
                del heard[heard[at].popitem()[0]][at]
    return [
        {"from": node["id"], "to": nodes[other]["id"], "pdr": ratio}
        for node, ratios in zip(nodes, heard, strict=True)
        for other, ratio in sorted(ratios.items())
        if ratio >= _WEAKEST
    ]


def _stranded(heard: list[dict[int, float]]) -> list[int]:
    least, reached, frontier = Radio().min_pdr, {0}, [0]
    while frontier:
        at = frontier.pop()
        usable = {other for other, ratio in heard[at].items() if ratio * heard[other][at] > least} - reached
        reached |= usable
        frontier += usable
    return [at for at in range(len(heard)) if at not in reached]
