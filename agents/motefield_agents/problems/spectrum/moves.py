"""Which claims are ripped up next. All radios draw the same move, from the run's seed and the same draft."""

from collections.abc import Collection, Iterable, Sequence
from random import Random
from typing import NamedTuple

from motefield_agents.problems.spectrum.channels import Channels
from motefield_agents.problems.spectrum.penalties import Draft
from motefield_agents.problems.spectrum.plan import Flow, Hop, Path, Plan, hops_of, unserved

_AT_TROUBLE, _A_RIVAL = 0.8, 0.5
"""The chances that a move begins at a claim in trouble, and that a partner is taken from the same band."""
_WHOLE_FLOW, _SOME_OF_THE_RATE, _IN_TWO = 0.33, 0.3, 0.2
"""The chances of these kinds of rip-up, and that a whole flow is then routed in two parts."""
_WHOLE_LINK, _MOST_ON_A_LINK = 0.15, 8
"""The chance that a move clears a shared link, if it has no more than so many paths."""
_PARTNERS = (0, 0, 0, 1, 1, 1, 2)
"""How many other flows a move rips up too."""
_HOPS_ASIDE = (0, 0, 1, 1, 2, 9)
"""How far a stretch goes on either side of its claim."""


class Gap(NamedTuple):
    """A path that lacks the hops between `before` and `after`. With neither, it lacks them all."""

    flow: Flow
    rate: float
    before: Sequence[Hop] = ()
    after: Sequence[Hop] = ()

    @property
    def rest(self) -> list[Hop]:
        return [*self.before, *self.after]

    @property
    def share(self) -> float:
        return self.rate / self.flow.rate

    @property
    def start(self) -> str:
        return self.before[-1][1] if self.before else self.flow.source

    @property
    def end(self) -> str:
        return self.after[0][0] if self.after else self.flow.destination


class Move(NamedTuple):
    kept: Plan
    gaps: Sequence[Gap]
    """In the order in which they are to be filled."""

    @property
    def flows(self) -> set[Flow]:
        return {gap.flow for gap in self.gaps}


class _Spot(NamedTuple):
    """One claim of a plan."""

    path: Path
    hop: int
    channel: int
    load: float


def opening_move(plan: Plan, flows: Iterable[Flow]) -> Move:
    return Move(plan, [Gap(flow, rate) for flow, rate in unserved(plan, flows).items()])


def draw_move(random: Random, draft: Draft, channels: Channels, settled: Collection[Flow]) -> Move:
    """Rip up around one claim, and often around one or two that compete with it for its band."""
    if draft.unserved and (not draft.plan or random.random() < 0.5):
        flow = random.choice(list(draft.unserved))
        return Move([path for path in draft.plan if path.flow != flow], [Gap(flow, flow.rate)])
    spots, band_of = _spots(draft.plan), channels.band_of
    troubled = _troubled(draft, channels)
    lead = random.choice(troubled if troubled and random.random() < _AT_TROUBLE else spots)
    if random.random() < _WHOLE_LINK and (move := _clear_link(random, draft.plan, lead)):
        return move
    chosen = [lead]
    for _ in range(random.choice(_PARTNERS)):
        taken = [spot.path.flow for spot in chosen]
        others = [spot for spot in spots if spot.path.flow not in settled and spot.path.flow not in taken]
        rivals = [spot for spot in others if band_of[spot.channel] == band_of[lead.channel]]
        if others:
            chosen.append(random.choice(rivals if rivals and random.random() < _A_RIVAL else others))
    kept, gaps = draft.plan, list[Gap]()
    random.shuffle(chosen)
    for spot in chosen:
        overflow = draft.overflows.get(band_of[spot.channel], 0.0)
        relief = channels.relief(spot.channel, spot.path.hops[spot.hop][2], spot.load, overflow)
        kept, more = _rip_up(random, kept, spot, relief)
        gaps += more
    return Move(kept, gaps)


def _clear_link(random: Random, plan: Plan, spot: _Spot) -> Move | None:
    """Take out all paths over a link that several share, since none gains by leaving it alone."""
    sender, receiver, _, _ = spot.path.hops[spot.hop]
    kept, gaps = list[Path](), list[Gap]()
    for path in plan:
        if any(hop[0] == sender and hop[1] == receiver for hop in path.hops):
            gaps.append(Gap(path.flow, path.rate))
        else:
            kept.append(path)
    random.shuffle(gaps)
    return Move(kept, gaps) if 1 < len(gaps) <= _MOST_ON_A_LINK else None


def _rip_up(random: Random, plan: Plan, spot: _Spot, relief: float) -> tuple[Plan, list[Gap]]:
    """Take out the claim's whole flow, or a stretch of its path, or only some of the rate on that stretch."""
    path, flow, chance = spot.path, spot.path.flow, random.random()
    if chance < _WHOLE_FLOW:
        first = flow.rate * random.choice((0.5, 0.3 + 0.6 * random.random()))
        rates = [first, flow.rate - first] if random.random() < _IN_TWO else [flow.rate]
        return [other for other in plan if other.flow != flow], [Gap(flow, rate) for rate in rates]
    plan = [other for other in plan if other is not path]
    if chance < _WHOLE_FLOW + _SOME_OF_THE_RATE:
        rate = random.choice((relief, relief, spot.load, path.rate))
        if rate > 0.999 * path.rate:
            rate = spot.load * (0.1 + 0.6 * random.random())
        if 1e-4 * flow.rate < rate:
            path, rest = path.divided(rate, spot.channel)
            plan.append(rest)
    first = max(0, spot.hop - random.choice(_HOPS_ASIDE))
    last = spot.hop + random.choice(_HOPS_ASIDE)
    return plan, [Gap(flow, path.rate, path.hops[:first], path.hops[last + 1 :])]


def merged(outcomes: Sequence[tuple[Plan, set[Flow]]]) -> Plan | None:
    """Return the first plan, with what later ones made of other flows; None if there is nothing to add.

    Each outcome is a plan, and the flows in which it differs from the one that they all began with.
    """
    plan, taken = None, set(outcomes[0][1] if outcomes else ())
    for other, flows in outcomes[1:]:
        if taken.isdisjoint(flows):
            kept = [path for path in plan or outcomes[0][0] if path.flow not in flows]
            plan = kept + [path for path in other if path.flow in flows]
            taken |= flows
    return plan


def troubled_flows(draft: Draft, channels: Channels) -> set[Flow]:
    return {spot.path.flow for spot in _troubled(draft, channels)}


def without_trouble(draft: Draft, channels: Channels) -> Plan:
    """Return what can be used of a draft: drop paths until there is no conflict and no band overflows."""
    while troubled := _troubled(draft, channels):
        plan = [path for path in draft.plan if path is not troubled[-1].path]
        schedule = channels.schedule(hops_of(plan))
        conflicts = [(one, other) for one, other in draft.conflicts if one in schedule and other in schedule]
        draft = Draft(plan, *channels.cost(schedule), {}, conflicts)
    return draft.plan


def _spots(plan: Plan) -> list[_Spot]:
    return [
        _Spot(path, at, channel, load)
        for path in plan
        for at, hop in enumerate(path.hops)
        for channel, load in hop[3]
    ]


def _troubled(draft: Draft, channels: Channels) -> list[_Spot]:
    """Return the claims that are in a conflict, or on a band that overflows."""
    in_conflict = {one for pair in draft.conflicts for one in pair}
    return [
        spot
        for spot in (() if draft.feasible else _spots(draft.plan))
        if channels.band_of[spot.channel] in draft.overflows
        or (*spot.path.hops[spot.hop][:2], spot.channel) in in_conflict
    ]
