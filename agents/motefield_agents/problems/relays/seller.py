"""A relay's part in the auction."""

from collections.abc import Sequence
from dataclasses import dataclass

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.reliable import Repeater
from motefield_agents.problems.relays.messages import Announcement, Offer, RelayStatus, Reply, Sums, total
from motefield_agents.problems.relays.parts import RolePart
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import SINGLE


@dataclass(slots=True)
class Account:
    """One bidder's account. All three figures only grow during a sale."""

    offered: int = 0
    bid: float = 0.0
    returned: int = 0

    @property
    def held(self) -> int:
        return self.offered - self.returned


class Seller(RolePart):
    """Keeps the highest bids that fit its buffer, and passes announcements down and sums up."""

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self.announcement: Announcement | None = None
        self.accounts: dict[str, Account] = {}
        self._price = 0.0
        self._full = False
        self._replies: dict[str, Reply] = {}
        self._changed = 0
        self._unsettled = False
        self._repeater = Repeater()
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
            self.announcement, self.done = None, True
            return {EVERYONE: self.status()} if inbox else {}
        for sender, _, reply in inbox:
            self._hear(sender, reply)
        if not self.announcement:
            self.done = True
            return {}
        if self.announcement["stage"] == "bid":
            self._sell()
        status = self.status()
        self.done = (
            self.announcement["stage"] == "rest"
            and not status["awaited"]
            and self._changed <= self.announcement["survey"]
        )
        return self._repeater.due(round, {EVERYONE: status}, anyway=self.done)

    def follow(self, announcement: Announcement) -> None:
        if not self.announcement or self.announcement["sale"] != announcement["sale"]:
            self.accounts, self._full = {}, False
            self._price *= announcement["keep_prices"]
        self.announcement, self._replies = announcement, {}

    def status(self) -> RelayStatus:
        asking = self.announcement is not None and self.announcement["stage"] != "bid"
        awaited = {edge: True for edge in self._edges if edge not in self._replies} if asking else {}
        status: RelayStatus = {
            "order": self.announcement,
            "changed": self._changed,
            "buffer": self._buffer,
            "reception": self._reception,
            "price": self._price,
            "books": {
                bidder: (account.offered, account.bid, account.returned)
                for bidder, account in self.accounts.items()
            },
            "full": self._full or not self._buffer,
            "awaited": awaited,
            "sums": self._sums() if asking and not awaited else None,
        }
        if SINGLE or any("single" in reply for reply in self._replies.values()):
            status["single"] = True
        return status

    def _take_stock(self) -> None:
        self._edges = [edge.id for edge in self.view.with_role(Role.EDGE)]
        self._has_base = self.view.base() is not None
        self._buffer = self.view.buffer() if self._edges else 0
        self._reception = self.view.second_hop()

    def _hear(self, sender: str, reply: Reply) -> None:
        if "order" in reply and (not self.announcement or reply["order"]["id"] > self.announcement["id"]):
            self.follow(reply["order"])
        if self.announcement and reply.get("heard") == self.announcement["id"]:
            self._replies[sender] = reply
        if offer := reply.get("offers", {}).get(self.node.id):
            self._book(sender, offer)

    def _book(self, bidder: str, offer: Offer) -> None:
        sale, offered, bid = offer
        if self.announcement and self.announcement["stage"] == "bid" and self.announcement["sale"] == sale:
            account = self.accounts.setdefault(bidder, Account())
            account.offered, account.bid = max(account.offered, offered), max(account.bid, bid)

    def _sell(self) -> None:
        """Hand back the lowest bids that do not fit. A full relay's price is the lowest bid that it keeps."""
        room = self._buffer
        for account in sorted(self.accounts.values(), key=lambda account: -account.bid):
            kept = min(account.held, room)
            account.returned = account.offered - kept
            room -= kept
            if kept and not room:
                self._price, self._full = account.bid, True

    def _sums(self) -> Sums:
        replies = [self._replies[edge] for edge in self._edges]
        return total([reply["sums"] for reply in replies if reply.get("counted_by") == self.node.id])
