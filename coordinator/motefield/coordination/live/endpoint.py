"""The coordinator's end of the bus in a live run, where any host may come or go at any time."""

from collections.abc import Callable
from typing import Any

from pydantic import TypeAdapter

from motefield.coordination.endpoint import Endpoint
from motefield.coordination.live.members import Members
from motefield.coordination.roster import Roster
from motefield_protocol import messages
from motefield_protocol.codec import encode, send

_SHAPES: dict[str, TypeAdapter[Any]] = {
    "status": TypeAdapter(messages.HostStatus),
    "node": TypeAdapter(messages.NodeState),
    "report": TypeAdapter(messages.Report),
    "readings": TypeAdapter(messages.Reading),
    "requests": TypeAdapter(messages.Request),
}


class LiveEndpoint(Endpoint):
    def __init__(
        self,
        network: str,
        roster: Roster,
        status: messages.RunStatus,
        patience: float,
        members: Members,
        hear: Callable[[str, messages.Wire], str | None],
    ) -> None:
        """`hear` takes a report with its host, a reading or a request, and may say why it is ignored."""
        super().__init__(network, roster, status, patience)
        self._members, self._hear = members, hear
        self._filters.append(self._topics.readings(None))

    @property
    def is_deaf(self) -> bool:
        return self._silence.deaf_for > 1

    @property
    def rejected(self) -> dict[str, int]:
        counts = self._reader.rejected.copy()
        for status in self._members.statuses.values():
            counts.update(status.rejected)
        return dict(counts)

    def command(self, host: str, command: messages.Wire) -> None:
        if status := self._members.statuses.get(host):
            send(self._connection, self._topics.orders(host), encode(command), status.packet_limit)

    def close(self, state: str) -> None:
        """A host that has been silent may still be in the run."""
        for host in self._members.statuses.keys() - self.host_of.values() if self.status.run else ():
            self.command(host, messages.Close(order="close", run=self.status.run or ""))
        super().close(state)

    def _on_message(self, topic: str, payload: bytes) -> None:
        levels = self._topics.levels(topic)
        host, kind = levels[1:3] if levels[0] == "from" else ("", levels[0])
        if kind not in _SHAPES:
            super()._on_message(topic, payload)
        elif not payload:
            if kind == "status":
                self._members.hear_status(host, None)
        elif isinstance(message := self._reader.read(_SHAPES[kind], topic, payload), messages.HostStatus):
            if message.error:
                self._members.note(f"Restarted after an error: {message.error:.300}")
            self._members.hear_status(host, message)
        elif isinstance(message, messages.NodeState):
            if message.id == levels[3]:
                self._members.hear_node(host, message)
        elif message and self._hear(host, message):
            self._reader.reject("stale", topic)
