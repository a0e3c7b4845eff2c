"""The emulated air around one host's nodes: their link table, and which messages are lost or late."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from motefield_agents.kernel.program import EVERYONE, Message
from motefield_agents.kernel.surroundings import OwnLinks, Surroundings
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.core.chance import Streams, chance, stream
from motefield_protocol.core.node import Position, Role
from motefield_protocol.messages import Start

_new_tuple = tuple.__new__  # half the cost of calling a NamedTuple


class Medium(Surroundings):
    start: Start

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self._watchers: dict[str, list[str]] = defaultdict(list)
        for node, others in start.links.items():
            for other in others:
                self._watchers[other].append(node)
        self.links = {node: self.links_of(node) for node in start.links}
        """Each local node's, as they now are."""
        self.changes = 0
        self._hearers: dict[str, list[str]] = {}
        self._in_earshot: dict[str, list[str]] = {}

    def apply(
        self, changes: Mapping[str, Position | None], ratios: Sequence[tuple[str, str, float]] = ()
    ) -> dict[str, OwnLinks]:
        """Move, add and remove nodes, and set ratios. Return the old links of the local nodes concerned."""
        self.change(changes, ratios)
        near: set[str] = set()
        for sender, receiver, _ in ratios:
            near.update(self.links.keys() & {sender, receiver})
        for node in changes:
            near.update(self._watchers.get(node, ()), [node] if node in self.links else ())
        self._hearers.clear()
        self._in_earshot.clear()
        self.changes += 1
        before = {}
        for node in near:
            if (links := self.links_of(node)) != self.links[node]:
                before[node], self.links[node] = self.links[node], links
        return before

    def hearers(self, sender: str, receiver: str = EVERYONE) -> Sequence[str]:
        """Return the local neighbours that a transmission is for."""
        if receiver != EVERYONE:
            return [receiver] if receiver in self.links and sender in self.links[receiver].incoming else []
        if sender not in self._hearers:
            self._hearers[sender] = [one for one in self._watchers[sender] if self.hearers(sender, one)]
        return self._hearers[sender]

    def in_earshot(self, sender: str, receiver: str = EVERYONE) -> Sequence[str]:
        """Return the local nodes that pay to hear it. One that is no neighbour makes no use of it."""
        if receiver != EVERYONE:
            return [receiver] if receiver in self.links and sender in self.links[receiver].hears else []
        if sender not in self._in_earshot:
            self._in_earshot[sender] = [one for one in self._watchers[sender] if self.in_earshot(sender, one)]
        return self._in_earshot[sender]


class _Broadcast(NamedTuple):
    """One sender's local hearers, each with its stream for link conditions, and for its own ratio."""

    hearers: Sequence[str]
    conditions: Streams
    fading: Streams
    ratios: list[float]


class Channel:
    """Carries messages over the medium's links. Without `conditions`, as for data, every one arrives."""

    def __init__(self, medium: Medium, conditions: LinkConditions | None) -> None:
        self._medium, self._conditions = medium, conditions or LinkConditions()
        self.has_sleepers = self._conditions.sleep > 0
        self._fading = conditions is not None and medium.start.ratios is not None
        self._steady = not (self._conditions.loss or self._conditions.jitter or self._fading)
        self._streams: dict[tuple[str, str, str], int] = {}
        self._broadcasts: dict[str, _Broadcast] = {}
        self._mail: dict[int, dict[str, list[Message]]] = defaultdict(lambda: defaultdict(list))
        self.dropped: dict[str, int] = defaultdict(int)
        """Messages lost on their way to each local node."""

    @property
    def holds_mail(self) -> bool:
        return any(self._mail.values())

    def carry(self, round: int, messages: Iterable[tuple[str, str, Any]]) -> None:
        """Take in what was sent in `round`, in order of sender."""
        on_time, steady = self._mail[round + 1 + self._conditions.delay], self._steady
        for sender, receiver, body in messages:
            message = _new_tuple(Message, (sender, round, body))
            if steady and receiver:
                on_time[receiver].append(message)
            elif steady:
                for hearer in self._medium.hearers(sender):
                    on_time[hearer].append(message)
            else:
                for hearer, lag in self._lags(sender, receiver, round):
                    if lag is None:
                        self.dropped[hearer] += 1
                    else:
                        self._mail[round + 1 + lag][hearer].append(message)

    def waiting(self, round: int) -> Mapping[str, list[Message]]:
        """Return the inboxes of a round, and leave them there."""
        return self._mail.get(round, {})

    def collect(self, round: int) -> Mapping[str, list[Message]]:
        """Return the inboxes of this round."""
        return self._mail.pop(round, {})

    def sleeps(self, node: str, round: int) -> bool:
        on_mains = self._medium.start.contacts[node].role is Role.BASE
        return not on_mains and chance(self._stream("link", node, node), round) < self._conditions.sleep

    def _lags(self, sender: str, receiver: str, round: int) -> Iterable[tuple[str, int | None]]:
        """Return each hearer with the extra rounds that the message takes, or None if it is lost."""
        conditions = self._conditions
        if receiver != EVERYONE:
            if self._fading:
                link = self._medium.links[receiver].incoming.get(sender)
                if link is None or chance(self._stream("delivery", sender, receiver), round) >= link.delivery:
                    return [(receiver, None)]
            return [(receiver, conditions.lag(self._stream("link", sender, receiver), round))]
        hearers, streams, fading, ratios = self._broadcast(sender)
        lags = conditions.lags(streams, round)
        if self._fading:
            draws = zip(lags, fading.chances(round), ratios, strict=True)
            lags = [lag if draw < ratio else None for lag, draw, ratio in draws]
        return zip(hearers, lags, strict=True)

    def _broadcast(self, sender: str) -> _Broadcast:
        hearers = self._medium.hearers(sender)
        if sender not in self._broadcasts or self._broadcasts[sender].hearers is not hearers:
            weak = hearers if self._fading else ()
            self._broadcasts[sender] = _Broadcast(
                hearers,
                Streams([self._stream("link", sender, one) for one in hearers]),
                Streams([self._stream("delivery", sender, one) for one in weak]),
                [self._medium.links[one].incoming[sender].delivery for one in weak],
            )
        return self._broadcasts[sender]

    def _stream(self, kind: str, sender: str, receiver: str) -> int:
        if (key := self._streams.get((kind, sender, receiver))) is None:
            key = self._streams[kind, sender, receiver] = stream(
                self._medium.start.seed, kind, sender, receiver
            )
        return key
