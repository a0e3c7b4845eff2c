"""Readings on their way. A node keeps each until a next hop has acknowledged it, as in custody transfer.

So a reading is lost only with the node that holds it, or if its source has no room for it.
"""

from collections.abc import Mapping
from typing import TypeAlias

Key: TypeAlias = tuple[str, int]
"""A reading's source and round."""

_ROUNDS_TO_A_RECEIPT = 4
_MOST_A_ROUND = 12
"""For one hop. It keeps a bundle small enough for a board."""
_ROUNDS_REMEMBERED = 1024


class _Held:
    def __init__(self, bits: float, text: bytes) -> None:
        self.bits, self.text = bits, text
        self.hop: str | None = None
        self.sent_in = 0


class Custody:
    def __init__(self, room: int) -> None:
        self._room = room
        self._held: dict[Key, _Held] = {}
        self._credit: dict[str, float] = {}
        """How far each hop is behind its share, in bits."""

    def __len__(self) -> int:
        return len(self._held)

    def __contains__(self, key: Key) -> bool:
        return key in self._held

    @property
    def bits(self) -> float:
        return sum([held.bits for held in self._held.values()])

    def keep(self, key: Key, bits: float, text: bytes, *, own: bool) -> bool:
        """Take a reading if there is room. A quarter of the room is for the node's own."""
        if len(self._held) >= (self._room if own else self._room * 3 // 4):
            return False
        self._held[key] = _Held(bits, text)
        return True

    def release(self, key: Key, hop: str) -> None:
        """Take a receipt. One from an earlier hop does not count, since a loop may have brought it back."""
        if key in self._held and self._held[key].hop == hop:
            del self._held[key]

    def reclaim(self, key: Key, sender: str) -> None:
        """Take a reading that is held already. If it comes back from its hop, that hop's receipt is void."""
        if self._held[key].hop == sender:
            self._held[key].hop = None

    def due(self, round: int, shares: Mapping[str, float]) -> dict[str, list[_Held]]:
        """Return what to send to each hop now: the oldest first, and in proportion to the shares."""
        sends: dict[str, list[_Held]] = {hop: [] for hop in shares}
        total = sum(shares.values())
        credit = self._credit = {hop: self._credit.get(hop, 0.0) for hop in shares}
        for held in self._held.values() if shares else ():
            if held.hop is not None and round < held.sent_in + _ROUNDS_TO_A_RECEIPT:
                continue
            hop = max(credit, key=lambda hop: credit[hop])
            if len(sends[hop]) == _MOST_A_ROUND:
                break
            for other in credit:
                credit[other] += held.bits * shares[other] / total
            credit[hop] -= held.bits
            held.hop, held.sent_in = hop, round
            sends[hop].append(held)
        return sends


class Seen:
    """Tells a reading from its copy, which a lost receipt causes. It keeps a bit for each recent round."""

    def __init__(self) -> None:
        self._sources: dict[str, tuple[int, int]] = {}

    def is_new(self, source: str, round: int) -> bool:
        newest, bits = self._sources.get(source, (round, 0))
        if round > newest:
            bits = bits << min(round - newest, _ROUNDS_REMEMBERED) & (1 << _ROUNDS_REMEMBERED) - 1
            newest = round
        if newest - round >= _ROUNDS_REMEMBERED:
            return True
        self._sources[source] = newest, bits | 1 << newest - round
        return not bits >> newest - round & 1
