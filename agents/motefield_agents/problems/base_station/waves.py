"""Reports that merge on their way up the tree, and the answer that the base sends back down."""

from collections.abc import Callable, Sequence
from typing import Any

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import SILENCE, Procedure, wait
from motefield_agents.kernel.tree import Tree


def consult(
    tree: Tree, own: Any, merge: Callable[[Sequence[Any]], Any], answer: Callable[[Any], Any]
) -> Procedure[Any]:
    """Return at every node the base's `answer` to all the reports. It takes `2·height` iterations.

    A node merges its own report with its children's, so the base hears one from each of its neighbours.
    """
    below, message = tree.height - tree.depth, own
    if below:
        yield from wait(below - 1)
        heard = yield SILENCE
        if tree.children:
            message = merge([own, *(heard[child] for child in tree.children)])
    if tree.parent is None:
        message = answer(message)
    else:
        yield message
        yield from wait(2 * tree.depth - 2)
        message = (yield SILENCE)[tree.parent]
    if below:
        yield message if tree.children else SILENCE
        yield from wait(below - 1)
    return message


def brief(number: float, digits: int) -> float:
    """Round to so many significant digits, since every byte of a message costs energy."""
    return float(f"{number:.{digits}g}") or 0


def totals(lists: Sequence[Sequence[float]], digits: int) -> list[float]:
    """Add lists term by term."""
    return [brief(add_up(terms), digits) for terms in zip(*lists, strict=True)]
