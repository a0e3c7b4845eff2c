"""A plan: the paths of each flow, and the channels that each hop of a path has claimed.

A channel is a sub-band in spectrum sharing, and a band in power control. Hops travel in messages, so they are
plain tuples.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Final, NamedTuple, TypeAlias

DUST: Final = 1e-9
"""A relative difference that is only rounding."""

Claim: TypeAlias = tuple[int, float]
"""A channel, and the b/s that go over it."""

Hop: TypeAlias = tuple[str, str, float, Sequence[Claim]]
"""A sender, its receiver, their signal-to-noise ratio at full power, and their claims."""

Transmission: TypeAlias = tuple[str, str, int]
"""A sender, its receiver and a channel. The claims of several paths may add up to one."""


class Flow(NamedTuple):
    source: str
    destination: str
    rate: float


class Path(NamedTuple):
    flow: Flow
    rate: float
    hops: Sequence[Hop]

    @property
    def radios(self) -> list[str]:
        return [self.flow.source, *(hop[1] for hop in self.hops)]

    def divided(self, rate: float, channel: int | None = None) -> tuple["Path", "Path"]:
        """Return a part with this rate, and the rest. The part takes the claims on `channel` first."""
        taken, left = [], []
        for sender, receiver, snr, claims in self.hops:
            wanted, takes, leaves = rate, [], []
            for on, load in sorted(claims, key=lambda claim: (claim[0] != channel, claim[1])):
                part = load if load <= wanted + DUST * self.rate else wanted
                if wanted > DUST * self.rate:
                    takes.append((on, part))
                    load, wanted = load - part, wanted - part
                if load:
                    leaves.append((on, load))
            taken.append((sender, receiver, snr, takes))
            left.append((sender, receiver, snr, leaves))
        return Path(self.flow, rate, taken), Path(self.flow, self.rate - rate, left)


Plan: TypeAlias = Sequence[Path]


def hops_of(plan: Iterable[Path]) -> list[Hop]:
    return [hop for path in plan for hop in path.hops]


def claims_of(plan: Plan, flows: Collection[Flow]) -> set[Transmission]:
    """Return the transmissions that carry these flows."""
    hops = hops_of(path for path in plan if path.flow in flows)
    return {(sender, receiver, channel) for sender, receiver, _, claims in hops for channel, _ in claims}


def scaled(hops: Sequence[Hop], factor: float) -> list[Hop]:
    return [(*hop[:3], [(channel, load * factor) for channel, load in hop[3]]) for hop in hops]


def joined(plan: Plan, path: Path) -> Plan:
    """Return the plan with one more path, which becomes part of any that goes the same way."""
    for at, old in enumerate(plan):
        if old.flow == path.flow and old.radios == path.radios:
            hops = []
            for one, other in zip(old.hops, path.hops, strict=True):
                loads = dict(one[3])
                for channel, load in other[3]:
                    loads[channel] = loads.get(channel, 0.0) + load
                hops.append((*one[:3], list(loads.items())))
            return [*plan[:at], Path(path.flow, old.rate + path.rate, hops), *plan[at + 1 :]]
    return [*plan, path]


def unserved(plan: Plan, flows: Iterable[Flow]) -> Mapping[Flow, float]:
    """Return the b/s for which each flow has no path, if there are any."""
    missing = {flow: flow.rate for flow in flows}
    for path in plan:
        missing[path.flow] -= path.rate
    return {flow: rate for flow, rate in missing.items() if rate > 100 * DUST * flow.rate}
