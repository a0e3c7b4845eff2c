"""A spanning tree of all the nodes that can hear one another, to carry sums and maxima."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from operator import add

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure, wait
from motefield_protocol.core.node import Role

_UNFINISHED = -1


@dataclass(frozen=True)
class Tree:
    """One node's place in the tree. Neighbours are given by their position in `node.neighbours`."""

    parent: int | None
    children: list[int]
    depth: int
    height: int
    """The greatest depth of any node."""

    def combine(
        self, sums: Sequence[float] = (), maxima: Sequence[float] = ()
    ) -> Procedure[tuple[Sequence[float], Sequence[float]]]:
        """Return each term's sum or maximum over all nodes. It takes `2·height` iterations, up and down.

        A node may leave out the last of the `maxima`, which then count as 0 there.
        """
        below = self.height - self.depth
        if below:
            yield from wait(below - 1)
            heard = yield SILENCE
            for child in self.children:
                sums = list(map(add, sums, heard[child][0]))
                maxima = list(map(max, zip_longest(maxima, heard[child][1], fillvalue=0)))
        if self.parent is not None:
            heard = yield [sums, maxima]
            for _ in range(2 * self.depth - 1):
                heard = yield SILENCE
            sums, maxima = heard[self.parent]
        if below:
            yield [sums, maxima] if self.children else SILENCE
            yield from wait(below - 1)
        return sums, maxima

    def until_all_finish(self, procedure: Procedure[bool]) -> Procedure[bool]:
        """Run a procedure that ends when it will at each node, and is silent afterwards.

        All nodes return in the same iteration, with whether it gave True at any of them.
        """
        message, own = next(procedure), _UNFINISHED
        branch = whole = _UNFINISHED
        while whole == _UNFINISHED:
            heard = yield [message, branch, _UNFINISHED]
            if own == _UNFINISHED:
                try:
                    message = procedure.send([said[0] for said in heard])
                except StopIteration as stop:
                    message, own = SILENCE, int(stop.value)
            outcomes = [own, *(heard[child][1] for child in self.children)]
            branch = _UNFINISHED if _UNFINISHED in outcomes else max(outcomes)
            whole = branch if self.parent is None else heard[self.parent][2]
        for _ in range(self.height - self.depth):
            yield [SILENCE, branch, whole]
        return bool(whole)


def spanning_tree(node: NodeView, *, needs_base: bool = True) -> Procedure[Tree | None]:
    """Return the breadth-first tree from the base with the least id, or None if no base can be reached.

    Without `needs_base` there is always a tree, whose root may be the node with the least id.

    Each node follows the best root that it has heard of. It reports the height of its branch once all its
    neighbours follow the same root and all its children have reported, which only the best root can live to
    see. The root then sends the height down, and all nodes return in the same iteration.
    """
    names = list(node.neighbours)
    root, depth, parent = [int(node.role is not Role.BASE), node.id], 0, None
    deepest = height = _UNFINISHED
    children: list[int] = []
    while height == _UNFINISHED:
        heard = yield [root, depth, "" if parent is None else names[parent], deepest, height]
        roots = [message[0] for message in heard]
        if min(roots, default=root) < root:
            root = min(roots)
            parent = roots.index(root)
            depth, deepest = heard[parent][1] + 1, _UNFINISHED
        elif parent is not None and heard[parent][4] != _UNFINISHED:
            height = heard[parent][4]
        elif deepest == _UNFINISHED and all(other == root for other in roots):
            children = [place for place, message in enumerate(heard) if message[2] == node.id]
            reports = [heard[child][3] for child in children]
            if _UNFINISHED not in reports:
                deepest = max(reports, default=depth)
                height = deepest if parent is None else _UNFINISHED
    for _ in range(height - depth):
        yield [root, depth, "", deepest, height]
    return None if root[0] and needs_base else Tree(parent, children, depth, height)
