"""Of `random`. A seed gives the same distributions as in Python, but not the same numbers."""

import math
from collections.abc import Sequence
from typing import Any

from motefield_protocol.core.chance import chance, stream


class Random:
    def __init__(self, seed: Any = 0) -> None:
        self._key, self._drawn = stream(0, str(seed)), 0

    def random(self) -> float:
        self._drawn += 1
        return min(chance(self._key, self._drawn), 0.9999999)  # single precision may round up to 1

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def randint(self, low: int, high: int) -> int:
        return low + int(self.random() * (high + 1 - low))

    def choice(self, items: Sequence[Any]) -> Any:
        return items[self.randint(0, len(items) - 1)]

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return mu + sigma * math.sqrt(-2 * math.log(1 - self.random())) * math.cos(
            2 * math.pi * self.random()
        )

    def betavariate(self, alpha: float, beta: float) -> float:
        """Both are at least 1."""
        one = self._gamma(alpha)
        return one / (one + self._gamma(beta))

    def _gamma(self, shape: float) -> float:
        """By the method of Marsaglia and Tsang (2000)."""
        scale = shape - 1 / 3
        while True:
            normal = self.gauss()
            step = normal / math.sqrt(9 * scale)
            if step <= -1:
                continue
            grown = step * (3 + step * (3 + step))
            # For a large shape the exact exponent cancels to nothing in single precision.
            exponent = normal * normal / 2 + scale * (3 * math.log1p(step) - grown)
            if math.log(1 - self.random()) < (exponent if abs(step) > 0.03 else -0.75 * scale * step**4):
                return scale * (1 + grown)
