"""Cancel the cycles of a routing, by messages. That lowers loads, and changes what no node delivers.

To cancel a cycle, each node on it takes the cycle's least flow off its own link, so at least one link goes.
Cycles of two and three links, which are most, lie among neighbours, and many are cancelled at once. Longer
ones are found one after another by following pointers.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.kernel.tree import Tree
from motefield_protocol.core.precision import BOARD_ROUNDING


class _Pointer(NamedTuple):
    node: str
    flow: float
    since: int
    """The iteration from which the node has pointed along this link, with this flow on it."""


def cancel_cycles(
    node: NodeView, tree: Tree, flows: Mapping[str, float], *, single: bool = False
) -> Procedure[dict[str, float] | None]:
    """Return this node's flows once no cycle is left anywhere, or None if there was none."""
    own = _OwnFlows(node, flows, BOARD_ROUNDING if single else 1e-12)
    return own.flows if (yield from tree.until_all_finish(own.cancel())) else None


class _OwnFlows:
    def __init__(self, node: NodeView, flows: Mapping[str, float], rounding: float) -> None:
        self._name = node.id
        self._rounding = rounding
        """What is left of a flow counts as nothing if it is under this share of what was there."""
        self._places = {name: place for place, name in enumerate(node.neighbours)}
        self._before = {hop: flow for hop, flow in flows.items() if flow > 0}
        self.flows = dict(self._before)

    def cancel(self) -> Procedure[bool]:
        """Return, once no cycle can pass through this node, whether any did."""
        heard = yield self._before
        for hop in self._before:
            self._take_off(hop, heard[self._places[hop]].get(self._name, 0.0))
        iteration = 1
        while (yield from self._cancel_triangles()):
            iteration += 2
        yield from self._follow_pointers(iteration)
        return self.flows != self._before

    def _cancel_triangles(self) -> Procedure[bool]:
        """Each link votes for its triangle of greatest flow, and those with three votes go. False if none."""
        name, places = self._name, self._places
        heard = yield dict(self.flows)
        theirs = {other: heard[place] for other, place in places.items() if isinstance(heard[place], dict)}
        votes = {}
        for hop, flow in self.flows.items():
            triangles = [
                (min(flow, onward, theirs[third][name]), sorted([name, hop, third]), third)
                for third, onward in theirs.get(hop, {}).items()
                if name in theirs.get(third, ())
            ]
            if triangles:
                votes[hop] = max(triangles)
        if not votes:
            return False
        heard = yield {hop: third for hop, (_, _, third) in votes.items()}
        for hop, (amount, _, third) in votes.items():
            if heard[places[hop]][third] == name and heard[places[third]][name] == hop:
                self._take_off(hop, amount)
        return True

    def _follow_pointers(self, iteration: int) -> Procedure[None]:
        """Return when all this node's flow goes to nodes that are silent, as a base is from the start.

        Until then it points at one hop that still speaks, and says its *trail*: its own pointer, followed by
        that hop's trail. If it finds itself on the hop's trail, it is on a cycle of pointers. Nothing else
        can disturb such a cycle, and all its L nodes have seen it L iterations after the newest pointer was
        set. They cancel it in that iteration.
        """
        target, message = "", list[Any]()
        while self.flows:
            heard = yield message
            iteration += 1
            said = {hop: heard[self._places[hop]] for hop in self.flows}
            trails = {
                hop: one if isinstance(one, list) else [] for hop, one in said.items() if one != SILENCE
            }
            if target in trails and len(ahead := self._ahead(trails[target])) < len(trails[target]):
                cycle = list(map(_Pointer._make, [message[0], *ahead]))
                if iteration == max(pointer.since for pointer in cycle) + len(cycle):
                    self._take_off(target, min(pointer.flow for pointer in cycle))
                    target, trails = "", {hop: trails[hop] for hop in trails if hop in self.flows}
            if not trails:
                return
            if target not in trails:
                target = min(trails, key=lambda hop: (self._way_back(trails[hop]), self.flows[hop]))
                message = [[self._name, self.flows[target], iteration]]
            message = [message[0], *self._ahead(trails[target])]

    def _ahead(self, trail: Sequence[Any]) -> Sequence[Any]:
        """Return the part of a trail before it comes to this node."""
        return trail[: next((at for at, pointer in enumerate(trail) if pointer[0] == self._name), None)]

    def _way_back(self, trail: Sequence[Any]) -> tuple[bool, int]:
        """Rank the trails that lead back here first, and short ones before long ones."""
        length = len(self._ahead(trail))
        return (True, 0) if length == len(trail) else (False, length)

    def _take_off(self, hop: str, amount: float) -> None:
        self.flows[hop] -= amount
        if self.flows[hop] <= self._rounding * self._before[hop]:
            del self.flows[hop]
