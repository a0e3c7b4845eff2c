"""After a stage: which nodes hold its level down, and by which links their data should leave them."""

from collections.abc import Mapping

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import Talk
from motefield_agents.kernel.tree import Tree
from motefield_agents.problems.routing.subproblem import SAME_COST, Stage

_NOISE = 30.0
"""Path prices under this many times the stage's gap, relative to a typical one, may be noise."""
_LOWEST_CUT, _HIGHEST_CUT = 0.003, 0.3
_CUT_FACTORS = (1.0, 1.3, 1.7, 2.3, 3.0)
_SURE_BILL, _LARGE_BILL = 15.0, 0.6
"""A sure bill is so many times the gap's share of all bills, or this share of the largest above the cut."""
_NOTABLE_FLOW = 0.01


def freeze(
    tree: Tree, stage: Stage, flows: Mapping[str, float], price: float, level: float, gap: float
) -> Talk[tuple[bool, dict[str, float]]]:
    """Return whether this node freezes, and the change to its flows that `_towards_cheapest_exit` proposes.

    `price` is its path price in the proof of the stage's bound, and its bill is what its data pays at that.
    Nodes freeze above a cut in price. A frozen node takes no more traffic, so of a few cuts they take one
    that little flow crosses upwards.
    """
    bill = price * (stage.inherited + level * stage.demand)
    prices = yield price
    (bills, weighted), _ = yield from tree.combine([bill, bill * price])
    lowest = min(max(_NOISE * gap, _LOWEST_CUT), _HIGHEST_CUT) * weighted / bills
    cuts = [factor * lowest for factor in _CUT_FACTORS]
    sent = [(link.place, flows.get(link.name, 0.0)) for link in stage.outgoing]
    crossing, largest_bills = yield from tree.combine(
        [add_up(flow for place, flow in sent if price < cut <= prices[place]) for cut in cuts],
        [bill if price >= cut else 0.0 for cut in cuts],
    )
    chosen = next(at for at, flow in enumerate(crossing) if flow <= 2 * min(crossing))
    cut, sure = cuts[chosen], min(_SURE_BILL * gap * bills, _LARGE_BILL * largest_bills[chosen])

    # The price of a source that sends little hardly moves the bound, so it may be wrong. Such a source
    # freezes only if it sends to a node that does.
    freezes = price >= cut and (not stage.demand or max(bill, price * add_up(flows.values())) >= sure)
    spreading = 1.0
    while spreading:
        frozen = yield int(freezes)
        onward = add_up(flow for place, flow in sent if not frozen[place])
        joins = not freezes and price >= cut and onward <= (1 - _NOTABLE_FLOW) * add_up(flows.values())
        freezes |= joins
        _, (spreading,) = yield from tree.combine(maxima=[int(joins)])
    exits = {link.name: link.cost for link in stage.outgoing if prices[link.place] < cut}
    return freezes, _towards_cheapest_exit(flows, exits) if freezes else {}


def _towards_cheapest_exit(flows: Mapping[str, float], exits: Mapping[str, float]) -> dict[str, float]:
    """Return the change that puts what a frozen node sends to unpriced ones on the cheapest link to any.

    The optimum does so however little that saves, and it decides who has to carry the data from there on.
    An iteration cannot tell savings that are smaller than its gap.
    """
    if not exits:
        return {}
    cheapest = min(exits, key=exits.__getitem__)
    dearer = [hop for hop in flows if exits.get(hop, 0.0) > (1 + SAME_COST) * exits[cheapest]]
    moved = add_up(flows[hop] for hop in dearer)
    if moved <= _NOTABLE_FLOW * add_up(flows.values()):
        return {}
    return {hop: -flows[hop] for hop in dearer} | {cheapest: moved}
