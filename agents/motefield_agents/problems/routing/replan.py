"""`replan`: the nodes' part in a coordinator that plans again and again, by messages that they pay for.

A node knows its own state, and what reaches it hop by hop along RPL's tree. Each of these items is repeated
on each hop until it is acknowledged:

    ["state", node, poll, facts]   goes up to a base, and from there by wire to the coordinator
    ["poll", poll]                 goes down, and makes every node send its state
    ["plan", node, version, part]  goes down the way that the node's state came up
    ["ready", version]             tells a neighbour that will send to this node that it has changed over

A poll is named by its round. A node starts one when its rate or its links change, or at set intervals. The
coordinator plans when every node that has a path has answered, and a plan's version is that round.

A node changes over to a plan only after all of its next hops have. So data may pass from an older plan to a
newer one, but never back, and no loop forms. A node that has lost a next hop keeps its data until a new plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from motefield_agents.kernel.algorithm import Coordinated, Decision, parameter
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.reliable import Queues
from motefield_agents.problems.routing.rpl import Dodag, TreeParameters
from motefield_protocol.core.node import Role

STATE, POLL, PLAN, READY = "state", "poll", "plan", "ready"
_WIRE = ""
"""Stands for the coordinator, as a base's parent. No node has this id."""


class Facts(NamedTuple):
    battery: float | None
    rate: float
    links: dict[str, float]
    """How well it hears each neighbour whose link is not as it was at the start; 0 for one that is gone."""
    restarted: bool
    """If so, it has forgotten the start, and `links` has them all."""


class Part(NamedTuple):
    shares: dict[str, float]
    senders: list[str]
    rate: float | None


def rounded(amount: float) -> float:
    """Five digits are plenty, and each costs a byte on every hop."""
    return float(f"{amount:.5g}")


class Replan(Coordinated):
    problems = ("lifetime", "rates", "fair-rates")

    @dataclass(frozen=True)
    class Parameters:
        every: int = parameter(0, "The time steps between two plans; with 0, one follows each change.", ge=0)

    parameters: Parameters

    def __init__(self, node: NodeView, parameters: Parameters) -> None:
        super().__init__(node, parameters)
        self._tree, self._queues = Dodag(node, TreeParameters()), Queues()
        self._started_in = self._poll = self._answered = self._version = 0
        self._first_links, self._rate, self._changed = self._links(), node.rate, False
        self._parent: str | None = None
        self._unsent: dict[object, Any] = {}
        """The states that wait for a parent."""
        self._children: dict[str, int] = {}
        """The last poll that each is known to have had."""
        self._ways: dict[str, tuple[int, str]] = {}
        """Each node's latest poll, and the neighbour from which that state came first."""
        self._offered: dict[int, Part] = {}
        self._ready: dict[str, int] = {}
        self._part = Part({}, [], None)

    def _links(self) -> dict[str, float]:
        return {name: link.delivery for name, link in self.node.incoming.items()}

    def neighbours_changed(self) -> None:
        self._tree.stale = self._changed = True
        for gone in [name for name in self._children if name not in self.node.neighbours]:
            del self._children[gone]
        self._queues.keep_only([*self.node.neighbours, self._parent])

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self._started_in = self._started_in or round
        for sender, _, body in inbox:
            if isinstance(body, list):
                self._tree.hear(round, sender, body)
        items = self._queues.receive(round, [one for one in inbox if isinstance(one.body, dict)])
        for sender, item in [*items, *((_WIRE, item) for item in self.downlink or ())]:
            self._take(sender, item)
        self.downlink = None
        advert = self._tree.advert(round)
        self._answer_polls(round)
        self._send_states()
        self._change_over()
        outbox = self._queues.outbox(round)
        return outbox | {EVERYONE: advert} if advert else outbox

    def _take(self, sender: str, item: Sequence[Any]) -> None:
        if item[0] == STATE:
            _, node, poll, _ = item
            self._poll = max(self._poll, poll)
            if node == sender:
                self._children[sender] = max(poll, self._children.get(sender, 0))
            if poll > self._ways.get(node, (0,))[0]:
                self._ways[node] = poll, sender
            if poll == self._ways[node][0]:
                self._unsent[STATE, node] = item
        elif item[0] == POLL:
            self._poll = max(self._poll, item[1])
        elif item[0] == READY:
            self._ready[sender] = max(item[1], self._ready.get(sender, 0))
        elif item[1] != self.node.id:
            if (way := self._ways.get(item[1])) and way[1] in self.node.neighbours:
                self._queues.put(way[1], (PLAN, item[1], item[2]), item)
        elif item[2] >= self._started_in:  # before a restart it may have followed a later one
            self._offered[item[2]] = Part(*item[3])

    def _answer_polls(self, round: int) -> None:
        node, every = self.node, self.parameters.every
        if every:
            self._poll = max(self._poll, round - (round - 1) % every)
        elif (
            self._changed
            or round == self._started_in
            or (node.problem == "lifetime" and node.rate != self._rate)
        ):
            self._poll = round
        self._rate, self._changed = node.rate, False
        if self._answered < self._poll:
            self._answered = self._poll
            self._unsent[STATE, node.id] = [STATE, node.id, self._poll, list(self._facts())]
        for child in [child for child, poll in self._children.items() if poll < self._poll and not every]:
            self._children[child] = self._poll
            self._queues.put(child, POLL, [POLL, self._poll])

    def _facts(self) -> Facts:
        node, links, restarted = self.node, self._links(), self._started_in > 1
        first = {} if restarted else self._first_links
        changed = {
            name: links.get(name, 0)
            for name in sorted({*first, *links})
            if links.get(name) != first.get(name)
        }
        return Facts(
            rounded(node.battery) if node.battery < float("inf") else None, node.rate, changed, restarted
        )

    def _send_states(self) -> None:
        if self.node.role is Role.BASE:
            self.uplink, self._unsent = list(self._unsent.values()), {}
            return
        if self._parent != self._tree.parent and self._parent is not None:
            for key, item in self._queues.withdraw(self._parent).items():
                if item[0] == STATE:
                    self._unsent.setdefault(key, item)
                elif self._parent in self.node.neighbours:
                    self._queues.put(self._parent, key, item)
        self._parent = self._tree.parent
        if self._parent is not None:
            for key, item in self._unsent.items():
                self._queues.put(self._parent, key, item)
            self._unsent = {}

    def _change_over(self) -> None:
        neighbours = self.node.neighbours

        def is_ready(hop: str, version: int) -> bool:
            return hop in neighbours and (
                neighbours[hop].role is Role.BASE or self._ready.get(hop, 0) >= version
            )

        for version in sorted(self._offered):
            if version > self._version and all(
                is_ready(hop, version) for hop in self._offered[version].shares
            ):
                self._version, self._part = version, self._offered[version]
        for version in [version for version in self._offered if version <= self._version]:
            for sender in self._offered.pop(version).senders:
                if sender in neighbours:
                    self._queues.put(sender, READY, [READY, self._version])

    def decision(self) -> Decision:
        shares, _, rate = self._part
        return Decision(
            shares=shares if all(hop in self.node.neighbours for hop in shares) else {}, rate=rate
        )
