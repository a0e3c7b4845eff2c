"""Relay assignment by auction, with ε-scaling (after Bertsekas and Castañón's auction for transportation).

    maximize Σ X_ij·v_ij    subject to    Σ_j X_ij = T,    Σ_i X_ij ≤ buffer_j

An edge node knows its distance to each relay in range, and a relay its battery and its distance to the
base. The base knows only which relays it hears. It calls these steps, through the relays:

count   Relays announce their buffers and their reception at the base, from which edge node i has its v_ij.
        Each edge node is counted at one relay, and the base sets T = floor(Σ buffer / edge nodes).
bid     An edge node offers all its unplaced periods to the relay with the best v_ij − p_j, and bids
            b_ij = v_ij − max_{k≠j} (v_ik − p_k) + ε.
        A relay keeps the highest bids that fit and hands back the rest; once full, its price p_j is the
        lowest bid that it keeps. Holders raise their bids as other prices rise. The base buys the buffer
        that nobody needs, at a value of 0, so the sale is over exactly when every relay is full.
close   Edge nodes give up what they lost, and sum their regret: what they would gain at these prices by
        choosing freely. By duality the optimum exceeds the outcome by at most that, which certifies a
        gap. If it is over the tolerance, another sale opens at these prices with a smaller ε.
rest    Everyone falls silent.

Edge nodes act on an outcome only after all have given up what they lost, so no buffer is overbooked in
any round. If a sale drags on, the base counts again, each edge node at its cheapest relay. That reveals
whether radio range confines some to relays that cannot carry them for T periods; if so, T is lowered.
Any change of neighbours starts the auction afresh.
"""

from collections.abc import Sequence
from typing import Any, cast

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.reliable import Latest, Repeater
from motefield_agents.problems.relays.buyer import Bidder, Buyer
from motefield_agents.problems.relays.messages import Announcement, RelayStatus, Reply, Step, Sums, total
from motefield_agents.problems.relays.parts import ByRole, RolePart
from motefield_agents.problems.relays.seller import Seller
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import BOARD_ROUNDING, SINGLE
from motefield_protocol.core.relaying import lifetime_limit

_FIRST_EPSILON = 0.1  # of a packet's typical value
_LEAST_EPSILON, _LEAST_IN_SINGLE = 1e-10, 1e-5  # likewise; under it bids drown in rounding
_SCALING = 5.0
_PATIENCE = 10  # how long a sale may run before a count, in multiples of the time that the survey took


class Auctioneer(RolePart):
    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self.round = 0
        self.statuses: dict[str, RelayStatus] = {}
        self.announcement: Announcement = {
            "id": 0,
            "stage": "rest",
            "survey": 0,
            "sale": 0,
            "keep_prices": False,
            "periods": 0,
            "epsilon": 0.0,
            "adopt": 0,
            "gap": None,
        }
        self._latest, self._repeater = Latest[RelayStatus](), Repeater()
        self._unsettled = True
        self._bidder = Bidder(node.id, 0, 0, {})
        self._scale = 1.0
        self._patience = 0

    def decision(self) -> Decision:
        return Decision(certified_gap=self.announcement["gap"])

    def neighbours_changed(self) -> None:
        self._unsettled = True

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.round = round
        for relay, sent, status in inbox:
            self._latest.take(relay, sent, status)
        heard = self._latest.heard
        self._latest.heard = self.statuses = {one: heard[one] for one in self.node.neighbours if one in heard}
        if not self.node.neighbours:
            self.done = True
            return {}
        if self.needs_survey():
            self.survey()
        elif self._all_heard():
            self.advance()
        reply: Reply = {}
        if not self._all_heard():
            reply = {"order": self.announcement}
        elif self.announcement["stage"] == "bid" and (
            offers := self._bidder.bid(self.statuses, self.announcement["epsilon"])
        ):
            reply = {"offers": offers}
        self.done = self.announcement["stage"] == "rest" and not reply
        return self._repeater.due(round, {EVERYONE: reply}) if reply else {}

    def needs_survey(self) -> bool:
        return self._unsettled or any(
            each["changed"] > self.announcement["survey"] for each in self.statuses.values()
        )

    def survey(self) -> None:
        self._unsettled, self.surveyed_in = False, self.round
        self.announce("count", survey=self.round, sale=self.round, keep_prices=False, periods=0, gap=None)

    def announce(self, step: Step, **changes: Any) -> None:
        """Make a new announcement, which keeps the last one's other fields."""
        lasting = {
            key: value for key, value in self.announcement.items() if key in Announcement.__required_keys__
        }
        self.announcement = cast(Announcement, lasting | changes | {"id": self.round, "stage": step})

    def advance(self) -> None:
        """Go on to the next step if this one is over. Every relay has heard the announcement."""
        step, statuses = self.announcement["stage"], self.statuses.values()
        if step == "bid":
            if all(status["full"] for status in statuses):
                self.announce("close")
            elif self.round >= self.announcement["id"] + self._patience:
                self.announce("count")
            return
        reported = [sums for status in statuses if (sums := status["sums"])]
        if len(reported) == len(statuses):
            if step == "count":
                self._counted(total(reported))
            elif step == "close":
                self._closed(total(reported))

    def conclude(self, sums: Sums, gap: float) -> None:
        """Called when an assignment is good enough."""
        self.announce("rest", adopt=self.announcement["sale"], gap=gap)

    def _all_heard(self) -> bool:
        announcements = [status["order"] for status in self.statuses.values()]
        return len(announcements) == len(self.node.neighbours) and all(
            announcement and announcement["id"] == self.announcement["id"] for announcement in announcements
        )

    def _counted(self, sums: Sums) -> None:
        dearest_first = sorted(
            self.statuses.items(), key=lambda pair: (pair[1]["price"], pair[0]), reverse=True
        )
        limit = lifetime_limit(
            (each["buffer"], each["sums"]["edges"] if each["sums"] else 0) for _, each in dearest_first
        )
        surveying = self.announcement["id"] == self.announcement["survey"]
        if surveying:
            self._patience = _PATIENCE * (self.round - self.announcement["id"])
            self._scale = sums["best"] / sums["edges"] if sums["best"] else 1.0
        if not limit:
            self.announce("close", sale=self.round, periods=0)
        elif surveying or limit < self.announcement["periods"]:
            self._open_sale(limit, sums, epsilon=_FIRST_EPSILON * self._scale, keep_prices=False)
        else:
            # Larger steps end a price war, and make a bottleneck stand out at the next count.
            self._patience += self._patience // 2
            self.announce("bid", epsilon=self.announcement["epsilon"] * 2)

    def _closed(self, sums: Sums) -> None:
        gap, regret = 0.0, sums["regret"]
        single = SINGLE or any("single" in status for status in self.statuses.values())
        if self.announcement["periods"]:
            least = min(self.statuses[relay]["price"] for relay in self._bidder.values)
            for relay, packets in self._bidder.holdings(self.statuses).items():
                regret += packets * (self.statuses[relay]["price"] - least)
            gap = regret / (sums["packets"] + regret) if regret else 0.0
            if single:  # for rounding in the values, in the prices and in the buffers
                gap = max(gap, 0.0) + 5 * BOARD_ROUNDING
        epsilon = self.announcement["epsilon"] / _SCALING
        if (
            gap <= self.node.tolerance
            or epsilon < (_LEAST_IN_SINGLE if single else _LEAST_EPSILON) * self._scale
        ):
            self.conclude(sums, gap)
        else:
            adopt = self.announcement["sale"]
            self._open_sale(
                self.announcement["periods"], sums, epsilon=epsilon, keep_prices=True, adopt=adopt, gap=gap
            )

    def _open_sale(self, periods: int, sums: Sums, **changes: Any) -> None:
        buffers = {relay: each["buffer"] for relay, each in self.statuses.items() if each["buffer"]}
        spare = sum(buffers.values()) - periods * sums["edges"]
        self._bidder = Bidder(self.node.id, self.round, spare, dict.fromkeys(buffers, 0.0))
        self.announce("bid", sale=self.round, periods=periods, **changes)


class Auction(ByRole):
    problems = ("relay-assignment",)
    default_rounds = 20_000
    default_tolerance = 5e-4
    parts = {Role.EDGE: Buyer, Role.RELAY: Seller, Role.BASE: Auctioneer}
