"""What the page shows of one run: its nodes, its trace, and frames of every node's state."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from motefield.records.record import Frame, Record, append_superseding
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.models import NodeFacts

ENDED = ("finished", "failed", "stopped", "unfinished")
_MOST_NODE_STATES = 50_000
_FEWEST_FRAMES, _MOST_FRAMES = 8, 1000


@dataclass(kw_only=True)
class Film:
    scenario: str = ""
    problem: str = ""
    algorithm: str = ""
    source: str
    """The network's name on the bus, or the record's folder."""
    state: str = "waiting"
    """A state of RunStatus; `waiting` before one is heard; `stopped` or `unfinished` for a run cut short."""
    nodes: dict[str, NodeFacts] = field(default_factory=dict)
    trace: list[Progress] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    now: dict[str, NodeReport] = field(default_factory=dict)
    """The latest that is known of each node."""
    key: str = field(default_factory=lambda: secrets.token_hex(4))
    layout: int = 0
    """Counts the changes to `nodes`, and `revision` every change, so that a page is sent only news."""
    revision: int = 0
    listed: bool = False
    _stride: int = 1

    @classmethod
    def of_record(cls, record: Record) -> Self:
        return cls(
            scenario=record.scenario.name,
            problem=record.settings["problem"],
            algorithm=record.settings["algorithm"],
            source=record.folder.resolve().name,
            state=record.state,
            nodes={node.id: node for node in record.scenario.nodes},
            trace=record.trace,
            frames=record.states,
            now=record.states[-1].nodes if record.states else {},
        )

    def advance(self, progress: Progress) -> None:
        """Add a point to the trace and, now and then, a frame to go back to."""
        append_superseding(self.trace, progress, lambda point: point)
        if len(self.trace) % self._stride == 0:
            append_superseding(self.frames, Frame(progress, dict(self.now)), lambda frame: frame.progress)
        room = min(max(_MOST_NODE_STATES // max(1, len(self.nodes)), _FEWEST_FRAMES), _MOST_FRAMES)
        if len(self.frames) > room:
            self.frames, self._stride = self.frames[::2], 2 * self._stride

    @property
    def length(self) -> int:
        """The number of places on the time slider. The last one is always the present."""
        present_is_kept = bool(self.frames and self.trace and self.frames[-1].progress == self.trace[-1])
        return len(self.frames) + (not present_is_kept)

    def at(self, place: int) -> tuple[Progress | None, Mapping[str, NodeReport]]:
        if place < self.length - 1:
            return self.frames[place]
        return self.trace[-1] if self.trace else None, self.now
