"""What control messages cost, and who pays: the sender for sending, and each hearer for hearing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import orjson

from motefield_agents.hosting.medium import Medium
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import EVERYONE, Outbox
from motefield_agents.kernel.surroundings import OwnLinks
from motefield_protocol.core.frames import message_sizes
from motefield_protocol.core.node import Overhead


class Meter:
    """Bytes are counted exactly and priced late. That is quick, and rounds alike on any number of hosts."""

    def __init__(self, medium: Medium) -> None:
        self._medium, self._frame = medium, medium.start.physics.radio.frame
        self._overhead = {node: Overhead() for node in medium.links}
        self._sizes: dict[tuple[str, ...], list[int]] = defaultdict(list)
        """A sender and its receivers in one round, to the sizes in every such round."""
        self._sent: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        self._heard: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        self._broadcasts: dict[str, tuple[OwnLinks, tuple[float, float]]] = {}

    def count(self, sender: str, outbox: Outbox, bodies: list[bytes]) -> None:
        """Count a local node's messages."""
        self._sizes[sender, *outbox] += message_sizes(bodies, self._frame)

    def count_foreign(self, messages: Sequence[tuple[str, str, Any]]) -> None:
        """Count the messages of another host's nodes."""
        sizes = message_sizes(map(orjson.dumps, map(itemgetter(2), messages)), self._frame)
        for message, size in zip(messages, sizes, strict=True):
            self._sizes[message[:2]].append(size)

    def add_up(self) -> None:
        """Add the counts up by link. Call it before links change, and now and then to bound the memory."""
        for (sender, *receivers), sizes in self._sizes.items():
            if own := self._overhead.get(sender):
                own.messages += len(sizes)
                own.bytes += sum(sizes)
            for at, receiver in enumerate(receivers):
                size = sum(sizes[at :: len(receivers)])
                if own:
                    self._sent[sender][receiver] += size
                for hearer in self._medium.in_earshot(sender, receiver):
                    self._heard[hearer][sender] += size
        self._sizes.clear()

    @property
    def debtors(self) -> set[str]:
        """The nodes that had something to pay for when the counts were last added up."""
        return self._sent.keys() | self._heard.keys()

    def overhead(self, node: str) -> Overhead:
        """Return what the node had sent when the counts were last added up."""
        own = self._overhead[node]
        return replace(own, joules=own.joules + sum(self._sending(node, self._medium.links[node])))

    def bill(self, node: str, links: OwnLinks) -> float:
        """Return the node's own joules since its last bill, in which time it has had these links."""
        sending, by_hearers = self._sending(node, links)
        self._overhead[node].joules += sending + by_hearers
        self._sent.pop(node, None)
        heard = sorted(self._heard.pop(node, {}).items())
        return sending + add_up(8 * size * links.hears[sender].receive_cost for sender, size in heard)

    def _sending(self, node: str, links: OwnLinks) -> tuple[float, float]:
        """Return what its unbilled bytes cost it, and their hearers. A broadcast reaches the farthest."""
        own = by_hearers = 0.0
        for receiver, size in sorted(self._sent.get(node, {}).items()):
            if link := links.heard_by.get(receiver):
                own += 8 * size * link.send_cost
                by_hearers += 8 * size * link.receive_cost
            elif receiver == EVERYONE and links.heard_by:
                farthest, all_hearers = self._broadcast_costs(node, links)
                own += 8 * size * farthest
                by_hearers += 8 * size * all_hearers
        return own, by_hearers

    def _broadcast_costs(self, node: str, links: OwnLinks) -> tuple[float, float]:
        if node not in self._broadcasts or self._broadcasts[node][0] is not links:
            heard = links.heard_by.values()
            costs = max([link.send_cost for link in heard]), add_up([link.receive_cost for link in heard])
            self._broadcasts[node] = links, costs
        return self._broadcasts[node][1]
