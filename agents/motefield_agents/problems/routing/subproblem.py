"""One node's part of the problem that an iteration works on.

Everything is in volumes, bits over the network's life. With f_ij on the link from i to j, a stage is

    maximize t   such that   Σ_j f_ij − Σ_k f_ki = a_i + t·w_i          `inherited` and `demand`
                             Σ_j c_ij·f_ij + ρ·Σ_k f_ki ≤ B_i,  f ≥ 0    `cost`, `receive_cost` and `battery`

over the nodes that are not yet frozen. For lifetimes, w_i is the node's rate and the level t is a time; for
rates, w_i is the required lifetime and t is a rate. What frozen nodes send to i is a_i, so it is 0 at first.
A frozen node with several equally dear links to the others takes part only to split its data among them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Neighbour, NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Heard, Talk
from motefield_protocol.core.node import Role

SAME_COST = 1e-9
"""Links whose costs differ by less than this share are equally dear."""


class Link(NamedTuple):
    name: str
    """The node at the other end."""
    place: int
    """Its position in what is heard."""
    cost: float
    battery: float
    """The other end's B."""
    flow: float
    """The volume on the link when the stage opened."""


@dataclass(frozen=True)
class Stage:
    name: str
    is_base: bool
    receive_cost: float
    outgoing: Sequence[Link] = ()
    incoming: Sequence[Link] = ()
    inherited: float = 0.0
    demand: float = 0.0
    battery: float = math.inf
    """B: the joules left after receiving what is inherited. Infinite for a base or a node that is out."""
    overdraft: float = 0.0
    """The joules beyond B that an audit accepts."""


class Snapshot(NamedTuple):
    """An iteration's answer at one node. It need be neither feasible nor consistent with the others'."""

    flows: Sequence[float]
    """On each outgoing link."""
    price: float
    """Of a joule."""
    demand: float
    level: float = 0.0
    """The level that the flows were meant for; 0 if none."""
    sums: Sequence[float] = ()
    """Terms that the iteration wants added up over the network."""


class Totals(NamedTuple):
    """What an audit found. All nodes learn it in the same tick."""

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


class Iteration(ABC):
    """An optimization method at one node, for one stage. In each tick it broadcasts one word."""

    @abstractmethod
    def word(self) -> Any:
        """Return what to tell the neighbours in this tick."""

    @abstractmethod
    def advance(self, heard: Heard) -> None:
        """Take a step, given the neighbours' words."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Return the answer so far, to be audited. All nodes are asked in the same tick."""

    @abstractmethod
    def review(self, totals: Totals, target: float) -> None:
        """Take in the audit of the last snapshot, and the level to aim at from now on."""


def open_stage(
    node: NodeView, *, active: bool, demand: float, flows: Mapping[str, float], allowance: float = 1.0
) -> Talk[Stage]:
    """Agree with the neighbours on the links among active nodes, given each node's best `flows` so far.

    An audit of the stage will accept loads of up to `allowance` times the battery.
    """
    is_base, receive_cost = node.role is Role.BASE, node.physics.receive_cost
    accepts = is_base or (active and node.role is not Role.EDGE)
    heard = yield [int(active), int(accepts), dict(flows)]
    neighbours = list(node.neighbours.values())
    takers = [other for other, note in zip(neighbours, heard, strict=True) if note[1]]
    received = [sent.get(node.id, 0.0) for *_, sent in heard]
    is_frozen = [not note[0] for note in heard]
    onward = [] if is_base else _worth_using(takers) if active else _equally_dear(takers, flows)
    chosen = {other.id for other in onward}
    senders = yield [other.id for other in onward]
    if is_base or not (active or onward):
        yield SILENCE
        return Stage(node.id, is_base, receive_cost)

    if active:
        fixed = [frozen and node.id not in theirs for frozen, theirs in zip(is_frozen, senders, strict=True)]
        inherited = add_up(compress(received, fixed))
        spent = receive_cost * add_up(received) + add_up(
            flows.get(other.id, 0.0) * other.cost for other in neighbours
        )
        # The best routing so far stays feasible, even where an earlier audit let it overdraw.
        battery = max(max(node.battery, spent) - receive_cost * inherited, 1e-12 * node.battery)
        overdraft = allowance * node.battery - receive_cost * inherited - battery
    else:
        inherited = add_up(flows.get(other.id, 0.0) for other in onward)
        demand, battery, overdraft = 0.0, 2 * node.battery, 0.0  # any split costs it the same
    batteries = yield battery
    outgoing, incoming = [], []
    for place, other in enumerate(neighbours):
        theirs = batteries[place] or math.inf
        if other.id in chosen:
            outgoing.append(Link(other.id, place, other.cost, theirs, flows.get(other.id, 0.0)))
        if node.id in senders[place]:
            incoming.append(Link(other.id, place, other.cost, theirs, received[place]))
    return Stage(node.id, False, receive_cost, outgoing, incoming, inherited, demand, battery, overdraft)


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
