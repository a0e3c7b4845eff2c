"""Operating: generate data, send it on by the plan, and pay for every bit, in emulated time.

A load is the sum of some batches, as [rate, rate × start, bits], which is all that is needed of them.
"""

from routing import Routes

_OFF_PLAN = -1
_EVEN_EPOCHS, _LAST_EPOCH = 400, 6000
_FOR_EVER = float("inf")


def _add(loads: dict, interval: int, rate: float, start: float, end: float) -> None:
    before = loads.get(interval, (0.0, 0.0, 0.0))
    loads[interval] = [before[0] + rate, before[1] + rate * start, before[2] + rate * (end - start)]


def _merge(one: dict, other: dict) -> dict:
    nothing = (0.0, 0.0, 0.0)
    keys = set(one) | set(other)
    return {at: [a + b for a, b in zip(one.get(at, nothing), other.get(at, nothing))] for at in keys}


def _bits(loads: dict) -> float:
    return sum(load[2] for load in loads.values())


class Forwarding:
    def __init__(
        self, facts: dict, neighbours: dict, decision: dict, rx: float, epoch: float, fails_at: float
    ):
        self.routes = Routes(facts["role"], neighbours)
        self.alive, self.done = True, False
        self.tally = {"generated": 0.0, "delivered": 0.0, "lost": 0.0, "clock": 0.0}
        self._is_base = facts["role"] == "base"
        self._battery = facts.get("battery")
        generates = facts["role"] in ("sensor", "edge") and facts.get("rate") != 0
        self._rate = decision.get("rate", facts.get("rate", 0.0)) if generates else 0.0
        self._plan = decision.get("intervals") or [{"start": 0.0, "shares": decision.get("shares", {})}]
        self._rx, self._epoch, self._fails_at = rx, epoch, fails_at
        self._held = {}
        self._generated_until = self._highest_rate = 0.0

    def meet(self, neighbours: dict) -> None:
        self.routes.neighbours = neighbours

    def die(self, time: float, failed: bool) -> None:
        self.tally.update(died_at=time, clock=time, failed=failed, cut_off=False)
        self.alive, self.done = False, True

    def books(self) -> dict:
        tally = dict(self.tally, lost=self.tally["lost"] + _bits(self._held))
        return {"battery": self._battery, "tally": tally}

    def step(self, round: int, inbox: list, link) -> dict:
        received = self._read(inbox, link)
        if not self.alive:
            self.tally["lost"] += _bits(received)
            return {}
        outbox = {"": {"route": self.routes.advert}} if self.routes.update() else {}
        now, stuck = self._time_at(round), self.routes.next_hop is None
        if self._is_base:
            self.tally["delivered"] += _bits(received)
        elif stuck:
            self._pay([(load, self._rx) for load in received.values()])
            self._held = _merge(self._held, received)
        else:
            self._send(received, self._generate(now), outbox)
        if self.alive:
            self.tally.update(clock=now, cut_off=stuck and self._rate > 0)
            self.done = round >= _LAST_EPOCH or ((stuck or not self._rate) and self._fails_at == _FOR_EVER)
            if now >= self._fails_at:
                self.die(self._fails_at, True)
        return outbox

    def _read(self, inbox: list, link) -> dict:
        loads = {}
        for sender, body in inbox:
            try:
                if "route" in body:
                    self.routes.hear(sender, body["route"])
                for interval, rate, start, end in body.get("data", ()):
                    _add(loads, int(interval), float(rate), float(start), float(end))
            except (AttributeError, IndexError, TypeError, ValueError):
                link.reject("malformed")
        return loads

    def _time_at(self, round: int) -> float:
        later = max(0, min(round, _LAST_EPOCH) - _EVEN_EPOCHS)
        return min(self._epoch * min(round, _EVEN_EPOCHS) * (1 + 1 / _EVEN_EPOCHS) ** later, self._fails_at)

    def _generate(self, until: float) -> dict:
        loads, since = {}, self._generated_until
        ends = [interval["start"] for interval in self._plan[1:]] + [_FOR_EVER]
        for at, end in enumerate(ends if self._rate else ()):
            if since < min(end, until):
                _add(loads, at, self._rate, since, min(end, until))
                since = min(end, until)
        self._generated_until = since
        return loads

    def _hops(self, at: int) -> list:
        """Return (receiver, interval from there on, share). What the plan cannot carry takes the detour."""
        routes = self.routes
        planned = [one["shares"] for one in self._plan[: at + 1] if one.get("shares")]
        shares = planned[-1] if planned else {}
        total = sum(shares.values())
        usable = [
            hop for hop in shares if hop in routes.neighbours and routes.offers.get(hop, True) is not None
        ]
        hops = [(hop, at, shares[hop] / total) for hop in usable if shares[hop]]
        astray = sum(share for hop, share in shares.items() if hop not in usable) / total if total else 1.0
        return hops + ([(routes.next_hop, _OFF_PLAN, astray)] if astray else [])

    def _send(self, received: dict, own: dict, outbox: dict) -> None:
        others = _merge(received, self._held)
        loads, self._held = _merge(others, own), {}
        hops = {at: self._hops(at) for at in loads}
        costs = self.routes.neighbours
        work = [(load, sum(share * costs[hop] for hop, _, share in hops[at])) for at, load in loads.items()]
        afforded = self._pay(work + [(load, self._rx) for load in received.values()])
        self.tally["generated"] += afforded * _bits(own)
        self.tally["lost"] += (1 - afforded) * _bits(others)
        for at, (rate, weighted_start, bits) in loads.items():
            self._highest_rate = max(self._highest_rate, rate)
            if rate <= 1e-12 * self._highest_rate:  # the dregs of a cycle in the shares
                self.tally["lost"] += afforded * bits
                continue
            span = [weighted_start / rate, (weighted_start + afforded * bits) / rate]
            for hop, interval, share in hops[at]:
                outbox.setdefault(hop, {"data": []})["data"].append([interval, rate * share] + span)

    def _pay(self, work: list) -> float:
        """Pay for each load at its cost a bit, and return the share that the battery afforded."""
        power, weighted_start, energy = (sum(load[k] * cost for load, cost in work) for k in range(3))
        if self._battery is None or not energy:
            return 1.0
        afforded = min(1.0, self._battery / energy)
        if energy >= self._battery:
            self.die((weighted_start + self._battery) / power, False)
        self._battery = max(0.0, self._battery - energy)
        return afforded
