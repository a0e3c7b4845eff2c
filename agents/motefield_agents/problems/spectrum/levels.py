"""Power control: a transmission has a whole band, at the least level that reaches and carries its load."""

import math
from typing import Any

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.spectrum.channels import Channels, Quote, Request, Schedule
from motefield_agents.problems.spectrum.plan import DUST, Claim


class Levels(Channels):
    is_linear = False  # a link that sends anyway may carry more for nothing

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._edge_snr: float = node.facts["edge_snr"]
        self._footprints = [self.air.footprint(level) for level in range(self.air.levels + 1)]

    def _level(self, width: float, snr: float, load: float) -> int:
        """Return the least level that carries the load, or the highest if none does."""
        needed = max(self._edge_snr * (1 - 1e-12), 2 ** min(load / width * (1 - 10 * DUST), 500.0) - 1)
        return math.ceil(self.air.levels * min(needed / snr, 1.0))

    def _sized(self, channel: int, snr: float, load: float) -> tuple[float, int, float]:
        level = self._level(self.widths[channel], snr, load)
        return load, level, self.widths[channel] * self._footprints[level]

    def cost(self, schedule: Schedule) -> tuple[float, dict[int, float]]:
        return add_up(footprint for _, _, footprint in schedule.values()), {}

    def least_cost(self, request: Request) -> float:
        quote = self.quote({}, request)
        return quote.price * request.rate / quote.rate

    def relief(self, channel: int, snr: float, load: float, overflow: float) -> float:
        """Enough to go down a level; or else all, to free the band."""
        width = self.widths[channel]
        lower = self._level(width, snr, load) - 1
        return (
            load - width * self.air.efficiency(snr, lower) if lower >= self._level(width, snr, 0.0) else load
        )

    def quote(self, schedule: Schedule, request: Request) -> Quote:
        """Fill the best bargain again and again, and keep the cheapest way to finish with one band.

        A bargain is a band at the level that carries the most for its price, but not all that is left.
        """
        snr, air = request.snr, self.air
        now = {
            band: schedule.get((request.sender, request.receiver, band), (0.0, 0, 0.0))
            for band in request.tolls
        }
        need, price, tolls = request.rate, 0.0, 0.0
        best, claims = Quote(math.inf, 0.0, request.rate, ()), list[Claim]()
        while now and price < best.price:
            bargain, least = None, math.inf
            for band, (load, old_level, paid) in now.items():
                width, clashes = self.widths[band], request.clashes.get(band, ())
                toll = 0.0 if old_level else request.tolls[band]
                lowest, highest = self._level(width, snr, load), self._level(width, snr, load + need)
                levels = {lowest, (lowest + highest) // 2, highest - 1, highest}
                levels.update(level - 1 for level, _ in clashes)
                for level in sorted(levels):
                    if not lowest <= level <= highest:
                        continue
                    charge = width * self._footprints[level] - paid + toll
                    for threshold, penalty in clashes:
                        if level >= threshold:
                            charge += penalty
                    if price + charge >= best.price:
                        break
                    room = width * air.efficiency(snr, level) - load
                    if room >= need - DUST * (load + need):
                        best = Quote(price + charge, tolls + toll, request.rate, [*claims, (band, need)])
                    elif room > 1e-6 * need and charge < least * room:
                        bargain, least = (band, room, charge, toll), charge / room
            if bargain is None:
                break
            band, room, charge, toll = bargain
            del now[band]
            claims.append((band, room))
            need, price, tolls = need - room, price + charge, tolls + toll
        return best if best.claims else self._flat_out(schedule, request)

    def _flat_out(self, schedule: Schedule, request: Request) -> Quote:
        """Take the widest bands at full power, until the load fits or there is none left."""
        need, price, claims = request.rate, 0.0, []
        for band in sorted(request.tolls, key=lambda band: -self.widths[band]):
            load, _, paid = schedule.get((request.sender, request.receiver, band), (0.0, 0, 0.0))
            part = min(need, self.widths[band] * self.air.efficiency(request.snr, self.air.levels) - load)
            if part > DUST * request.rate:
                claims.append((band, part))
                need -= part
                price += self.widths[band] - paid + add_up(one for _, one in request.clashes.get(band, ()))
        return Quote(price, 0.0, request.rate - need, claims)

    def settings(self, schedule: Schedule, sender: str) -> list[dict[str, Any]]:
        return [
            {"receiver": receiver, "band": self.names[band], "level": level}
            for (one, receiver, band), (_, level, _) in sorted(schedule.items())
            if one == sender
        ]
