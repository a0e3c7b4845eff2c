"""A relay's part in the auction."""

from collections.abc import Sequence
from dataclasses import dataclass

from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.problems.relays.messages import ECHO, Bulletin, Offer, Order, Reply, Sums, total
from motefield_agents.problems.relays.parts import Part
from motefield_protocol.core.decision import Decision
from motefield_protocol.core.node import Role


@dataclass(slots=True)
class Account:
    """One bidder's line in the books. All three figures only grow during a sale."""

    offered: int = 0
    bid: float = 0.0
    returned: int = 0

    @property
    def held(self) -> int:
        return self.offered - self.returned


class Seller(Part):
    """Keeps the highest bids that fit its buffer, and passes orders down and sums up."""

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self.order: Order | None = None
        self.books: dict[str, Account] = {}
        self._price = 0.0
        self._full = False
        self._replies: dict[str, Reply] = {}
        self._changed = 0
        self._unsettled = False
        self._said: Bulletin | None = None
        self._said_in = -ECHO
        self._take_stock()

    def decision(self) -> Decision:
        return Decision(power=self.view.power())

    def neighbours_changed(self) -> None:
        self._unsettled = True
        self._take_stock()

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self._unsettled:
            self._changed, self._unsettled = round, False
        if not self._has_base:
            self.order, self.done = None, True
            return {EVERYONE: self.bulletin()} if inbox else {}
        for sender, _, reply in inbox:
            self._hear(sender, reply)
        if not self.order:
            self.done = True
            return {}
        if self.order["stage"] == "bid":
            self._sell()
        bulletin = self.bulletin()
        self.done = (
            self.order["stage"] == "rest"
            and not bulletin["awaited"]
            and self._changed <= self.order["survey"]
        )
        if bulletin == self._said and round < self._said_in + ECHO and not self.done:
            return {}
        self._said, self._said_in = bulletin, round
        return {EVERYONE: bulletin}

    def obey(self, order: Order) -> None:
        if not self.order or self.order["sale"] != order["sale"]:
            self.books, self._full = {}, False
            self._price *= order["keep_prices"]
        self.order, self._replies = order, {}

    def bulletin(self) -> Bulletin:
        asking = self.order is not None and self.order["stage"] != "bid"
        awaited = {edge: True for edge in self._edges if edge not in self._replies} if asking else {}
        return {
            "order": self.order,
            "changed": self._changed,
            "buffer": self._buffer,
            "reception": self._reception,
            "price": self._price,
            "books": {bidder: (line.offered, line.bid, line.returned) for bidder, line in self.books.items()},
            "full": self._full or not self._buffer,
            "awaited": awaited,
            "sums": self._sums() if asking and not awaited else None,
        }

    def _take_stock(self) -> None:
        self._edges = [edge.id for edge in self.view.with_role(Role.EDGE)]
        self._has_base = self.view.base() is not None
        self._buffer = self.view.buffer() if self._edges else 0
        self._reception = self.view.second_hop()

    def _hear(self, sender: str, reply: Reply) -> None:
        if "order" in reply and (not self.order or reply["order"]["id"] > self.order["id"]):
            self.obey(reply["order"])
        if self.order and reply.get("heard") == self.order["id"]:
            self._replies[sender] = reply
        if offer := reply.get("offers", {}).get(self.node.id):
            self._book(sender, offer)

    def _book(self, bidder: str, offer: Offer) -> None:
        sale, offered, bid = offer
        if self.order and self.order["stage"] == "bid" and self.order["sale"] == sale:
            line = self.books.setdefault(bidder, Account())
            line.offered, line.bid = max(line.offered, offered), max(line.bid, bid)

    def _sell(self) -> None:
        """Hand back the lowest bids that do not fit. A full relay's price is the lowest bid that it keeps."""
        room = self._buffer
        for line in sorted(self.books.values(), key=lambda line: -line.bid):
            kept = min(line.held, room)
            line.returned = line.offered - kept
            room -= kept
            if kept and not room:
                self._price, self._full = line.bid, True

    def _sums(self) -> Sums:
        replies = [self._replies[edge] for edge in self._edges]
        return total([reply["sums"] for reply in replies if reply.get("counted_by") == self.node.id])
