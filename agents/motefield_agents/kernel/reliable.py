"""Keep each neighbour up to date with one note, over links that lose, delay and reorder."""

from collections.abc import Collection, Sequence
from typing import Any

from motefield_agents.kernel.program import Message, Outbox
from motefield_agents.problems.relays.messages import ECHO


class Notes:
    """A new note replaces the last. It is dated by its round, and repeated until that date comes back."""

    def __init__(self) -> None:
        self.heard: dict[str, Any] = {}
        """Each neighbour's latest note."""
        self._heard_dates: dict[str, int] = {}
        self._mine: dict[str, Any] = {}
        self._fresh: dict[str, None] = {}
        self._unconfirmed: dict[str, tuple[int, int]] = {}  # the note's date, and when it was last sent
        self._to_confirm: dict[str, int] = {}

    @property
    def settled(self) -> bool:
        return not self._unconfirmed

    def tell(self, neighbour: str, note: Any) -> None:
        if self._mine.get(neighbour) != note:
            self._mine[neighbour] = note
            self._fresh[neighbour] = None

    def keep_only(self, neighbours: Collection[str]) -> None:
        """Forget those that have gone, and repeat everything, since the rest may have restarted."""
        for table in (self.heard, self._mine, self._unconfirmed):
            for gone in [name for name in table if name not in neighbours]:
                del table[gone]
        self._fresh = dict.fromkeys(self._mine)

    def receive(self, inbox: Sequence[Message]) -> None:
        for sender, _, body in inbox:
            if "note" in body and body["date"] >= self._heard_dates.get(sender, 0):
                self.heard[sender] = body["note"]
                self._heard_dates[sender] = self._to_confirm[sender] = body["date"]
            if sender in self._unconfirmed and body.get("got") == self._unconfirmed[sender][0]:
                del self._unconfirmed[sender]

    def outbox(self, round: int) -> Outbox:
        outbox: dict[str, dict[str, Any]] = {name: {"got": date} for name, date in self._to_confirm.items()}
        self._unconfirmed |= dict.fromkeys(self._fresh, (round, round - ECHO))
        for name, (date, sent) in self._unconfirmed.items():
            if round >= sent + ECHO:
                outbox.setdefault(name, {}).update(date=date, note=self._mine[name])
                self._unconfirmed[name] = date, round
        self._fresh, self._to_confirm = {}, {}
        return outbox
