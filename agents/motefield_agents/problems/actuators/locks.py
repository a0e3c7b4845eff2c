"""Locks by messages: a leader holds some nodes for one turn, questions them, and lets them go.

The leader sends requests in waves, each request along a path that it names. Every node on a path is locked,
and so the turn's nodes form a tree. Answers come back up the tree, merged. A last wave ends the turn.

No cycle of waiting can form, by the wait-die rule: a turn waits for a node that a younger turn holds, and is
refused by one that an older turn holds. Nothing is timed, so loss and delay only slow a turn down. A node
whose parent fails lets go of its own branch, and one whose child fails reports a refusal.

Each link carries one note that is kept up to date: `[order, reply, state]`. An order is `[turn, wave,
requests]`, and a reply `[turn, wave, answers]` or, to refuse, `[turn, wave]`. Either is empty if there is
none. The state is whatever else the neighbour must know.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, Final, TypeAlias

from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.kernel.reliable import ReliableLinks

Turn: TypeAlias = list[Any]
"""It names a turn, and the lesser of two is the older."""
Requests: TypeAlias = Sequence[Sequence[Any]]
"""Pairs of a path from the sender, and the request for the node at its end."""
Answers: TypeAlias = dict[str, Any] | None
"""By node; None if any has refused."""

_LAST: Final = 0
"""The number of the wave that ends a turn."""


class Lockable(ABC):
    """One node's part in the turns. A subclass says what its state is, and how it answers."""

    def __init__(self, node: NodeView) -> None:
        self.node, self.round = node, 0
        self.turn: Turn | None = None
        """The turn that holds it."""
        self._links = ReliableLinks()
        self._orders: dict[str, Any] = {}
        self._replies: dict[str, Any] = {}
        self._to_tell = dict.fromkeys(node.neighbours)
        self._waiting: dict[str, Any] = {}
        """The orders that it has neither taken up nor refused."""
        self._taken_up: dict[str, Any] = {}
        self._parent: str | None = None
        self._children: dict[str, None] = {}
        self._wave: int | None = None
        """The wave that it has passed on, while answers are due."""
        self._waves_led = 0
        self._due: list[str] = []
        self._answers: Answers = None

    @abstractmethod
    def state_for(self, neighbour: str) -> Any: ...

    @abstractmethod
    def hear(self, neighbour: str, state: Any) -> None: ...

    @abstractmethod
    def answer(self, request: Any) -> Any:
        """Return the answer to a leader's request, or None to refuse."""

    @abstractmethod
    def conclude(self, request: Any) -> None:
        """The turn has ended, with this last request or with None."""

    @abstractmethod
    def act(self) -> None:
        """Do what the node has to in this round, now that the orders are dealt with."""

    @property
    def ready(self) -> bool:
        """Whether it can be locked, if it is free. This must not wait on any lock."""
        return True

    @property
    def quiet(self) -> bool:
        """Whether it has nothing to do until a message comes."""
        return self._links.settled

    def announce(self) -> None:
        """Tell every neighbour the state afresh."""
        self._to_tell = dict.fromkeys(self.node.neighbours)

    def lead(self, turn: Turn) -> None:
        self.turn, self._parent, self._waves_led = turn, None, 0

    def ask(self, requests: Requests) -> None:
        """Send the next wave of the turn that it leads. `answered` is called with the outcome."""
        self._waves_led += 1
        self._pass_on(self._waves_led, requests)

    def answered(self, answers: Answers) -> None:
        """A wave that it sent has come back. A node that never leads needs no override."""
        raise NotImplementedError

    def end(self, requests: Requests = ()) -> None:
        """End the turn that it leads, and let every node go."""
        self._pass_on(_LAST, requests)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.round, links = round, self._links
        if inbox:
            links.receive(inbox)
        for sender, _, body in inbox:
            if "note" in body and sender in links.heard:
                self._read(sender, *links.heard[sender])
        self._collect()
        if self._waiting:
            self._take_orders()
        self.act()
        if links.settled and not (inbox or self._to_tell):
            return {}
        for name in self._to_tell:
            links.tell(name, [self._orders.get(name, []), self._replies.get(name, []), self.state_for(name)])
        self._to_tell = {}
        return links.outbox(round)

    def relink(self, neighbours: Collection[str]) -> None:
        self._links.keep_only(neighbours)
        for table in (self._orders, self._replies, self._waiting, self._taken_up, self._children):
            for gone in [name for name in table if name not in neighbours]:
                del table[gone]
        if any(child not in neighbours for child in self._due):
            self._due, self._answers = [child for child in self._due if child in neighbours], None
        self.announce()
        if self._parent is not None and self._parent not in neighbours:
            self._abandon()

    def _read(self, sender: str, order: Any, reply: Any, state: Any) -> None:
        self.hear(sender, state)
        if sender == self._parent and order[:1] != [self.turn]:
            self._abandon()
        if not order or order[:2] == self._taken_up.get(sender):
            self._waiting.pop(sender, None)
        else:
            self._waiting[sender] = order
        if sender in self._due and reply[:2] == [self.turn, self._wave]:
            self._due.remove(sender)
            self._answers = None if self._answers is None or not reply[2:] else self._answers | reply[2]

    def _take_orders(self) -> None:
        for sender, (turn, wave, requests) in sorted(self._waiting.items(), key=lambda pair: pair[1][0]):
            if self.turn is None and wave != _LAST and self.ready:
                self.turn, self._parent = turn, sender
            if sender == self._parent:
                if wave == _LAST:
                    self._reply(sender, turn, wave, {})
                self._pass_on(wave, requests)
            elif wave == _LAST or (self.turn is not None and self.turn <= turn and self._wave != _LAST):
                self._reply(sender, turn, wave, None)
            else:
                continue
            self._taken_up[sender] = [turn, wave]
            del self._waiting[sender]

    def _pass_on(self, wave: int, requests: Requests) -> None:
        onward: dict[str, list[Any]] = {child: [] for child in self._children} if wave == _LAST else {}
        own, answers = None, dict[str, Any]()
        for path, request in requests:
            if not path:
                own = request
            elif wave != _LAST or path[0] in onward:
                onward.setdefault(path[0], []).append([path[1:], request])
        if wave == _LAST:
            self._parent = None
            self.conclude(own)
        elif own is not None:
            answers[self.node.id] = self.answer(own)
        refused = None in answers.values() or any(child not in self.node.neighbours for child in onward)
        self._wave = wave
        self._due, self._answers = ([], None) if refused else (list(onward), answers)
        for child in self._due:
            self._orders[child] = [self.turn, wave, onward[child]]
            self._children[child] = self._to_tell[child] = None
        self._collect()

    def _collect(self) -> None:
        """Finish a wave once all its answers have come, or at its first refusal."""
        wave = self._wave
        if wave is None or (self._due and (wave == _LAST or self._answers is not None)):
            return
        self._wave, self._due = None, []
        if wave == _LAST:
            self.turn, self._orders, self._children = None, {}, {}
        elif self._parent is None:
            self.answered(self._answers)
        else:
            self._reply(self._parent, self.turn, wave, self._answers)

    def _reply(self, neighbour: str, turn: Turn | None, wave: int, answers: Answers) -> None:
        self._replies[neighbour] = [turn, wave] if answers is None else [turn, wave, answers]
        self._to_tell[neighbour] = None

    def _abandon(self) -> None:
        self._pass_on(_LAST, ())
