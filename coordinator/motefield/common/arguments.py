"""Checks of the arguments that several functions take, so that their limits and errors agree."""

import math

from motefield_protocol.errors import InputError

MAX_EXACT = 2**53 - 1
"""The largest integer that every JSON reader keeps exact."""
SEED_RULE = ("the seed must be from 0 to 2^53 − 1", lambda seed: 0 <= seed <= MAX_EXACT)


def require(holds: bool, rule: str, value: object) -> None:
    if not holds:
        raise InputError(f"{rule}, but is {value}")


def check_seed(seed: int) -> None:
    require(SEED_RULE[1](seed), SEED_RULE[0], seed)


def check_time_limit(seconds: float | None) -> None:
    require(seconds is None or 0 < seconds < math.inf, "the time limit must be above 0 seconds", seconds)
