"""One node's part of the problem that an optimizer works on.

Everything is in volumes, bits over the network's life. With f_ij on the link from i to j, a subproblem is

    maximize t   such that   Σ_j f_ij − Σ_k f_ki = a_i + t·w_i             `inherited` and `demand`
                             Σ_j c_ij·f_ij + Σ_k ρ_ki·f_ki + t·ι_i ≤ B_i   the costs, `idle` and `battery`

with f ≥ 0, over the nodes that are not yet frozen. For lifetimes, w_i is the node's rate and the level t is a
time; for rates, w_i is the required lifetime and t is a rate. What frozen nodes send to i is a_i, so it is 0
at first. A frozen node with several equally dear links to the others takes part only to split its data among
them.

For lifetimes, ι_i is the node's idle power. For rates it is 0, and the idle energy is taken out of B_i.
A node on mains has an infinite B_i, so its energy price stays 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Link, Neighbour, NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Heard, Procedure
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import ROUNDING

SAME_COST = 1e-9 + ROUNDING
"""Links whose costs differ by less than this share are equally dear."""


class Arc(NamedTuple):
    """A link that the subproblem may use, as one of its ends sees it."""

    name: str
    """The node at the other end."""
    place: int
    """Its position in what is heard."""
    send_cost: float
    receive_cost: float
    surcharge: float
    """What receiving on it costs beyond the radio's own figure, which a node's entry price includes."""
    battery: float
    """The other end's B."""
    flow: float
    """The volume on the link when the subproblem opened."""


@dataclass(frozen=True)
class Subproblem:
    name: str
    is_base: bool
    receive_cost: float
    outgoing: Sequence[Arc] = ()
    incoming: Sequence[Arc] = ()
    inherited: float = 0.0
    demand: float = 0.0
    battery: float = math.inf
    """B: the joules left after receiving what is inherited. Infinite on mains, or for a node that is out."""
    overdraft: float = 0.0
    """The joules beyond B that an evaluation accepts."""
    idle: float = 0.0


class Snapshot(NamedTuple):
    """An optimizer's answer at one node. It need be neither feasible nor consistent with the others'."""

    flows: Sequence[float]
    """On each outgoing link."""
    price: float
    """Of a joule."""
    demand: float
    level: float = 0.0
    """The level that the flows were meant for; 0 if none."""
    sums: Sequence[float] = ()
    """Terms that the optimizer wants added up over the network."""


class Totals(NamedTuple):
    """What an evaluation found. All nodes learn it in the same iteration."""

    level: float
    """The level that the snapshot's routing can sustain; 0 if none."""
    priced_level: float
    """The level that it could sustain if batteries could be traded at the snapshot's prices."""
    bound: float
    """A level that no routing can exceed; infinite if the prices prove none."""
    worth: float
    """Σ p_i·B_i."""
    inherited: float
    demand: float
    sums: Sequence[float]


class Optimizer(ABC):
    """An optimization method at one node, for one subproblem. In each iteration it broadcasts its values."""

    @abstractmethod
    def values(self) -> Any:
        """Return what to tell the neighbours in this iteration."""

    @abstractmethod
    def advance(self, heard: Heard) -> None:
        """Take a step, given the neighbours' values."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Return the answer so far, to be evaluated. All nodes are asked in the same iteration."""

    @abstractmethod
    def review(self, totals: Totals, target: float) -> None:
        """Take in the evaluation of the last snapshot, and the level to aim at from now on."""


def budget(node: NodeView) -> tuple[float, float]:
    """Return the node's B before it inherits anything, and its ι."""
    if node.problem in ("rates", "fair-rates"):
        return node.battery - node.idle * (node.physics.required_lifetime or 1.0), 0.0
    return node.battery, node.idle


def open_subproblem(
    node: NodeView,
    *,
    active: bool,
    demand: float,
    flows: Mapping[str, float],
    allowance: float = 1.0,
    level: float = 0.0,
) -> Procedure[Subproblem]:
    """Agree with the neighbours on the links among active nodes, given each node's best `flows` so far.

    The flows are those of `level`. An evaluation will accept loads of up to `allowance` times the battery.
    """
    is_base, receive_cost = node.role is Role.BASE, node.physics.receive_cost
    accepts = is_base or (active and node.role is not Role.EDGE)
    heard = yield [int(active), int(accepts), dict(flows)]
    neighbours = list(node.neighbours.values())
    takers = [other for other, message in zip(neighbours, heard, strict=True) if message[1]]
    received = [sent.get(node.id, 0.0) for *_, sent in heard]
    is_frozen = [not message[0] for message in heard]
    onward = [] if is_base else _worth_using(takers) if active else _equally_dear(takers, flows)
    chosen = {other.id for other in onward}
    senders = yield [other.id for other in onward]
    if is_base or not (active or onward):
        yield SILENCE
        return Subproblem(node.id, is_base, receive_cost)

    charge, idle = budget(node)
    if active:
        fixed = [frozen and node.id not in theirs for frozen, theirs in zip(is_frozen, senders, strict=True)]
        inherited = add_up(compress(received, fixed))
        extra = [
            (node.incoming[name].receive_cost - receive_cost) * sent
            for name, sent in zip(node.neighbours, received, strict=True)
        ]
        inheriting = receive_cost * inherited + add_up(compress(extra, fixed))
        sending = add_up(flows.get(name, 0.0) * link.send_cost for name, link in node.outgoing.items())
        spent = receive_cost * add_up(received) + add_up(extra) + sending + idle * level
        # The best routing so far stays feasible, even where an earlier evaluation let it overdraw.
        battery = max(max(charge, spent) - inheriting, 1e-12 * charge)
        overdraft = allowance * charge - inheriting - battery if charge < math.inf else 0.0
    else:
        inherited = add_up(flows.get(other.id, 0.0) for other in onward)
        demand, battery, overdraft, idle = 0.0, 2 * charge, 0.0, 0.0  # any split costs it the same
    batteries = yield battery if battery < math.inf else SILENCE

    def arc(place: int, link: Link, flow: float) -> Arc:
        theirs = batteries[place] or math.inf
        receivers = battery if link.receiver == node.id else theirs
        surcharge = link.receive_cost - receive_cost if receivers < math.inf else 0.0
        return Arc(neighbours[place].id, place, link.send_cost, link.receive_cost, surcharge, theirs, flow)

    names = list(enumerate(node.neighbours))
    outgoing = [arc(at, node.outgoing[name], flows.get(name, 0.0)) for at, name in names if name in chosen]
    incoming = [arc(at, node.incoming[name], received[at]) for at, name in names if node.id in senders[at]]
    return Subproblem(
        node.id, False, receive_cost, outgoing, incoming, inherited, demand, battery, overdraft, idle
    )


def _worth_using(takers: Sequence[Neighbour]) -> list[Neighbour]:
    """No link that costs the sender more than its direct link to a base is ever needed."""
    nearest = min(
        (other for other in takers if other.role is Role.BASE), key=attrgetter("cost"), default=None
    )
    return [other for other in takers if nearest is None or other is nearest or other.cost < nearest.cost]


def _equally_dear(takers: Sequence[Neighbour], flows: Mapping[str, float]) -> list[Neighbour]:
    """Return the links that cost as much as the one with most flow, if there are several."""
    busiest = max(takers, key=lambda other: flows.get(other.id, 0.0), default=None)
    if busiest is None or not flows.get(busiest.id):
        return []
    alike = [other for other in takers if math.isclose(other.cost, busiest.cost, rel_tol=SAME_COST)]
    return alike if len(alike) > 1 else []
