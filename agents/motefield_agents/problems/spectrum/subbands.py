"""Spectrum sharing: a sub-band is as wide as its largest claim, and every sender on it pays for that width.

Without `leave_unused`, the rest of a band is one more sub-band, on which nobody sends. If none is spare, the
rest goes to the sub-band with the fewest senders.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.spectrum.channels import Channels, Quote, Request, Schedule
from motefield_agents.problems.spectrum.plan import DUST, Claim

_MOST_CLAIMS = 6


class _Offer(NamedTuple):
    """What one sub-band would cost a link."""

    channel: int
    band: int
    toll: float
    fixed: float
    """For sending on it at all, the toll included."""
    room: float
    """The Hz that the link can then use without widening it."""
    widening: int
    """The price of each Hz more."""


class Subbands(Channels):
    is_linear = True

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._leave_unused: bool = node.facts["leave_unused"]

    def _sized(self, channel: int, snr: float, load: float) -> tuple[float, int, float]:
        return load, 1, load / math.log2(1 + snr)

    def _usage(self, schedule: Schedule) -> tuple[list[float], list[int], list[float]]:
        """Return each sub-band's largest claim and its number of senders, and the rest of each band."""
        widths, senders, rest = [0.0] * len(self.band_of), [0] * len(self.band_of), list(self.widths)
        if self.frozen:
            widths, rest = list(self.frozen), [0.0] * len(rest)
        for (_, _, channel), (_, _, width) in schedule.items():
            senders[channel] += 1
            if width > widths[channel]:
                rest[self.band_of[channel]] -= width - widths[channel]
                widths[channel] = width
        return widths, senders, rest

    def _padded(self, schedule: Schedule) -> tuple[list[float], list[int], list[float]]:
        widths, senders, rest = self._usage(schedule)
        for band, channels in enumerate(() if self._leave_unused else self.of_band):
            widths[min(channels, key=senders.__getitem__)] += max(rest[band], 0.0)
        return widths, senders, rest

    def division(self, schedule: Schedule) -> Sequence[float]:
        widths, senders, rest = self._usage(schedule)
        for channels, left in zip(self.of_band, rest, strict=True):
            free = [channel for channel in channels if not senders[channel]]
            takers = free or ([] if self._leave_unused else [min(channels, key=senders.__getitem__)])
            for channel in takers:
                widths[channel] += max(left, 0.0) / len(takers)
        return widths

    def cost(self, schedule: Schedule) -> tuple[float, dict[int, float]]:
        widths, _, rest = self._padded(schedule)
        cost = 0.0
        for _, _, channel in schedule:
            cost += widths[channel]
        return cost, {band: -left for band, left in enumerate(rest) if left < -DUST * self.widths[band]}

    def least_cost(self, request: Request) -> float:
        return request.rate / math.log2(1 + request.snr)

    def relief(self, channel: int, snr: float, load: float, overflow: float) -> float:
        """Enough to end the band's overflow; or else all, to free the sub-band."""
        return min(load, overflow * math.log2(1 + snr)) or load

    def quote(self, schedule: Schedule, request: Request) -> Quote:
        """Fill the best bargain again and again, and keep the cheapest way to finish with one sub-band."""
        efficiency = math.log2(1 + request.snr)
        offers, rest = self._offers(schedule, request)
        need, price, tolls = request.rate / efficiency, 0.0, 0.0
        best, claims = Quote(math.inf, 0.0, request.rate, ()), list[Claim]()
        while len(claims) < _MOST_CLAIMS and price + DUST * need < best.price - need:
            bargain, least = None, math.inf
            for offer in offers:
                channel, band, toll, fixed, room, widening = offer
                whole, fits = price + fixed, room + max(rest[band], 0.0)
                if need > room:
                    whole += widening * (min(need, fits) - room)
                if need > fits:
                    whole += (need - fits) * (max(widening, 1) + request.overflow_prices[band])
                if whole < best.price:
                    best = Quote(whole, tolls + toll, request.rate, [*claims, (channel, need * efficiency)])
                for part in (room, fits):
                    if 1e-6 * need < part < need * (1 - DUST):
                        charge = fixed + widening * (part - room)
                        if charge < least * part:
                            bargain, least = (offer, part, charge), charge / part
            if bargain is None:
                break
            offer, part, charge = bargain
            offers.remove(offer)
            rest[offer.band] -= part - offer.room
            claims.append((offer.channel, part * efficiency))
            need, price, tolls = need - part, price + charge, tolls + offer.toll
        return best

    def _offers(self, schedule: Schedule, request: Request) -> tuple[list[_Offer], list[float]]:
        """Return an offer for each sub-band in use and for a free one of each band; and what is left."""
        widths, senders, rest = self._usage(schedule)
        offers = []
        for band, band_toll in request.tolls.items():
            channels, opened = self.of_band[band], False
            counts = senders[channels.start : channels.stop]
            fewest = 0 if self._leave_unused or rest[band] <= 0 else min(counts)
            sole = not self._leave_unused and rest[band] > 0 and counts.count(fewest) == 1
            for channel, count in zip(channels, counts, strict=True):
                if not count and opened and not self.frozen:
                    continue
                opened |= not count
                toll = band_toll if count else band_toll + request.opening_toll
                own = schedule.get((request.sender, request.receiver, channel))
                if own:
                    toll, fixed, room, widening = 0.0, 0.0, widths[channel] - own[2], count - fewest
                elif sole and count == fewest:  # it would be one more sender who pays for the band's rest
                    fixed, room, widening = widths[channel] + rest[band], widths[channel], 0
                else:
                    fixed, room, widening = widths[channel], widths[channel], count + 1 - fewest
                for _, penalty in request.clashes.get(channel, ()):
                    fixed += penalty
                offers.append(_Offer(channel, band, toll, fixed + toll, room, widening))
        return offers, rest

    def settings(self, schedule: Schedule, sender: str) -> list[dict[str, Any]]:
        widths, _, _ = self._padded(schedule)
        return [
            {
                "receiver": receiver,
                "band": self.names[self.band_of[channel]],
                "subband": channel - self.of_band[self.band_of[channel]].start + 1,
                "width": widths[channel],
            }
            for one, receiver, channel in sorted(schedule)
            if one == sender
        ]
