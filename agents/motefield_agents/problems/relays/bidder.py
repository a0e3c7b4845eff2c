"""A buyer's side of one sale: an edge node's, or the base's for the buffer that no edge node needs."""

from collections.abc import Mapping

from motefield_agents.problems.relays.messages import Bulletin, Offer

_NEARLY_BEATEN = 4  # a bid within so many ε of the price is worth a message to raise


class Bidder:
    """Buys `demand` packets of buffer from the relays in `values`, which are worth so much a packet."""

    def __init__(self, name: str, sale: int, demand: int, values: dict[str, float]) -> None:
        self.name, self.sale, self.demand, self.values = name, sale, demand, values
        self._offered: dict[str, int] = {}
        self._bids: dict[str, float] = {}

    def holdings(self, bulletins: Mapping[str, Bulletin]) -> dict[str, int]:
        """Return the packets that it has offered to each relay and not had back."""
        held = {}
        for relay, offered in self._offered.items():
            entry = bulletins[relay]["books"].get(self.name)
            if packets := offered - (entry[2] if entry else 0):
                held[relay] = packets
        return held

    def bid(self, bulletins: Mapping[str, Bulletin], epsilon: float) -> dict[str, Offer]:
        """Place what is unplaced, raise bids that have fallen behind, and return the offers not yet heard."""
        held = self.holdings(bulletins)
        profits = {relay: value - bulletins[relay]["price"] for relay, value in self.values.items()}
        unplaced = self.demand - sum(held.values())
        bought_out = {relay for relay in held if held[relay] >= bulletins[relay]["buffer"]}
        while unplaced > 0 and len(bought_out) < len(profits):
            relay = max((relay for relay in profits if relay not in bought_out), key=profits.__getitem__)
            room = bulletins[relay]["buffer"] - held.get(relay, 0)
            packets = min(unplaced, room)
            self._offered[relay] = self._offered.get(relay, 0) + packets
            bid = max(self._worth(relay, profits), bulletins[relay]["price"]) + epsilon
            self._bids[relay] = max(bid, self._bids.get(relay, 0.0))
            unplaced -= packets
            if packets == room:  # whether it wins or not, the relay will cost no less than this bid
                profits[relay] = self.values[relay] - self._bids[relay]
                bought_out.add(relay)
        # Raising a bid before it is beaten lets prices climb at once, however many packets stand behind it.
        for relay in held:
            if self._bids[relay] < bulletins[relay]["price"] + _NEARLY_BEATEN * epsilon:
                bid = self._worth(relay, profits) + epsilon
                if bid > self._bids[relay] + epsilon / 2:
                    self._bids[relay] = bid
        return {
            relay: (self.sale, offered, self._bids[relay])
            for relay, offered in self._offered.items()
            if tuple(bulletins[relay]["books"].get(self.name, ())[:2]) != (offered, self._bids[relay])
        }

    def _worth(self, relay: str, profits: dict[str, float]) -> float:
        """Return the price at which this relay would be no better than the best other one."""
        if len(profits) == 1:  # any price will do, so it bids its whole value over the present one
            return 2 * self.values[relay] - profits[relay]
        return self.values[relay] - max(profit for other, profit in profits.items() if other != relay)
