"""The cheapest path to a base, by the adverts of docs/protocol.md; and `min-power`, which decides by it."""

_NEVER_OFFERED = (0, float("inf"), 0)


class Routes:
    """A route is (sequence number negated, cost, hops), so that the lesser is newer, or else shorter."""

    def __init__(self, role: str, neighbours: dict) -> None:
        self.neighbours = neighbours
        """The joules that a bit costs to each."""
        self.next_hop = None
        self.advert = [None, 0]
        self.offers = {}
        self._role = role
        self._best = _NEVER_OFFERED
        self._wanted = 0

    def hear(self, sender: str, advert: list) -> None:
        route, wanted = advert
        self._wanted = max(self._wanted, int(wanted))
        self.offers[sender] = (int(route[0]), float(route[1]), int(route[2])) if route else None

    def ask_again(self) -> None:
        """After missing adverts, ask for a new sequence number, at which every node advertises afresh."""
        self._wanted += 1

    def update(self) -> bool:
        """Choose the next hop, and return whether the advert has changed."""
        route = (-self._wanted, 0.0, 0) if self._role == "base" else self._choose()
        before = self.advert
        self.advert = [list(route) if route and self._role != "edge" else None, self._wanted]
        return self.advert != before

    def _choose(self):
        options = sorted(
            (offer[1] + self.neighbours[sender], offer[2] + 1, sender, offer)
            for sender, offer in self.offers.items()
            if offer and sender in self.neighbours
        )
        # An offer no better than our own best may lead back through us.
        safe = [option for option in options if option[3] < self._best]
        cost, hops, self.next_hop, offer = safe[0] if safe else (float("inf"), 0, None, None)
        if any(other[0] < cost and other[3][0] == self._best[0] for other in options):
            self._wanted = max(self._wanted, 1 - self._best[0])
        if not safe:
            return None
        self._best = min(self._best, (offer[0], cost, hops))
        return offer[0], cost, hops


class MinPower:
    alive = True

    def __init__(self, facts: dict, neighbours: dict, repeats: int) -> None:
        self.routes = Routes(facts["role"], neighbours)
        self.done = False
        self._empty = facts["role"] != "base" and facts.get("battery") == 0
        self._repeats = self._repeats_left = repeats

    def meet(self, neighbours: dict) -> None:
        if neighbours != self.routes.neighbours:
            self.routes.neighbours, self._repeats_left = neighbours, self._repeats

    def step(self, round: int, inbox: list, link) -> dict:
        for sender, body in () if self._empty else inbox:
            try:
                self.routes.hear(sender, body["route"])
            except (IndexError, KeyError, TypeError, ValueError):
                link.reject("malformed")
        if self.routes.update():
            self._repeats_left = self._repeats
        self.done = self._repeats_left == 0
        self._repeats_left = max(0, self._repeats_left - 1)
        return {} if self.done else {"": {"route": self.routes.advert}}

    def decision(self) -> dict:
        return {"shares": {self.routes.next_hop: 1.0}} if self.routes.next_hop else {}
