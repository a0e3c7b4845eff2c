"""Buying in the auction: an edge node's periods, or for the base the buffer that no edge node needs."""

from collections.abc import Mapping, Sequence

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.reliable import Latest, Repeater
from motefield_agents.problems.relays.messages import Announcement, Offer, RelayStatus, Reply
from motefield_agents.problems.relays.parts import RolePart
from motefield_protocol.core.precision import BOARD_ROUNDING, SINGLE

_NEARLY_BEATEN = 4  # a bid within so many ε of the price is worth a message to raise


class Bidder:
    """Buys `demand` packets of buffer from the relays in `values`, which are worth so much a packet."""

    def __init__(self, name: str, sale: int, demand: int, values: dict[str, float]) -> None:
        self.name, self.sale, self.demand, self.values = name, sale, demand, values
        self._offered: dict[str, int] = {}
        self._bids: dict[str, float] = {}

    def holdings(self, statuses: Mapping[str, RelayStatus]) -> dict[str, int]:
        """Return the packets that it has offered to each relay and not had back."""
        held = {}
        for relay, offered in self._offered.items():
            entry = statuses[relay]["books"].get(self.name)
            if packets := offered - (entry[2] if entry else 0):
                held[relay] = packets
        return held

    def bid(self, statuses: Mapping[str, RelayStatus], epsilon: float) -> dict[str, Offer]:
        """Place what is unplaced, raise bids that have fallen behind, and return the offers not yet heard."""
        held = self.holdings(statuses)
        profits = {relay: value - statuses[relay]["price"] for relay, value in self.values.items()}
        unplaced = self.demand - sum(held.values())
        bought_out = {relay for relay in held if held[relay] >= statuses[relay]["buffer"]}
        while unplaced > 0 and len(bought_out) < len(profits):
            relay = max((relay for relay in profits if relay not in bought_out), key=profits.__getitem__)
            room = statuses[relay]["buffer"] - held.get(relay, 0)
            packets = min(unplaced, room)
            self._offered[relay] = self._offered.get(relay, 0) + packets
            bid = max(self._worth(relay, profits), statuses[relay]["price"]) + epsilon
            self._bids[relay] = max(bid, self._bids.get(relay, 0.0))
            unplaced -= packets
            if packets == room:  # whether it wins or not, the relay will cost no less than this bid
                profits[relay] = self.values[relay] - self._bids[relay]
                bought_out.add(relay)
        # Raising a bid before it is beaten lets prices climb at once, however many packets stand behind it.
        for relay in held:
            if self._bids[relay] < statuses[relay]["price"] + _NEARLY_BEATEN * epsilon:
                bid = self._worth(relay, profits) + epsilon
                if bid > self._bids[relay] + epsilon / 2:
                    self._bids[relay] = bid
        return {
            relay: (self.sale, offered, self._bids[relay])
            for relay, offered in self._offered.items()
            if not self._is_booked(relay, statuses[relay], epsilon)
        }

    def _is_booked(self, relay: str, status: RelayStatus, epsilon: float) -> bool:
        """A bid that has been through a board comes back rounded, but by less than any raise."""
        offered, echo, _ = status["books"].get(self.name, (-1, 0.0, 0))
        bid = self._bids[relay]
        return offered == self._offered[relay] and bid - echo <= min(BOARD_ROUNDING * bid, epsilon / 2)

    def _worth(self, relay: str, profits: dict[str, float]) -> float:
        """Return the price at which this relay would be no better than the best other one."""
        if len(profits) == 1:  # any price will do, so it bids its whole value over the present one
            return 2 * self.values[relay] - profits[relay]
        return self.values[relay] - max(profit for other, profit in profits.items() if other != relay)


class Buyer(RolePart):
    """Speaks only when spoken to: relays repeat their status messages for as long as they lack its reply."""

    done = True

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._latest, self._repeater = Latest[RelayStatus](), Repeater()
        self._statuses, self._dates = self._latest.heard, self._latest.dates
        self._announcement: Announcement | None = None
        self._surveyed = 0
        self._values: dict[str, float] = {}
        self._bidder = Bidder(node.id, 0, 0, {})
        self._plan: dict[str, int] = {}
        self._won: tuple[int, dict[str, int]] | None = None
        self._gap: float | None = None

    def decision(self) -> Decision:
        blocks = [
            (relay, periods)
            for relay, periods in self._plan.items()
            if periods and relay in self.node.neighbours
        ]
        return Decision(periods=dict(blocks), schedule=blocks, certified_gap=self._gap)

    def neighbours_changed(self) -> None:
        self._surveyed, self._gap = 0, None

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        for relay, sent, status in inbox:
            new = status["order"] if self._latest.take(relay, sent, status) else None
            if new and (not self._announcement or new["id"] > self._announcement["id"]):
                self._follow(new)
        if not (announcement := self._announcement):
            return {}
        if announcement["stage"] in ("rest", "propose", "move"):
            return self._answer(round, {"heard": announcement["id"]})
        if missing := [relay for relay in self.node.neighbours if not self._is_current(relay, announcement)]:
            # A relay without a base hears no announcements, so it speaks only when asked.
            unheard = [relay for relay in missing if self._dates.get(relay, 0) < announcement["survey"]]
            return self._repeater.due(round, {relay: {} for relay in unheard})
        if announcement["id"] == announcement["survey"]:
            self._survey(announcement)
        if self._surveyed != announcement["survey"]:
            return {}  # its links have changed, and so another survey is coming
        if self._bidder.sale != announcement["sale"]:
            self._bidder = Bidder(self.node.id, announcement["sale"], announcement["periods"], self._values)
        if announcement["stage"] == "bid":
            offers = self._bidder.bid(self._statuses, announcement["epsilon"])
            return self._repeater.due(
                round, {relay: {"offers": {relay: offer}} for relay, offer in offers.items()}
            )
        held = self._bidder.holdings(self._statuses)
        if announcement["stage"] == "close":
            self._release(announcement["sale"], held)
        return self._answer(round, self._account(announcement, held))

    def _follow(self, announcement: Announcement) -> None:
        self._announcement = announcement
        if self._won and self._won[0] == announcement["adopt"]:
            self._plan = self._won[1]
            self._gap, self.surveyed_in = announcement["gap"], announcement["survey"]

    def _is_current(self, relay: str, announcement: Announcement) -> bool:
        if self._dates.get(relay, 0) < announcement["survey"]:
            return False
        theirs = self._statuses[relay]["order"]
        return theirs is None or theirs["id"] == announcement["id"]

    def _survey(self, announcement: Announcement) -> None:
        self._surveyed = announcement["id"]
        self._values = {
            relay: self.view.first_hop(relay) * self._statuses[relay]["reception"]
            for relay in self.node.neighbours
            if self._statuses[relay]["buffer"]
        }

    def _release(self, sale: int, held: dict[str, int]) -> None:
        """Give up what it has lost now, but use what it has won only once everyone has done so."""
        self._won = (
            sale,
            {relay: held[relay] for relay in sorted(held, key=lambda relay: -self._values[relay])},
        )
        self._plan = {relay: min(periods, held.get(relay, 0)) for relay, periods in self._plan.items()}
        self._gap = None

    def _account(self, announcement: Announcement, held: dict[str, int]) -> Reply:
        if not self._values:
            return {"heard": announcement["id"]}
        prices = {relay: self._statuses[relay]["price"] for relay in self._values}
        profits = {relay: value - prices[relay] for relay, value in self._values.items()}
        most = max(profits.values())
        return {
            "heard": announcement["id"],
            "counted_by": min(prices, key=lambda relay: (prices[relay], relay)),
            "sums": {
                "edges": 1,
                "best": max(self._values.values()),
                "packets": add_up(periods * self._values[relay] for relay, periods in held.items()),
                "regret": add_up(periods * (most - profits[relay]) for relay, periods in held.items()),
            },
        }

    def _answer(self, round: int, reply: Reply) -> Outbox:
        """Broadcast the reply if some relay still waits for it."""
        if SINGLE:
            reply["single"] = True
        for relay in self.node.neighbours:
            if (status := self._statuses.get(relay)) and status["awaited"].get(self.node.id):
                return self._repeater.due(round, {EVERYONE: reply})
        return {}
