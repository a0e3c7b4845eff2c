"""Of `math`."""

import math
from collections.abc import Iterable, Sequence


def hypot(*sides: float) -> float:
    return math.sqrt(sum([side * side for side in sides]))


def dist(one: Sequence[float], other: Sequence[float]) -> float:
    return hypot(*[one[at] - other[at] for at in range(len(one))])


def log1p(number: float) -> float:
    """The ratio makes up for what is lost in rounding `1 + number`."""
    rounded = 1 + number
    return number if rounded == 1 else math.log(rounded) * number / (rounded - 1)


def prod(factors: Iterable[float], start: float = 1) -> float:
    for factor in factors:
        start *= factor
    return start


def fsum(terms: Iterable[float]) -> float:
    return float(sum(terms))
