"""An edge node's part in the auction."""

from collections.abc import Sequence

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.problems.relays.bidder import Bidder
from motefield_agents.problems.relays.messages import ECHO, Bulletin, Order, Reply
from motefield_agents.problems.relays.parts import Part
from motefield_protocol.core.decision import Decision


class Buyer(Part):
    """Speaks only when spoken to: relays repeat their bulletins for as long as they lack its reply."""

    done = True

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._bulletins: dict[str, Bulletin] = {}
        self._dates: dict[str, int] = {}
        self._order: Order | None = None
        self._surveyed = 0
        self._values: dict[str, float] = {}
        self._bidder = Bidder(node.id, 0, 0, {})
        self._sent: dict[str, tuple[object, int]] = {}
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
        for relay, sent, bulletin in inbox:
            if sent > self._dates.get(relay, 0):
                self._bulletins[relay], self._dates[relay] = bulletin, sent
                if (order := bulletin["order"]) and (not self._order or order["id"] > self._order["id"]):
                    self._obey(order)
        if not (order := self._order):
            return {}
        if order["stage"] in ("rest", "propose", "move"):
            return self._answer(round, {"heard": order["id"]})
        if missing := [relay for relay in self.node.neighbours if not self._is_current(relay, order)]:
            # A relay without a base hears no orders, so it speaks only when asked.
            unheard = [relay for relay in missing if self._dates.get(relay, 0) < order["survey"]]
            return self._unless_just_sent(round, {relay: {} for relay in unheard})
        if order["id"] == order["survey"]:
            self._survey(order)
        if self._surveyed != order["survey"]:
            return {}  # its links have changed, and so another survey is coming
        if self._bidder.sale != order["sale"]:
            self._bidder = Bidder(self.node.id, order["sale"], order["periods"], self._values)
        if order["stage"] == "bid":
            offers = self._bidder.bid(self._bulletins, order["epsilon"])
            return self._unless_just_sent(
                round, {relay: {"offers": {relay: offer}} for relay, offer in offers.items()}
            )
        held = self._bidder.holdings(self._bulletins)
        if order["stage"] == "close":
            self._release(order["sale"], held)
        return self._answer(round, self._account(order, held))

    def _obey(self, order: Order) -> None:
        self._order = order
        if self._won and self._won[0] == order["adopt"]:
            self._plan = self._won[1]
            self._gap, self.surveyed_in = order["gap"], order["survey"]

    def _is_current(self, relay: str, order: Order) -> bool:
        if self._dates.get(relay, 0) < order["survey"]:
            return False
        theirs = self._bulletins[relay]["order"]
        return theirs is None or theirs["id"] == order["id"]

    def _survey(self, order: Order) -> None:
        self._surveyed = order["id"]
        self._values = {
            relay: self.view.first_hop(relay) * self._bulletins[relay]["reception"]
            for relay in self.node.neighbours
            if self._bulletins[relay]["buffer"]
        }

    def _release(self, sale: int, held: dict[str, int]) -> None:
        """Give up what it has lost now, but use what it has won only once everyone has done so."""
        self._won = (
            sale,
            {relay: held[relay] for relay in sorted(held, key=lambda relay: -self._values[relay])},
        )
        self._plan = {relay: min(periods, held.get(relay, 0)) for relay, periods in self._plan.items()}
        self._gap = None

    def _account(self, order: Order, held: dict[str, int]) -> Reply:
        if not self._values:
            return {"heard": order["id"]}
        prices = {relay: self._bulletins[relay]["price"] for relay in self._values}
        profits = {relay: value - prices[relay] for relay, value in self._values.items()}
        most = max(profits.values())
        return {
            "heard": order["id"],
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
        for relay in self.node.neighbours:
            if (bulletin := self._bulletins.get(relay)) and bulletin["awaited"].get(self.node.id):
                return self._unless_just_sent(round, {EVERYONE: reply})
        return {}

    def _unless_just_sent(self, round: int, replies: dict[str, Reply]) -> Outbox:
        outbox = {}
        for receiver, reply in replies.items():
            last, when = self._sent.get(receiver, (None, 0))
            if reply != last or round >= when + ECHO:
                outbox[receiver] = reply
                self._sent[receiver] = reply, round
        return outbox
