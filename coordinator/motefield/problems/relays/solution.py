"""The answer to both relay problems."""

from collections.abc import Sequence
from itertools import groupby
from typing import Self

from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model


class RelayUse(Model):
    position: Position
    power: float
    """Transmit power, in W."""
    reception: float
    """The share of its packets that reach the base."""
    buffer: int
    load: int
    """The packets that are sent to it."""


class RelaySolution(Model):
    lifetime: int
    """T, in periods. An edge node sends one packet in each."""
    relays: dict[str, RelayUse]
    assignment: dict[str, dict[str, int]]
    """Edge node, then relay, to a number of periods."""
    schedule: dict[str, list[tuple[str, int]]]
    """The same in order of time, as (relay, periods) blocks."""
    direct_packets: float
    """What would arrive in as many periods if the edge nodes sent straight to the base."""
    cut_off_edges: list[str]
    """Edge nodes that reach no relay that can forward."""
    cut_off_relays: list[str]
    """Relays out of the base's range."""
    weak_relays: list[str]
    """Relays whose battery does not pay for one packet."""
    silent: dict[str, int] = {}
    """In a distributed answer, the periods for which an edge node has no relay."""
    overfilled: dict[str, int] = {}
    """In a distributed answer, the packets booked past a relay's buffer. They are left out, as silent."""
    moves: dict[str, list[Position]] = {}
    """In a placement, each relay's positions from first to last."""

    def left_out(self) -> dict[str, list[str]]:
        """Return the nodes that take no part, by cause."""
        causes = {
            "edge nodes that reach no working relay": self.cut_off_edges,
            "relays out of the base's range": self.cut_off_relays,
            "relays too weak to forward one packet": self.weak_relays,
        }
        return {cause: names for cause, names in causes.items() if names}

    def after_moves(self, path: Sequence[Sequence[Position]]) -> Self:
        """Return a copy with `moves`, given all the relays' positions at each step."""
        moves = {
            relay: [position for position, _ in groupby(positions)]
            for relay, positions in zip(self.relays, zip(*path, strict=True), strict=True)
        }
        return self.model_copy(update={"moves": moves})
