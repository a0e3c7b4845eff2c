"""One stage of a run on one host, without I/O: whose turn it is, and what leaves in each bundle."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import add, itemgetter
from typing import Any

import orjson

from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.behaviours import load_behaviour
from motefield_agents.hosting.medium import Medium
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_protocol.core.decision import Decision
from motefield_protocol.core.node import Position, Role
from motefield_protocol.core.tally import Traffic
from motefield_protocol.messages import Adopt, Bundle, Decide, NodeReport, Operate, Start


class Stage:
    """A round is `begin`, `play` for each turn, `outgoing`, and `absorb` of the bundles that came back."""

    def __init__(
        self, start: Start, agents: Mapping[str, Agent], find: Callable[[str, str], type[Algorithm]]
    ) -> None:
        self.start = start
        self.round = 0
        self.last_active = 0
        self.disturbed = False
        self._agents = {node: agents[node] for node in sorted(start.links)}
        self._medium = Medium(start)
        self._events = [event for event in start.events if event.round is not None]
        self._ordered_to_fail: set[str] = set()
        self._deciding = isinstance(start.task, Decide)
        self._reshaped = False
        self._changes: dict[str, Position | None] = {}
        self._entries: dict[str, list[bytes]] = defaultdict(list)
        self._quoted = {node: orjson.dumps(node) + b"," for node in (*start.contacts, EVERYONE)}
        self._hosts_of = {
            node: {other: start.contacts[other].host for other in others}
            | {EVERYONE: start.contacts[node].host}
            for node, others in start.links.items()
        }
        self._audience = {node: sorted(set(hosts.values())) for node, hosts in self._hosts_of.items()}
        if isinstance(start.task, Decide):
            self._algorithm = find(start.task.algorithm, start.problem)
            self._parameters = self._algorithm.Parameters.model_validate(start.task.parameters)
        for node, agent in self._agents.items():
            agent.reset(start.contacts[node].position, alive=start.contacts[node].present)
            if not isinstance(start.task, Operate):
                agent.decision = start.task.decisions.get(node) if isinstance(start.task, Adopt) else None
            if agent.alive:
                self._install(agent)

    def _install(self, agent: Agent) -> None:
        task = self.start.task
        with agent.blamed(self.round):
            if isinstance(task, Decide):
                agent.program = self._algorithm(self._view(agent, task.tolerance), self._parameters)
            elif isinstance(task, Operate):
                faults = [
                    event.time or event.period or 0
                    for event in self.start.events
                    if event.round is None and event.fail == agent.id
                ]
                agent.program = load_behaviour(self.start.problem, agent.facts.role)(
                    self._view(agent, 0.0),
                    agent.decision or Decision(),
                    task.epoch,
                    min(faults, default=math.inf),
                )
        agent.new_neighbours = None

    def _view(self, agent: Agent, tolerance: float) -> NodeView:
        facts, start = agent.facts, self.start
        return NodeView(
            id=facts.id,
            role=facts.role,
            position=agent.position,
            battery=math.inf if facts.battery is None or facts.role is Role.BASE else facts.battery,
            rate=(facts.rate or 0.0) if facts.generates else 0.0,
            generates=facts.generates,
            weight=facts.weight,
            neighbours=dict(self._medium.tables[facts.id]),
            problem=start.problem,
            physics=start.physics,
            seed=start.seed,
            tolerance=tolerance,
            max_rounds=start.max_rounds,
        )

    def fail(self, node: str) -> None:
        """Fail a node in the next round, unscripted."""
        if node in self._agents:
            self._ordered_to_fail.add(node)

    def begin(self) -> list[tuple[Agent, Sequence[Message]]]:
        """Start the next round, and return the agents that have a turn in it, with their inboxes."""
        self.round = round = self.round + 1
        self._changes, self._entries = {}, defaultdict(list)
        self._apply_events()
        medium = self._medium
        mail = medium.collect(round)
        turns: list[tuple[Agent, Sequence[Message]]] = []
        deciding = self._deciding
        for node, agent in self._agents.items():
            inbox, program = mail.get(node, ()), agent.program
            if program is None or (medium.has_sleepers and medium.sleeps(node, round)):
                medium.dropped[node] += len(inbox)
                continue
            if inbox and deciding and self._reshaped:  # a message from a node since gone would be a trap
                heard = [message for message in inbox if message.sender in medium.tables[node]]
                medium.dropped[node] += len(inbox) - len(heard)
                inbox = heard
            if inbox or not program.done or agent.new_neighbours is not None:
                turns.append((agent, inbox))
        if turns or self._changes:
            self.last_active = round
        return turns

    def _apply_events(self) -> None:
        due = [(event.node, not event.fail) for event in self._events if event.round == self.round]
        due += [(node, False) for node in sorted(self._ordered_to_fail)]
        self.disturbed |= bool(self._ordered_to_fail)
        self._ordered_to_fail.clear()
        for node, comes in due:
            agent = self._agents[node]
            agent.alive = comes
            self._changes[node] = agent.position if comes else None
            if not isinstance(agent.program, Behaviour):
                agent.program = agent.decision = None  # one that comes starts once its links are up
            elif agent.program.tally.died_at is None:
                agent.program.die(agent.program.tally.clock, failed=True)

    def play(self, agent: Agent, inbox: Sequence[Message]) -> None:
        outbox, bodies = agent.step(self.round, inbox)
        if bodies:
            self._post(agent, outbox, bodies)
        assert agent.program
        if not self._deciding or agent.program.node.position is not agent.position:
            self._note_change(agent)

    def _post(self, agent: Agent, outbox: Outbox, bodies: list[bytes]) -> None:
        """Write the node's messages as `[sender, receiver, body]` into the bundle of each host."""
        hosts, audience = self._hosts_of[agent.id], self._audience[agent.id]
        if not hosts.keys() >= outbox.keys():
            with agent.blamed(self.round):
                raise ValueError(
                    f"it sent to {min(outbox.keys() - hosts.keys())!r}, which is not its neighbour"
                )
        opening = b"[" + self._quoted[agent.id]
        messages = map(add, map(self._quoted.__getitem__, outbox), bodies)
        by_host: Mapping[str, Iterable[bytes]] = {audience[0]: messages}
        if len(audience) > 1:
            by_host = sorted_out = defaultdict[str, list[bytes]](list)
            for receiver, message in zip(outbox, messages, strict=True):
                for host in audience if receiver == EVERYONE else (hosts[receiver],):
                    sorted_out[host].append(message)
        for host, own in by_host.items():
            self._entries[host].append(b"%b%b]" % (opening, (b"]," + opening).join(own)))

    def _note_change(self, agent: Agent) -> None:
        program = agent.program
        assert program
        if isinstance(program, Behaviour) and program.tally.died_at is not None:
            if agent.alive:
                agent.alive, self._changes[agent.id] = False, None
        elif not agent.alive:  # it has recovered energy that it spent ahead of time
            agent.alive, self._changes[agent.id] = True, agent.position
        elif program.node.position != agent.position:
            with agent.blamed(self.round):
                x, y, z = map(float, program.node.position)
                if agent.facts.role not in program.moves or not math.isfinite(x + y + z):
                    raise ValueError("it moved, but its role is not in `moves` or its position is not finite")
            agent.position = program.node.position = self._changes[agent.id] = (x, y, z)

    def outgoing(self, host: str) -> tuple[list[bytes], dict[str, Position | None]]:
        """Return this round's messages for a host, as JSON, and the changes that it must hear of."""
        entries = self._entries[host]
        return entries, {
            node: change for node, change in self._changes.items() if host in self._audience[node]
        }

    @property
    def settled(self) -> bool:
        return all(
            agent.program is None or (agent.program.done and agent.new_neighbours is None)
            for agent in self._agents.values()
        )

    @property
    def stalled(self) -> bool:
        programs = (agent.program for agent in self._agents.values())
        return any(isinstance(program, Algorithm) and program.stalled for program in programs)

    @property
    def busy(self) -> bool:
        """Whether anything happened here in this round, or is yet to."""
        return (
            self.last_active == self.round
            or self._medium.holds_mail
            or any((event.round or 0) > self.round for event in self._events)
            or not self.settled
        )

    def vouches_for(self, host: str, bundle: Bundle) -> bool:
        """Whether the bundle speaks only for that host's own nodes."""
        contacts = self.start.contacts
        speakers = {*map(itemgetter(0), bundle.messages), *bundle.changes}
        return all(node in contacts and contacts[node].host == host for node in speakers)

    def absorb(self, bundles: Sequence[Bundle], lost_hosts: Iterable[str] = ()) -> None:
        """Take in the round's bundles, and remove the nodes of hosts that were lost in it."""
        messages: list[tuple[str, str, Any]] = [message for bundle in bundles for message in bundle.messages]
        if len(bundles) > 1:
            messages.sort(key=itemgetter(0))  # the same order however the nodes are spread over hosts
        self._medium.carry(self.round, messages)
        changes = {node: change for bundle in bundles for node, change in bundle.changes.items()}
        for host in lost_hosts:
            changes |= {node: None for node, contact in self.start.contacts.items() if contact.host == host}
        if not changes:
            return
        self._reshaped = True
        for node in self._medium.apply(changes):
            if self._agents[node].alive:
                self._agents[node].new_neighbours = dict(self._medium.tables[node])
        for node in changes.keys() & self._agents.keys():
            if self._agents[node].alive and self._agents[node].program is None:
                self._install(self._agents[node])

    def reports(self, *, final: bool) -> tuple[dict[str, NodeReport], Traffic]:
        total = Traffic()
        for node, agent in self._agents.items():
            agent.traffic.dropped = self._medium.dropped[node]
            total.add(agent.traffic)
        return {node: agent.report(self.round, final=final) for node, agent in self._agents.items()}, total
