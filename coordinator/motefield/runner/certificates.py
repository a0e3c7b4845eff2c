"""Tell whether the gaps that nodes claim to have proved are about the network as it now is."""

from collections.abc import Mapping

from motefield.scenario.model import Scenario
from motefield_protocol.decision import Decision
from motefield_protocol.messages import NodeReport

_UNDECIDED = Decision()


class Certificates:
    """Sees every scored round of a run, in order."""

    def __init__(self) -> None:
        self._network: Scenario | None = None
        self._changed_in = -1
        self._at_change: dict[str, float | None] = {}
        """The claims that have stood since the network last changed."""

    def weakest(
        self, network: Scenario, round: int, nodes: Mapping[str, NodeReport], *, quiet: bool = False
    ) -> float | None:
        """Return the largest claim of any source that takes part, or None unless each has a current one.

        A claim is current if it rests on a survey made after the last change. Once the nodes are `quiet`, all
        that the change concerns have heard of it, so the others' claims hold too. If the algorithm does not
        date its claims, only a new figure is taken to be current.
        """
        claims = {
            node.id: decision.certified_gap
            for node in network.nodes
            if node.generates and (decision := nodes[node.id].decision) and decision != _UNDECIDED
        }
        if self._network is not None and network is not self._network:
            self._changed_in, self._at_change = round, claims
        self._network = network
        self._at_change = {node: old for node, old in self._at_change.items() if claims.get(node) == old}

        def is_current(node: str) -> bool:
            surveyed_in = nodes[node].surveyed_in
            if surveyed_in is None:
                return node not in self._at_change
            return surveyed_in > self._changed_in or (quiet and round > self._changed_in)

        current = [claim for node, claim in claims.items() if claim is not None and is_current(node)]
        return max(current, default=None) if len(current) == len(claims) else None
