"""Turn a snapshot of an iteration into a feasible routing, and its prices into a bound on the optimum.

The bound. For any prices p ≥ 0, let d_i be the price of the cheapest path from i to a base, where a link
costs p_i·c_ij + p_j·ρ. Every routing pays at least d_i for each bit from i, and can afford Σ p_i·B_i, so

    t ≤ (Σ p_i·B_i − Σ d_i·a_i) / Σ d_i·w_i.

The d_i come from Bellman–Ford, and count only if no node's changed in the last tick.

The routing. For some ticks each node sends what it receives on by the snapshot's shares. What is then still
unsent follows the cheapest paths. Every node now sends at least what it generates and receives, so these
flows are at least those that their shares would cause, loops or not. The part that carries the a_i and the
part that carries the w_i are kept apart, which gives the highest t that every battery allows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import SILENCE, Talk, wait
from motefield_agents.kernel.tree import Tree
from motefield_agents.problems.routing.subproblem import Link, Snapshot, Stage, Totals

_LEAST_SHARE = 1e-6
_NO_PATH = -1


class Load(NamedTuple):
    """An amount that depends on the level t: `fixed + t·scaled`."""

    fixed: float = 0.0
    scaled: float = 0.0

    def at(self, level: float) -> float:
        return self.fixed + level * self.scaled


@dataclass(frozen=True)
class Findings:
    totals: Totals
    path_price: float
    """This node's d; infinite if it has no path."""
    loads: dict[str, Load]
    """On each link that this node uses."""
    maxima: Sequence[float]

    def flows(self, level: float) -> dict[str, float]:
        return {name: load.at(level) for name, load in self.loads.items()}


class _Spread(NamedTuple):
    sent: Load
    received: Load
    path_price: float
    next_hop: Link | None
    settled: int
    """The last tick in which the path price fell."""


class Auditor:
    """One node's part in the audits of a stage."""

    def __init__(self, stage: Stage, tree: Tree, span: int) -> None:
        self._stage = stage
        self._tree = tree
        self._sent = Load()
        self.span = span
        """The ticks allowed for news to cross the network. It follows the length of the cheapest paths."""

    def audit(self, snapshot: Snapshot, maxima: Sequence[float] = ()) -> Talk[Findings]:
        """Return the findings, with the network-wide maximum of each term of `maxima`."""
        while (findings := (yield from self._attempt(snapshot, maxima))) is None:
            self.span *= 2
        return findings

    def _attempt(self, snapshot: Snapshot, maxima: Sequence[float]) -> Talk[Findings | None]:
        stage, price = self._stage, snapshot.price
        shares = _shares(stage, snapshot)
        spread = yield from self._spread(snapshot, shares)
        own = Load(stage.inherited, snapshot.demand) if spread.next_hop else Load()
        unsent = Load(
            *(max(0.0, a + b - c) for a, b, c in zip(own, spread.received, spread.sent, strict=True))
        )
        drained, passed, arrived = yield from self._drain(unsent, spread.next_hop)
        self._sent = spread.sent

        loads: dict[str, Load] = {}
        fixed, scaled = (stage.receive_cost * (a + b) for a, b in zip(spread.received, passed, strict=True))
        for link in stage.outgoing:
            share, extra = shares.get(link.name, 0.0), drained if link is spread.next_hop else Load()
            load = Load(share * spread.sent.fixed + extra.fixed, share * spread.sent.scaled + extra.scaled)
            if any(load):
                loads[link.name] = load
                fixed, scaled = fixed + link.cost * load.fixed, scaled + link.cost * load.scaled

        room = stage.battery + stage.overdraft - fixed
        path_price = spread.path_price if spread.next_hop else 0.0
        sums, (settled, overdrawn, strain, *maxima) = yield from self._tree.combine(
            [
                price * stage.battery if price else 0.0,
                *(path_price * own.fixed, path_price * own.scaled),
                *(price * fixed, price * scaled),
                *own,
                *snapshot.sums,
            ],
            [
                spread.settled if arrived else self.span,
                int(room <= 0),
                scaled / room if room > 0 else 0.0,
                *maxima,
            ],
        )
        if settled >= self.span:
            return None
        self.span = max(math.ceil(1.5 * settled) + 2, self.span * 9 // 10)
        worth, fixed_price, scaled_price, fixed_bill, scaled_bill, inherited, demand, *extras = sums
        totals = Totals(
            level=0.0 if overdrawn else _ratio(1.0, strain),
            priced_level=_ratio(worth - fixed_bill, scaled_bill),
            bound=_ratio(worth - fixed_price, scaled_price),
            worth=worth,
            inherited=inherited,
            demand=demand,
            sums=extras,
        )
        return Findings(totals, spread.path_price, loads, maxima)

    def _spread(self, snapshot: Snapshot, shares: dict[str, float]) -> Talk[_Spread]:
        """Pass traffic on by the shares, and find the cheapest paths meanwhile."""
        stage, price = self._stage, snapshot.price
        if not stage.outgoing:
            yield SILENCE
            for _ in range(self.span):
                yield [0 if stage.is_base else _NO_PATH, 0, 0]
            return _Spread(Load(), Load(), 0.0 if stage.is_base else math.inf, None, 0)

        heard = yield shares
        senders = [(link.place, heard[link.place].get(stage.name)) for link in stage.incoming]
        intake = [(place, share) for place, share in senders if share]
        offers = [(link.place, price * link.cost, link) for link in stage.outgoing]
        fixed, scaled = self._first_guess(snapshot) if shares else Load()
        path_price, next_hop, settled = math.inf, None, 0
        fixed_in = scaled_in = 0.0
        for tick in range(1, self.span + 1):
            if shares and tick > 1:
                fixed, scaled = stage.inherited + fixed_in, snapshot.demand + scaled_in
            entry_price = path_price + price * stage.receive_cost if next_hop else _NO_PATH
            heard = yield [entry_price, fixed or 0, scaled]
            fixed_in = scaled_in = 0.0
            for place, share in intake:
                fixed_in += share * heard[place][1]
                scaled_in += share * heard[place][2]
            for place, charge, link in offers:
                onward = heard[place][0]
                if charge + onward < path_price and onward != _NO_PATH:
                    path_price, next_hop, settled = charge + onward, link, tick
        return _Spread(Load(fixed, scaled), Load(fixed_in, scaled_in), path_price, next_hop, settled)

    def _first_guess(self, snapshot: Snapshot) -> Load:
        """Return the snapshot's own outflow, in two parts as at the last audit."""
        if not snapshot.level:
            return Load()
        total, before = add_up(snapshot.flows), self._sent.at(snapshot.level)
        fixed = total * (self._sent.fixed / before) if before else 0.0
        return Load(fixed, max(0.0, total - fixed) / snapshot.level)

    def _drain(self, unsent: Load, next_hop: Link | None) -> Talk[tuple[Load, Load, bool]]:
        """Send what is unsent down the cheapest paths.

        Return what this node sent, what it received, and whether it had passed all of that on in time.
        """
        if next_hop is None:
            yield from wait(self.span)
            return Load(), Load(), True
        name, senders = self._stage.name, [link.place for link in self._stage.incoming]
        fixed, scaled = unsent
        fixed_in = scaled_in = 0.0
        for _ in range(self.span):
            heard = yield [next_hop.name, fixed or 0, scaled] if fixed or scaled else SILENCE
            fixed = scaled = 0.0
            for place in senders:
                if (note := heard[place]) and note[0] == name:
                    fixed, scaled = fixed + note[1], scaled + note[2]
            fixed_in, scaled_in = fixed_in + fixed, scaled_in + scaled
        sent = Load(unsent.fixed + fixed_in, unsent.scaled + scaled_in)
        return sent, Load(fixed_in, scaled_in), not (fixed or scaled)


def first_snapshot(stage: Stage) -> Snapshot:
    """Return the flows that the stage opened with, and prices that make every battery worth the same."""
    return Snapshot([link.flow for link in stage.outgoing], 1 / stage.battery, stage.demand)


def _shares(stage: Stage, snapshot: Snapshot) -> dict[str, float]:
    least = _LEAST_SHARE * add_up(snapshot.flows)
    used = {
        link.name: flow for link, flow in zip(stage.outgoing, snapshot.flows, strict=True) if flow > least
    }
    total = add_up(used.values())
    return {name: flow / total for name, flow in used.items()}


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.inf
