"""The control plane runs the nodes' algorithms, and the data plane their behaviours."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import add

import orjson

from motefield_agents.hosting.agent import Agent, unchecked
from motefield_agents.hosting.loading import parameter_model
from motefield_agents.hosting.medium import Channel, Medium
from motefield_agents.hosting.meter import Meter
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.kernel.behaviour import OnlineBehaviour
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox, Program
from motefield_agents.kernel.surroundings import relink
from motefield_agents.problems import programs_for
from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.core.node import Position
from motefield_protocol.messages import Decide, Operate
from motefield_protocol.models import Decision


class Plane(ABC):
    """One kind of program on a host's agents: whose turn it is, and what leaves for each host."""

    key = "messages"
    """Where in a bundle its messages go."""

    restless = False
    """Whether a program that is done has its turn all the same."""

    def __init__(self, medium: Medium, conditions: LinkConditions | None) -> None:
        self._medium, self._start = medium, medium.start
        self.channel = Channel(medium, conditions)
        self.round = 0
        self.relinked: set[str] = set()
        """The nodes whose programs have yet to hear that their links have changed."""
        self.changes: dict[str, Position | None] = {}
        """The nodes that have moved, come or gone in this round."""
        self.entries: dict[str, list[bytes]] = defaultdict(list)
        contacts = self._start.contacts
        self._quoted = {node: orjson.dumps(node) + b"," for node in (*contacts, EVERYONE)}
        self._hosts_of = {
            node: {other: contacts[other].host for other in others} | {EVERYONE: contacts[node].host}
            for node, others in self._start.links.items()
        }
        self.audience = {node: sorted(set(hosts.values())) for node, hosts in self._hosts_of.items()}

    @abstractmethod
    def program(self, agent: Agent) -> Program | None: ...

    @abstractmethod
    def install(self, agent: Agent) -> None: ...

    @abstractmethod
    def play(self, agent: Agent, inbox: Sequence[Message]) -> None: ...

    def begin(self, round: int, agents: Mapping[str, Agent]) -> list[tuple[Agent, Sequence[Message]]]:
        """Return the agents that have a turn in this round, with their inboxes."""
        self.round, self.changes, self.entries = round, {}, defaultdict(list)
        channel, turns = self.channel, list[tuple[Agent, Sequence[Message]]]()
        mail = channel.collect(round)
        for node, agent in agents.items():
            inbox: Sequence[Message] = mail.get(node, ())
            program = self.program(agent)
            if program is None or (channel.has_sleepers and channel.sleeps(node, round)):
                channel.dropped[node] += len(inbox)
                continue
            if inbox and self._medium.changes:
                inbox = self._sifted(node, inbox)
            if inbox or not program.done or self.restless or node in self.relinked:
                turns.append((agent, inbox))
        return turns

    def _sifted(self, node: str, inbox: Sequence[Message]) -> Sequence[Message]:
        return inbox

    def _view(self, agent: Agent, tolerance: float) -> NodeView:
        self.relinked.discard(agent.id)
        links = self._medium.links[agent.id]
        return self._medium.view(agent.facts, links, agent.battery.left, tolerance)

    def _step(self, agent: Agent, program: Program, inbox: Sequence[Message]) -> tuple[Outbox, list[bytes]]:
        node = program.node
        if agent.id in self.relinked:
            self.relinked.remove(agent.id)
            relink(node, self._medium.links[agent.id])
            with agent.blamed(self.round):
                program.neighbours_changed()
        outbox, bodies = agent.step(program, self.round, inbox)
        if bodies:
            self._post(agent, outbox, bodies)
        if node.position is not agent.position and node.position != agent.position:
            with agent.blamed(self.round):
                x, y, z = map(float, node.position)
                if agent.facts.role not in program.moves or not math.isfinite(x + y + z):
                    raise ValueError("it moved, but its role is not in `moves` or its position is not finite")
            agent.position = self.changes[agent.id] = (x, y, z)
            for own_program in filter(None, (agent.control, agent.data)):
                own_program.node.position = agent.position
        return outbox, bodies

    def _post(self, agent: Agent, outbox: Outbox, bodies: list[bytes]) -> None:
        """Write the node's messages as `[sender, receiver, body]` into the bundle of each host."""
        hosts, audience = self._hosts_of[agent.id], self.audience[agent.id]
        if not hosts.keys() >= outbox.keys():
            with agent.blamed(self.round):
                raise ValueError(
                    f"it sent to {min(outbox.keys() - hosts.keys())!r}, which is not its neighbour"
                )
        opening = b"[" + self._quoted[agent.id]
        messages = map(add, map(self._quoted.__getitem__, outbox), bodies)
        if len(audience) == 1:
            self.entries[audience[0]].append(b"%b%b]" % (opening, (b"]," + opening).join(messages)))
            return
        for receiver, message in zip(outbox, messages, strict=True):
            for host in audience if receiver == EVERYONE else (hosts[receiver],):
                self.entries[host].append(b"%b%b]" % (opening, message))


class ControlPlane(Plane):
    def __init__(self, medium: Medium, task: Decide, algorithm: type[Algorithm]) -> None:
        super().__init__(medium, task.conditions)
        self.meter = Meter(medium)
        self._algorithm, self._tolerance = algorithm, task.tolerance
        self._parameters = parameter_model(algorithm).model_validate(task.parameters)

    def program(self, agent: Agent) -> Program | None:
        return agent.control if agent.alive else None

    def install(self, agent: Agent) -> None:
        agent.control = self._algorithm(self._view(agent, self._tolerance), self._parameters)

    def play(self, agent: Agent, inbox: Sequence[Message]) -> None:
        assert agent.control
        outbox, bodies = self._step(agent, agent.control, inbox)
        if bodies:
            self.meter.count(agent.id, outbox, bodies)

    def _sifted(self, node: str, inbox: Sequence[Message]) -> Sequence[Message]:
        """A message from a node that has since gone would be a trap for an algorithm."""
        heard = [message for message in inbox if message.sender in self._medium.links[node].incoming]
        self.channel.dropped[node] += len(inbox) - len(heard)
        return heard


class OnlinePlane(ControlPlane):
    """The control plane of a network that operates."""

    key = "control"
    restless = True

    def __init__(self, medium: Medium, task: Decide, algorithm: type[Algorithm], data: Channel) -> None:
        super().__init__(medium, task, algorithm)
        self._data = data

    def play(self, agent: Agent, inbox: Sequence[Message]) -> None:
        assert agent.control
        assert agent.data
        agent.data.inform(agent.control.node, self.round, self._data.waiting(self.round).get(agent.id, ()))
        super().play(agent, inbox)
        agent.steer(self.round)


class DataPlane(Plane):
    """Its messages stand for data, which the behaviours pay for by the bit."""

    def __init__(self, medium: Medium, task: Operate) -> None:
        super().__init__(medium, None)
        self._time_step, self._programs = task.epoch, programs_for(self._start.problem)
        self._online = task.control is not None
        self._link_ends = {end for change in task.link_changes for end in change[1:3]}
        self._events: dict[str, list[Event]] = defaultdict(list)
        for event in self._start.events:
            if event.round is None:
                self._events[event.node].append(event)
        self.emptied: int | None = None
        """The first round in which a battery is known to have run out."""

    def program(self, agent: Agent) -> Program | None:
        return agent.data

    def install(self, agent: Agent) -> None:
        own = self._events[agent.id]
        fails_at = min((event.time or event.period or 0 for event in own if event.fail), default=math.inf)
        rates = [(event.time or 0.0, event.rate or 0.0) for event in own if event.change]
        view, decision = self._view(agent, 0.0), unchecked(agent.decision or Decision())
        behaviour = self._programs.behaviour(agent.facts.role, online=self._online)
        agent.data = behaviour(view, agent.battery, decision, self._time_step, fails_at, rates)
        agent.data.links_may_appear = agent.id in self._link_ends

    def play(self, agent: Agent, inbox: Sequence[Message]) -> None:
        assert agent.data
        self._step(agent, agent.data, inbox)
        # A node may also come back to life, having recovered energy that it spent ahead of time.
        if agent.alive != (alive := agent.data.tally.died_at is None):
            agent.alive, self.changes[agent.id] = alive, agent.position if alive else None
            if self._online and not (alive or agent.data.tally.failed):
                self.emptied = self.emptied or self.round

    def stop(self, round: int, agents: Mapping[str, Agent]) -> None:
        """End an online run, and account for the data that is on its way."""
        mail = self.channel.collect(round)
        for node, agent in agents.items():
            if isinstance(agent.data, OnlineBehaviour):
                agent.data.stop(round, mail.get(node, ()))
