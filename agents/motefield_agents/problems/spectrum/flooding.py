"""Flooding, in which every radio repeats each piece of news once; and procedures that share messages."""

from collections.abc import Sequence
from typing import Any, TypeVar

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.kernel.tree import Tree

T = TypeVar("T")


def flood(radio: str, news: Any, diameter: int) -> Procedure[dict[str, Any]]:
    """Return the news of every radio that has any, in order of id. It takes `diameter` iterations."""
    known = {radio: news} if news else {}
    fresh = dict(known)
    for _ in range(diameter):
        heard = yield fresh or SILENCE
        fresh = {name: told for said in heard if said for name, told in said.items() if name not in known}
        known |= fresh
    return dict(sorted(known.items()))


def roll_call(node: NodeView, tree: Tree) -> Procedure[tuple[set[str], int]]:
    """Return the ids of the radios that messages can reach, and the diameter: the most hops between two."""
    known, fresh, farthest = {node.id}, [node.id], 0
    for hops in range(1, 2 * tree.height + 1):
        heard = yield fresh
        fresh = sorted({name for said in heard for name in said} - known)
        known.update(fresh)
        farthest = hops if fresh else farthest
    _, (diameter,) = yield from tree.combine(maxima=[farthest])
    return known, int(diameter)


def side_by_side(procedures: Sequence[Procedure[T]]) -> Procedure[list[T]]:
    """Run procedures at once, in one message an iteration. Each must end at all radios together."""
    results: dict[int, T] = {}
    running: dict[int, Any] = dict.fromkeys(range(len(procedures)))
    """What each procedure that has not ended is to hear next."""
    while True:
        message = {}
        for at, heard_by_it in running.items():
            try:
                message[at] = procedures[at].send(heard_by_it)
            except StopIteration as stop:
                results[at] = stop.value
        if not message:
            return [results[at] for at in range(len(procedures))]
        heard = yield list(message.values())
        running = dict(zip(message, zip(*heard, strict=True), strict=True))
