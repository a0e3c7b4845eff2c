"""After a radio has failed or come, the sources say which paths they had. What is intact stands."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import Procedure
from motefield_agents.problems.spectrum.channels import Channels
from motefield_agents.problems.spectrum.flooding import flood
from motefield_agents.problems.spectrum.plan import Flow, Path, Plan, hops_of, unserved


@dataclass
class Memory:
    """What a radio keeps when the negotiation begins again."""

    plan: Plan = ()
    """The best so far. It has no conflict, but may leave flows unserved."""
    settled: set[Flow] = field(default_factory=set)
    """The flows whose negotiation has ended, and which nothing has touched since."""
    flows: set[Flow] = field(default_factory=set)
    """All that it has ever heard of."""
    met: set[str] = field(default_factory=set)
    """All that have ever been its neighbours."""


class Recalled(NamedTuple):
    plan: Plan
    settled: set[Flow]
    more_room: bool
    """Whether a radio has come or a flow has gone, so that even a settled flow may do better."""


def recall(
    node: NodeView,
    memory: Memory,
    channels: Channels,
    flows: Collection[Flow],
    radios: Collection[str],
    diameter: int,
) -> Procedure[Recalled]:
    """Radios may have stopped in different turns, so only a flow's source speaks for it."""
    own = [flow for flow in flows if flow.source == node.id]
    news = {
        "paths": [[path.flow.destination, *path[1:]] for path in memory.plan if path.flow in own],
        "settled": [flow.destination for flow in own if flow in memory.settled],
        "failed": sorted(memory.met - node.neighbours.keys()),
        "more_room": bool(node.neighbours.keys() - memory.met)
        or any(one.flow not in flows for one in memory.plan),
    }
    told = yield from flood(node.id, {key: value for key, value in news.items() if value}, diameter)
    by_ends = {flow[:2]: flow for flow in flows}
    paths = [
        Path(by_ends[source, destination], rate, hops)
        for source, said in told.items()
        for destination, rate, hops in said.get("paths", ())
    ]
    intact = [path for path in paths if all(radio in radios for radio in path.radios)]
    settled = {by_ends[source, end] for source, said in told.items() for end in said.get("settled", ())}

    accounted_for = {*radios, *(radio for said in told.values() for radio in said.get("failed", ()))}
    out_of_earshot = any(accounted_for.isdisjoint(flow[:2]) for flow in memory.flows)
    channels.frozen = yield from _freeze(node.id, memory.plan if out_of_earshot else None, channels, diameter)

    more_room = any("more_room" in said for said in told.values())
    return Recalled(intact, settled - unserved(intact, flows).keys(), more_room)


def _freeze(radio: str, plan: Plan | None, channels: Channels, diameter: int) -> Procedure[Sequence[float]]:
    """Return the sub-band widths to keep to, if flows go on in a part that a failure has put out of earshot.

    All parts must have one division of the bands, and cannot agree on a change. So each keeps the last one.
    """
    own = () if plan is None else channels.frozen or channels.division(channels.schedule(hops_of(plan)))
    told = yield from flood(radio, own, diameter)
    return next(iter(told.values()), ())
