"""Turn a snapshot of an optimizer into a feasible routing, and its prices into a bound on the optimum.

The bound. For any prices p ≥ 0, let d_i be the price of the cheapest path from i to a base, where a link
costs p_i·c_ij + p_j·ρ_ij. Every routing pays at least d_i for each bit from i, and can afford Σ p_i·B_i, so

    t ≤ (Σ p_i·B_i − Σ d_i·a_i) / (Σ d_i·w_i + Σ p_i·ι_i).

The d_i come from Bellman–Ford, and count only if no node's changed in the last iteration.

The routing. For some iterations each node sends what it receives on by the snapshot's shares. What is then
still unsent follows the cheapest paths. Every node now sends at least what it generates and receives, so
these flows are at least those that their shares would cause, loops or not. The part that carries the a_i and
the part that carries the w_i are kept apart, which gives the highest t that every battery allows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import SILENCE, Procedure, wait
from motefield_agents.kernel.tree import Tree
from motefield_agents.problems.routing.subproblem import Arc, Snapshot, Subproblem, Totals
from motefield_protocol.core.precision import ROUNDING

_LEAST_SHARE = 1e-6
_NO_PATH = -1


class Load(NamedTuple):
    """An amount that depends on the level t: `fixed + t·scaled`."""

    fixed: float = 0.0
    scaled: float = 0.0

    def at(self, level: float) -> float:
        return self.fixed + level * self.scaled


@dataclass(frozen=True)
class Evaluation:
    totals: Totals
    path_price: float
    """This node's d; infinite if it has no path."""
    idle_price: float
    """Its p·ι."""
    loads: dict[str, Load]
    """On each link that this node uses."""
    maxima: Sequence[float]
    single: bool = False
    """Whether any node computes in single precision."""

    def flows(self, level: float) -> dict[str, float]:
        return {name: load.at(level) for name, load in self.loads.items()}


class _Spread(NamedTuple):
    sent: Load
    received: Load
    surcharge: Load
    path_price: float
    next_hop: Arc | None
    settled: int
    """The last iteration in which the path price fell."""


class Evaluator:
    """One node's part in the evaluations of a subproblem."""

    def __init__(self, local: Subproblem, tree: Tree, span: int, *, single: bool = False) -> None:
        self._local = local
        self._tree = tree
        self._single = single
        self._sent = Load()
        self.span = span
        """The iterations allowed for news to cross the network. It follows the cheapest paths' length."""

    def evaluate(self, snapshot: Snapshot, maxima: Sequence[float] = ()) -> Procedure[Evaluation]:
        """Return the evaluation, with the network-wide maximum of each term of `maxima`."""
        while (evaluation := (yield from self._attempt(snapshot, maxima))) is None:
            self.span *= 2
        return evaluation

    def _attempt(self, snapshot: Snapshot, maxima: Sequence[float]) -> Procedure[Evaluation | None]:
        local, price = self._local, snapshot.price
        shares = _shares(local, snapshot)
        spread = yield from self._spread(snapshot, shares)
        own = Load(local.inherited, snapshot.demand) if spread.next_hop else Load()
        unsent = Load(
            *(max(0.0, a + b - c) for a, b, c in zip(own, spread.received, spread.sent, strict=True))
        )
        drained, passed, surcharge, arrived = yield from self._drain(unsent, spread.next_hop)
        self._sent = spread.sent

        loads: dict[str, Load] = {}
        intake = zip(spread.received, passed, spread.surcharge, surcharge, strict=True)
        fixed, scaled = (local.receive_cost * (a + b) + c + d for a, b, c, d in intake)
        for link in local.outgoing:
            share, extra = shares.get(link.name, 0.0), drained if link is spread.next_hop else Load()
            load = Load(share * spread.sent.fixed + extra.fixed, share * spread.sent.scaled + extra.scaled)
            if any(load):
                loads[link.name] = load
                fixed, scaled = fixed + link.send_cost * load.fixed, scaled + link.send_cost * load.scaled

        idle = local.idle if spread.next_hop else 0.0
        scaled += idle
        room = local.battery + local.overdraft - fixed
        path_price = spread.path_price if spread.next_hop else 0.0
        worth = price * local.battery if price else 0.0
        bills = [
            path_price * own.fixed,
            path_price * own.scaled + price * idle,
            price * fixed,
            price * scaled,
        ]
        peaks = [spread.settled if arrived else self.span, int(room <= 0), scaled / room if room > 0 else 0.0]
        sums, found = yield from self._tree.combine([worth, *bills, *own, *snapshot.sums], [*peaks, *maxima])
        settled, overdrawn, strain, *maxima = found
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
        return Evaluation(totals, spread.path_price, price * idle, loads, maxima, self._single)

    def _spread(self, snapshot: Snapshot, shares: dict[str, float]) -> Procedure[_Spread]:
        """Pass traffic on by the shares, and find the cheapest paths meanwhile."""
        local, price = self._local, snapshot.price
        if not local.outgoing:
            yield SILENCE
            for _ in range(self.span):
                yield [0 if local.is_base else _NO_PATH, 0, 0]
            return _Spread(Load(), Load(), Load(), 0.0 if local.is_base else math.inf, None, 0)

        heard = yield shares
        senders = [(link, heard[link.place].get(local.name)) for link in local.incoming]
        intake = [(link.place, share) for link, share in senders if share]
        # A sender needs this node's price only to work out its link's surcharge.
        own_price = [price] if any(link.surcharge for link in local.incoming) else []
        offers = [(link.place, price * link.send_cost, link) for link in local.outgoing]
        fixed, scaled = self._first_guess(snapshot) if shares else Load()
        path_price, next_hop, settled = math.inf, None, 0
        fixed_in = scaled_in = 0.0
        for iteration in range(1, self.span + 1):
            if shares and iteration > 1:
                fixed, scaled = local.inherited + fixed_in, snapshot.demand + scaled_in
            # Rounded down, a price could come back lower than it left, and the cheapest path would loop.
            entry_price = (path_price + price * local.receive_cost) * (1 + ROUNDING) if next_hop else _NO_PATH
            heard = yield [entry_price, fixed or 0, scaled, *own_price]
            if iteration == 1:
                offers = [
                    (at, own + link.surcharge * add_up(heard[at][3:]), link) for at, own, link in offers
                ]
                own_price = []
            fixed_in = scaled_in = 0.0
            for place, share in intake:
                fixed_in += share * heard[place][1]
                scaled_in += share * heard[place][2]
            for place, charge, link in offers:
                onward = heard[place][0]
                if charge + onward < path_price and onward != _NO_PATH:
                    path_price, next_hop, settled = charge + onward, link, iteration
        dearer = [(link.surcharge * share, heard[link.place]) for link, share in senders if share]
        surcharge = Load(*(add_up(joules * said[part] for joules, said in dearer) for part in (1, 2)))
        return _Spread(
            Load(fixed, scaled), Load(fixed_in, scaled_in), surcharge, path_price, next_hop, settled
        )

    def _first_guess(self, snapshot: Snapshot) -> Load:
        """Return the snapshot's own outflow, in two parts as at the last evaluation."""
        if not snapshot.level:
            return Load()
        total, before = add_up(snapshot.flows), self._sent.at(snapshot.level)
        fixed = total * (self._sent.fixed / before) if before else 0.0
        return Load(fixed, max(0.0, total - fixed) / snapshot.level)

    def _drain(self, unsent: Load, next_hop: Arc | None) -> Procedure[tuple[Load, Load, Load, bool]]:
        """Send what is unsent down the cheapest paths.

        Return what this node sent, what it received with its surcharge, and whether it passed all on in time.
        """
        if next_hop is None:
            yield from wait(self.span)
            return Load(), Load(), Load(), True
        name, senders = self._local.name, [(link.place, link.surcharge) for link in self._local.incoming]
        fixed, scaled = unsent
        fixed_in = scaled_in = fixed_extra = scaled_extra = 0.0
        for _ in range(self.span):
            heard = yield [next_hop.name, fixed or 0, scaled] if fixed or scaled else SILENCE
            fixed = scaled = 0.0
            for place, surcharge in senders:
                if (message := heard[place]) and message[0] == name:
                    fixed, scaled = fixed + message[1], scaled + message[2]
                    fixed_extra += surcharge * message[1]
                    scaled_extra += surcharge * message[2]
            fixed_in, scaled_in = fixed_in + fixed, scaled_in + scaled
        sent = Load(unsent.fixed + fixed_in, unsent.scaled + scaled_in)
        return sent, Load(fixed_in, scaled_in), Load(fixed_extra, scaled_extra), not (fixed or scaled)


def first_snapshot(local: Subproblem) -> Snapshot:
    """Return the flows that the subproblem opened with, and prices that make every battery worth the same."""
    return Snapshot([link.flow for link in local.outgoing], 1 / local.battery, local.demand)


def _shares(local: Subproblem, snapshot: Snapshot) -> dict[str, float]:
    least = _LEAST_SHARE * add_up(snapshot.flows)
    used = {
        link.name: flow for link, flow in zip(local.outgoing, snapshot.flows, strict=True) if flow > least
    }
    total = add_up(used.values())
    return {name: flow / total for name, flow in used.items()}


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.inf
