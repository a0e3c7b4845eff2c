"""A batch is (rate, start, end): the data that flows at that rate in a span of emulated time."""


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
