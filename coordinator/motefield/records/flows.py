"""Turn each node's shares into the flows that a map draws."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from motefield.records.record import shares_at
from motefield_protocol.core.node import Role
from motefield_protocol.messages import NodeReport
from motefield_protocol.models import NodeFacts

_MOST_HOPS = 1000
_FAINTEST = 1e-4
"""A flow under this share of what its sender sends is not drawn."""


def flows_of(
    nodes: Sequence[NodeFacts], reports: Mapping[str, NodeReport], time: float | None, *, two_tier: bool
) -> list[tuple[int, int, float]]:
    """Return (sender, receiver, amount) among the living, by place in `nodes`.

    A source whose rate is not known sends 1. In a `two_tier` network, relays send straight to a base.
    """
    living = {node.id: at for at, node in enumerate(nodes) if node.id in reports and reports[node.id].alive}
    bases = [nodes[at] for at in living.values() if nodes[at].role is Role.BASE]
    own = np.zeros(len(nodes))
    links: list[tuple[int, int, float]] = []
    for name, at in living.items():
        node, decision = nodes[at], reports[name].decision
        shares = shares_at(decision, time) if decision else {}
        if two_tier and node.role is Role.RELAY and bases and not shares:
            shares = {min(bases, key=lambda base: math.dist(base.position, node.position)).id: 1.0}
        if node.generates:
            rate = node.rate if decision is None or decision.rate is None else decision.rate
            own[at] = 1.0 if rate is None or two_tier else rate
        links += [(at, living[hop], share) for hop, share in shares.items() if hop in living]
    links = [link for link in links if link[2] >= _FAINTEST]
    if not links:
        return []
    senders, receivers, parts = map(np.array, zip(*links, strict=True))
    # Each pass carries the data one hop further. Half-made decisions may have loops that never drain.
    sent = own
    for _ in range(min(len(nodes) + 50, _MOST_HOPS)):
        sent, before = own + np.bincount(receivers, parts * sent[senders], len(nodes)), sent
        if (sent - before <= 1e-4 * sent).all():
            break
    amounts = parts * np.minimum(sent, own.sum())[senders]
    return [
        (sender, receiver, float(f"{amount:.4g}"))
        for (sender, receiver, _), amount in zip(links, amounts.tolist(), strict=True)
        if amount > 0
    ]
