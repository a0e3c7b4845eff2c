"""Operating: generate data, send it on by the plan, and pay for every bit, in emulated time.

A stream is (sender, interval), and its batch is (rate, start, end). docs/protocol.md has the rules.
"""

from routing import Routes

_OFF_PLAN = -1
_RETURNED = ("", _OFF_PLAN)
_EVEN_STEPS, _LAST_STEP, _LAPSE = 400, 6000, 20
_NEGLIGIBLE = 1e-12
_FOR_EVER = float("inf")


def bits(batch: tuple) -> float:
    return batch[0] * (batch[2] - batch[1])


def cut(batch: tuple, time: float) -> tuple:
    rate, start, end = batch
    time = min(max(time, start), end)
    return (rate, start, time), (rate, time, end)


def joined(one: tuple, other) -> tuple:
    """Return two batches of one stream as one, at the rate of the later, which keeps its end."""
    if other is None:
        return one
    (rate, _, end), amount = other if one[2] < other[2] else one, bits(one) + bits(other)
    if amount > rate * end:
        rate = amount / end
    return rate, max(0.0, end - amount / rate) if rate else end, end


def time_of_latest(amount: float, batches) -> float:
    """Return the time after which the batches hold so many bits, or 0 if they hold fewer."""
    steps = [step for rate, start, end in batches for step in ((end, rate), (start, -rate))]
    rate = later = 0.0
    for time, change in sorted(steps, reverse=True):
        if rate > 0 and rate * (later - time) >= amount:
            return later - amount / rate
        amount -= rate * (later - time)
        rate, later = rate + change, time
    return 0.0


class Forwarding:
    def __init__(
        self, facts: dict, neighbours: dict, decision: dict, rx: dict, time_step: float, fails_at: float
    ):
        self.routes = Routes(facts["role"], neighbours)
        self.alive, self.done = True, False
        self.tally = {"generated": 0.0, "delivered": 0.0, "lost": 0.0, "clock": 0.0}
        self._id, self._is_base = facts["id"], facts["role"] == "base"
        self._battery = _FOR_EVER if self._is_base else facts.get("battery", _FOR_EVER)
        generates = facts["role"] in ("sensor", "edge") and facts.get("rate") != 0
        self._rate = decision.get("rate", facts.get("rate", 0.0)) if generates else 0.0
        self._plan = decision.get("intervals") or [{"start": 0.0, "shares": decision.get("shares", {})}]
        self._rx, self._time_step, self._fails_at = rx, time_step, fails_at
        self._costs = dict(neighbours)
        self._waiting, self._carried, self._advertised_in = {}, {}, {}
        self._generated_until = self._highest_rate = 0.0
        self._routed_in = self._revivals = 0
        self._blocked_at = None

    def meet(self, neighbours: dict) -> None:
        self.routes.neighbours = neighbours

    def die(self, time: float, failed: bool) -> None:
        self.tally.update(died_at=time, clock=time, failed=failed, cut_off=False)
        self.alive, self.done = False, True

    def report(self) -> dict:
        held = sum(bits(batch) for stream, batch in self._waiting.items() if stream[0] != self._id)
        battery = self._battery if self._battery < _FOR_EVER else None
        return {"battery": battery, "tally": dict(self.tally, lost=self.tally["lost"] + held)}

    def step(self, round: int, inbox: list, link) -> dict:
        self._read(round, inbox, link)
        outbox = {}
        if not self.alive:
            self._hand_back(outbox)
            too_soon = self._blocked_at is not None and self._blocked_at < (1 - 1e-6) * self.tally["clock"]
            if too_soon and self._battery and not self.tally["failed"] and self._revivals < 3:
                self._revivals += 1
                self.alive, self.done, self.tally["died_at"], self.routes.offers = True, False, None, {}
                self.routes.ask_again()
            return outbox
        if self.routes.update():
            outbox[""] = {"route": self.routes.advert}
        now, stuck = self._time_at(round), self.routes.next_hop is None and not self._is_base
        self._generate(now)
        taken = {}
        if self._is_base:
            taken = self._take_until(self._fails_at)
            self.tally["delivered"] += sum(bits(batch) for batch in taken.values())
        elif not stuck:
            taken = self._carry(round, outbox)
        lapsing = stuck and self._routed_in and round <= self._routed_in + _LAPSE
        if self.alive:
            self.tally.update(clock=now, cut_off=stuck and self._rate > 0)
            idle = not lapsing and (stuck or not (self._rate or self._waiting))
            self.done = round >= _LAST_STEP or (idle and self._fails_at == _FOR_EVER)
            last = self._fails_at * (1 - _NEGLIGIBLE)
            if now >= last and all(batch[2] >= last or not bits(batch) for batch in taken.values()):
                self.die(self._fails_at, True)
        if not self.alive or (stuck and self._routed_in and not lapsing):
            self._hand_back(outbox)
        return outbox

    def _read(self, round: int, inbox: list, link) -> None:
        for sender, body in inbox:
            try:
                if "route" in body:
                    self.routes.hear(sender, body["route"])
                    self._advertised_in[sender] = round - 1
                for interval, rate, start, end in body.get("data", ()):
                    self._keep((sender, int(interval)), (float(rate), float(start), float(end)))
                if body.get("since") is not None:
                    self._blocked_at = float(body["since"])
                for _, rate, start, end in body.get("back", ()):
                    self._battery += rate * (end - start) * self._costs[sender]
                    self._keep(_RETURNED, (rate, start, end))
            except (AttributeError, IndexError, KeyError, TypeError, ValueError):
                link.reject("malformed")

    def _keep(self, stream: tuple, batch: tuple) -> None:
        self._waiting[stream] = joined(batch, self._waiting.get(stream))

    def _take_until(self, time: float) -> dict:
        taken, self._waiting = self._waiting, {}
        for stream in list(taken):
            if taken[stream][2] > time:
                taken[stream], self._waiting[stream] = cut(taken[stream], time)
        return taken

    def _time_at(self, round: int) -> float:
        later = max(0, min(round, _LAST_STEP) - _EVEN_STEPS)
        return min(self._time_step * min(round, _EVEN_STEPS) * (1 + 1 / _EVEN_STEPS) ** later, self._fails_at)

    def _generate(self, until: float) -> None:
        ends = [interval["start"] for interval in self._plan[1:]] + [_FOR_EVER]
        for at, end in enumerate(ends if self._rate else ()):
            if self._generated_until < min(end, until):
                self._keep((self._id, at), (self._rate, self._generated_until, min(end, until)))
                self._generated_until = min(end, until)

    def _hops(self, at: int, round: int) -> list:
        """Return (receiver, interval from there on, share). The rest takes the fallback route."""
        routes = self.routes
        planned = [one["shares"] for one in self._plan[: at + 1] if one.get("shares")]
        shares = planned[-1] if planned else {}
        total = sum(shares.values())
        usable = [
            hop
            for hop in shares
            if hop in routes.neighbours
            and (routes.offers.get(hop, True) or round - self._advertised_in[hop] <= _LAPSE)
        ]
        hops = [(hop, at, shares[hop] / total) for hop in usable if shares[hop]]
        astray = sum(share for hop, share in shares.items() if hop not in usable) / total if total else 1.0
        return hops + ([(routes.next_hop, _OFF_PLAN, astray)] if astray else [])

    def _receive_cost(self, stream: tuple) -> float:
        return self._rx.get(stream[0], 0.0)

    def _carry(self, round: int, outbox: dict) -> dict:
        """Send on what is from before the battery runs out, pay for it, and return it."""
        self._routed_in, self._blocked_at = round, None
        hops = {at: self._hops(at, round) for _, at in self._waiting}
        costs, power, ahead = {}, 0.0, 0.0
        for stream, (rate, start, _) in self._waiting.items():
            sending = sum(share * self._costs[hop] for hop, _, share in hops[stream[1]])
            costs[stream] = self._receive_cost(stream) + sending
            power, ahead = power + rate * costs[stream], ahead + rate * costs[stream] * start
        empty_at = (self._battery + ahead) / power if power else _FOR_EVER
        taken = self._take_until(min(empty_at, self._fails_at))
        energy = sum(bits(batch) * costs[stream] for stream, batch in taken.items())
        for stream in list(taken) if energy > self._battery else ():
            _, start, end = taken[stream]
            taken[stream], rest = cut(taken[stream], start + (end - start) * self._battery / energy)
            self._keep(stream, rest)
        self._battery -= energy
        if power and (
            self._battery <= 0 or all(one[2] >= empty_at * (1 - _NEGLIGIBLE) for one in taken.values())
        ):
            self._battery = 0.0
            self.die(min(empty_at, self._fails_at), False)
        sums = {}
        for stream, batch in taken.items():
            self.tally["generated"] += bits(batch) if stream[0] == self._id else 0.0
            if stream != _RETURNED:
                self._carried[stream] = joined(batch, self._carried.get(stream))
            rate, starts, amount = sums.get(stream[1], (0.0, 0.0, 0.0))
            sums[stream[1]] = (rate + batch[0], starts + batch[0] * batch[1], amount + bits(batch))
        for at, (rate, starts, amount) in sums.items():
            self._highest_rate = max(self._highest_rate, rate)
            if rate <= _NEGLIGIBLE * self._highest_rate:  # the dregs of a cycle in the shares
                self.tally["lost"] += amount
                continue
            for hop, interval, share in hops[at]:
                part = [interval, rate * share, starts / rate, starts / rate + amount / rate]
                outbox.setdefault(hop, {"data": []})["data"].append(part)
        return taken

    def _hand_back(self, outbox: dict) -> None:
        """What a hop has returned stands for the latest that was carried."""
        unplaced = bits(self._waiting.pop(_RETURNED, (0, 0, 0)))
        rounding = _NEGLIGIBLE * sum(bits(batch) for batch in self._carried.values())
        since = time_of_latest(unplaced, self._carried.values())
        for stream in list(self._carried) if unplaced > rounding else ():
            self._carried[stream], undone = cut(self._carried[stream], since)
            if bits(undone):
                self._keep(stream, undone)
                self._battery += bits(undone) * self._receive_cost(stream)
                self.tally["generated"] -= bits(undone) if stream[0] == self._id else 0.0
                unplaced -= bits(undone)
        self.tally["lost"] += unplaced if unplaced > rounding else 0.0
        for sender, at in [stream for stream in self._waiting if stream[0] != self._id]:
            batch = self._waiting.pop((sender, at))
            if bits(batch) > 0:
                cause = self.tally.get("died_at") if self._blocked_at is None else self._blocked_at
                body = outbox.setdefault(sender, {"data": []})
                body.update(back=body.get("back", []) + [[at] + list(batch)], since=cause)
