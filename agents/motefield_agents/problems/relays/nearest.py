"""The local baseline: in each period, an edge node sends to the nearest relay that has buffer left.

The nodes work the schedule out beforehand. An edge node tells its nearest relay that it will send from
period 0. A relay answers each such claim with the period in which it will have run out for that node, and
the node then claims its next nearest relay from there on. New claims shorten the answers until nothing
changes. Within a period, edge nodes send in order of id.

The lifetime is the first period in which some edge node has no relay, a minimum that goes up to the base
and back. An edge node knows only its distances to relays, and a relay its own buffer. The outcome is
that of the central method `nearest`; until it has settled, buffers may be overbooked.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.kernel.reliable import ReliableLinks
from motefield_agents.problems.relays.parts import ByRole, RolePart
from motefield_protocol.core.node import Role
from motefield_protocol.core.relaying import first_periods


class _Part(RolePart):
    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self.links = ReliableLinks()

    def neighbours_changed(self) -> None:
        self.links.keep_only(self.node.neighbours)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.links.receive(inbox)
        self.revise()
        outbox = self.links.outbox(round)
        self.done = self.links.settled
        return outbox

    @abstractmethod
    def revise(self) -> None:
        """Tell neighbours what follows from their latest values."""

    def earliest_end(self) -> int | None:
        ends: list[int] = [
            value["end"] for value in self.links.heard.values() if value.get("end") is not None
        ]
        return min(ends, default=None)


class _Edge(_Part):
    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._blocks: list[tuple[str, int]] = []

    def decision(self) -> Decision:
        return Decision(periods=dict(self._blocks), schedule=self._blocks)

    def revise(self) -> None:
        claims: dict[str, dict[str, int]] = {}
        blocks, period, home = [], 0, None
        for relay in sorted(self.node.neighbours.values(), key=lambda relay: (relay.distance, relay.id)):
            claims[relay.id] = {"from": period}
            if not (answer := self.links.heard.get(relay.id)):
                break
            home = home or (relay.id if answer["works"] else None)
            blocks.append((relay.id, max(0, answer["until"] - period)))
            period += blocks[-1][1]
        else:
            if home:
                claims[home]["end"] = period
        for name, claim in claims.items():
            self.links.tell(name, claim)
        lifetime = self.links.heard[home].get("lifetime") if home else None
        self._blocks = first_periods(blocks, period if lifetime is None else lifetime)


class _Relay(_Part):
    def decision(self) -> Decision:
        return Decision(power=self.view.power())

    def revise(self) -> None:
        base, buffer, heard = self.view.base(), self.view.buffer(), self.links.heard
        starts = {edge: value["from"] for edge, value in heard.items() if "from" in value}
        lifetime = heard.get(base.id, {}).get("lifetime") if base else None
        for edge, until in runs_out(buffer, starts).items():
            answer = {"until": until, "works": buffer > 0}
            self.links.tell(edge, answer | {"lifetime": lifetime} if "end" in heard[edge] else answer)
        if base:
            self.links.tell(base.id, {"end": self.earliest_end()})


class _Base(_Part):
    def revise(self) -> None:
        value = {"lifetime": self.earliest_end()}
        for relay in self.node.neighbours:
            self.links.tell(relay, value)


def runs_out(buffer: int, starts: Mapping[str, int]) -> dict[str, int]:
    """Return the first period in which each edge node finds the buffer spent, given when each starts."""
    period = left = senders = begun = 0
    for start in sorted(starts.values()):
        if senders and start > period:
            break
        senders, begun = senders + 1, begun + start
        period, left = divmod(buffer + begun, senders)
    last_served = sorted(edge for edge, start in starts.items() if start <= period)[:left]
    return dict.fromkeys(starts, period) | dict.fromkeys(last_served, period + 1)


class Nearest(ByRole):
    problems = ("relay-assignment",)
    default_rounds = 20_000
    parts = {Role.EDGE: _Edge, Role.RELAY: _Relay, Role.BASE: _Base}
