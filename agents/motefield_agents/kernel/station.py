"""One node's radio for control messages: what it hears and when, and what that and its own messages cost.

Boards and live runs use it. A host in emulated time does the same for all of its nodes at once, and faster.
"""

from collections.abc import Callable
from typing import Any

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import EVERYONE, Message, Outbox
from motefield_agents.kernel.surroundings import OwnLinks
from motefield_protocol.core.node import Overhead, Role


class Station:
    def __init__(self, id: str, start: Any, conditions: Any, encode: Callable[[Any], bytes]) -> None:
        """`encode` gives a body as compact JSON."""
        self.overhead = Overhead()
        self._id, self._start, self._conditions, self._encode = id, start, conditions, encode
        self._mail: list[tuple[int, Message]] = []
        self._owed = 0.0
        self._streams: dict[tuple[str, str], int] = {}

    def speak(self, outbox: Outbox, links: OwnLinks) -> dict[str, bytes]:
        """Count these messages, and return them as JSON. A broadcast is loud enough for the farthest."""
        bodies, overhead = {}, self.overhead
        for receiver, body in outbox.items():
            bodies[receiver] = self._encode(body)
            size = self._size(bodies[receiver])
            used = [link for other, link in links.heard_by.items() if receiver in (EVERYONE, other)]
            sending = 8 * size * max([link.send_cost for link in used], default=0.0)
            self._owed += sending
            overhead.messages += 1
            overhead.bytes += size
            overhead.joules += sending + 8 * size * add_up([link.receive_cost for link in used])
        return bodies

    def hear(self, message: Message, links: OwnLinks) -> None:
        """Pay for a message that is in earshot, and keep it for the round in which it arrives, if it does."""
        sender = message.sender
        if sender in links.hears:
            self._owed += 8 * self._size(self._encode(message.body)) * links.hears[sender].receive_cost
        if sender in links.incoming:
            lag = self._lag(sender, message.sent, links.incoming[sender].delivery)
            if lag is None:
                self.overhead.dropped += 1
            else:
                self._mail.append((message.sent + 1 + lag, message))

    def collect(self, round: int, links: OwnLinks) -> list[Message] | None:
        """Return the inbox of a round, or None if the node sleeps through it."""
        due = [message for at, message in self._mail if at <= round]
        self._mail = [entry for entry in self._mail if entry[0] > round]
        asleep = self._sleeps(round)
        inbox = [] if asleep else [message for message in due if message.sender in links.incoming]
        self.overhead.dropped += len(due) - len(inbox)
        inbox.sort(key=lambda message: (message.sent, message.sender))
        return None if asleep else inbox

    @property
    def holds_mail(self) -> bool:
        return bool(self._mail)

    def bill(self) -> float:
        """Return the node's own joules since the last bill."""
        joules, self._owed = self._owed, 0.0
        return joules

    def follow(self, start: Any) -> None:
        """Take a later command for the same phase."""
        self._start = start

    def _size(self, body: bytes) -> int:
        frame = self._start.physics.radio.frame
        return int(frame.size(body)) if frame else len(body)

    # Perfect links need no chance, so a board has the memory for other things.

    def _lag(self, sender: str, round: int, delivery: float) -> int | None:
        conditions = self._conditions
        if delivery == 1 and not (conditions.loss or conditions.jitter):
            return int(conditions.delay)
        from motefield_protocol.core.chance import chance, lag

        if delivery < 1 and chance(self._stream("delivery", sender), round) >= delivery:
            return None
        return lag(conditions, self._stream("link", sender), round)

    def _sleeps(self, round: int) -> bool:
        if not self._conditions.sleep or self._start.contacts[self._id].role is Role.BASE:
            return False
        from motefield_protocol.core.chance import chance

        return bool(chance(self._stream("link", self._id), round) < self._conditions.sleep)

    def _stream(self, kind: str, sender: str) -> int:
        if (kind, sender) not in self._streams:
            from motefield_protocol.core.chance import stream

            self._streams[kind, sender] = stream(self._start.seed, kind, sender, self._id)
        return self._streams[kind, sender]
