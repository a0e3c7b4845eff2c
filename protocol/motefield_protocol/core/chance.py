"""Chance as a pure function of a seed, a name and an index, so that every host draws alike."""

import struct
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

_MASK = 2**64 - 1


def stream(seed: int, *names: str) -> int:
    """Return the key of an independent stream of chances, for `chance`."""
    text = "\0".join((str(seed), *names)).encode()
    return int.from_bytes(blake2b(text, digest_size=8).digest(), "big")


def chance(key: int, index: int) -> float:
    """Return draw number `index` of a stream, uniform on [0, 1), by SplitMix64."""
    mixed = (key + index * 0x9E3779B97F4A7C15) & _MASK
    mixed = ((mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    mixed = ((mixed ^ (mixed >> 27)) * 0x94D049BB133111EB) & _MASK
    return ((mixed ^ (mixed >> 31)) >> 11) / 2**53


def lag(conditions: Any, link: int, round: int) -> int | None:
    """Return the extra rounds that a message takes under these link conditions, or None if it is lost."""
    if conditions.loss:
        drawn_in = round
        if conditions.burst is not None:  # a Gilbert chain without memory: find when its state was drawn
            redraw = 1 / (conditions.burst * (1 - conditions.loss))
            while chance(link, 3 * drawn_in + 2) >= redraw:
                drawn_in -= 1
        if chance(link, 3 * drawn_in) < conditions.loss:
            return None
    delay: int = conditions.delay
    return delay + int(chance(link, 3 * round + 1) * (conditions.jitter + 1)) if conditions.jitter else delay


class Streams:
    """Several streams, drawn at once. They lie side by side in one integer, with room for the products."""

    def __init__(self, keys: Sequence[int]) -> None:
        self.keys = keys
        self._lanes = struct.Struct("<" + "Q8x" * len(keys))
        self._packed = int.from_bytes(self._lanes.pack(*keys), "little")
        self._ones = int.from_bytes(self._lanes.pack(*[1] * len(keys)), "little")
        self._mask = self._ones * _MASK

    def chances(self, index: int) -> list[float]:
        """Return `chance(key, index)` for each key."""
        mask = self._mask
        mixed = (self._packed + self._ones * (index * 0x9E3779B97F4A7C15 & _MASK)) & mask
        mixed = ((mixed ^ (mixed >> 30)) & mask) * 0xBF58476D1CE4E5B9 & mask
        mixed = ((mixed ^ (mixed >> 27)) & mask) * 0x94D049BB133111EB & mask
        mixed = ((mixed ^ (mixed >> 31)) & mask) >> 11 & mask
        return [draw * 2.0**-53 for draw in self._lanes.unpack(mixed.to_bytes(self._lanes.size, "little"))]
