"""Data in operation is a fluid: a batch is what flows at some rate in a span of emulated time."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up

OFF_PLAN = -1
_BUT_FOR_ROUNDING = 1 - 1e-6


class Batch(NamedTuple):
    interval: int
    """The plan's interval in which it was generated, or OFF_PLAN once it has left the plan."""
    rate: float
    start: float
    end: float

    @property
    def bits(self) -> float:
        return self.rate * (self.end - self.start)

    def cut(self, time: float) -> tuple["Batch", "Batch"]:
        """Return the parts before and after a time. Either may be empty."""
        interval, rate, start, end = self
        time = start if time < start else end if time > end else time
        return Batch(interval, rate, start, time), Batch(interval, rate, time, end)

    def joined(self, other: "Batch") -> "Batch":
        """Return two batches of one stream as one, with the later's end, and its rate if the bits fit.

        It never starts before both: heavy data, spread at a light rate, would date deaths long ago.
        """
        interval, rate, _, end = other if self.end < other.end else self
        bits, span = self.bits + other.bits, end - min(self.start, other.start)
        if bits * _BUT_FOR_ROUNDING > rate * span and span:
            rate = bits / span
        return Batch(interval, rate, max(0.0, end - bits / rate) if rate else end, end)


def merged(batches: Iterable[Batch]) -> list[Batch]:
    """Return one batch for each interval, whose span is the mean of theirs by rate."""
    sums: dict[int, list[float]] = {}
    for interval, rate, start, end in batches:
        total = sums.setdefault(interval, [0.0, 0.0, 0.0])
        total[0] += rate
        total[1] += rate * start
        total[2] += rate * (end - start)
    return [
        Batch(interval, rate, starts / rate, starts / rate + bits / rate)
        for interval, (rate, starts, bits) in sums.items()
        if rate
    ]


def time_to_spend(joules: float, work: Sequence[tuple[Batch, float]]) -> float:
    """Return when so many joules are spent, if each batch flows on from its start at its cost a bit."""
    power = add_up([batch.rate * cost for batch, cost in work])
    ahead = add_up([batch.rate * cost * batch.start for batch, cost in work])
    return (joules + ahead) / power if power else math.inf


def time_of_latest(bits: float, batches: Iterable[Batch]) -> float:
    """Return the time after which the batches hold so many bits, or 0 if they hold fewer."""
    steps = [step for one in batches for step in ((one.end, one.rate), (one.start, -one.rate))]
    rate = later = 0.0
    for time, change in sorted(steps, reverse=True):
        if rate > 0 and rate * (later - time) >= bits:
            return later - bits / rate
        bits -= rate * (later - time)
        rate, later = rate + change, time
    return 0.0
