"""One phase of a run on one host, without I/O: its planes, its events, and what leaves in each bundle."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any

import orjson

from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.medium import Medium
from motefield_agents.hosting.planes import ControlPlane, DataPlane, OnlinePlane, Plane
from motefield_agents.kernel.algorithm import Algorithm, Coordinated
from motefield_agents.kernel.battery import CONTROL
from motefield_agents.kernel.behaviour import OnlineBehaviour
from motefield_agents.kernel.program import Message
from motefield_agents.kernel.surroundings import OwnLinks
from motefield_protocol.core.node import Overhead, Position, Role
from motefield_protocol.messages import Adopt, Bundle, Decide, NodeReport, Operate, Start

_ROUNDS_UNSUMMED = 64


class Phase:
    """A round is `turns`, each played by its plane, then `outgoing`, then `absorb` of what comes back."""

    def __init__(
        self, start: Start, agents: Mapping[str, Agent], find: Callable[[str, str], type[Algorithm]]
    ) -> None:
        self.start = start
        self.round = self.last_active = 0
        self.disturbed = False
        self._agents = {node: agents[node] for node in sorted(start.links)}
        self._medium = medium = Medium(start)
        self._events = [event for event in start.events if event.round is not None]
        self._told_to_fail: set[str] = set()
        self._changes: dict[str, Position | None] = {}
        task = start.task
        self._control = self._data = None
        self._link_changes: dict[int, list[tuple[str, str, float]]] = defaultdict(list)
        self._last_step = math.inf
        self._wired: list[Agent] = []
        """The bases, if they talk to the coordinator."""
        if isinstance(task, Decide):
            self._control = ControlPlane(medium, task, find(task.algorithm, start.problem))
        elif isinstance(task, Operate):
            self._data = DataPlane(medium, task)
            for round, sender, receiver, ratio in task.link_changes:
                self._link_changes[round].append((sender, receiver, ratio))
            if task.control:
                kind = find(task.control.algorithm, start.problem)
                self._control = OnlinePlane(medium, task.control, kind, self._data.channel)
                self._last_step = task.steps or math.inf
                if issubclass(kind, Coordinated):
                    self._wired = [one for one in self._agents.values() if one.facts.role is Role.BASE]
        self._planes: list[Plane] = [plane for plane in (self._control, self._data) if plane]
        for node, agent in self._agents.items():
            agent.begin_phase(start.contacts[node].position, alive=start.contacts[node].present)
            if isinstance(task, Operate):
                agent.battery.open_books(task.owed.get(node, 0.0))
            else:
                agent.decision = task.decisions.get(node) if isinstance(task, Adopt) else None
            self._install(agent)

    def _install(self, agent: Agent) -> None:
        for plane in self._planes:
            if agent.alive and plane.program(agent) is None:
                with agent.blamed(self.round):
                    plane.install(agent)

    def fail(self, node: str) -> None:
        """Fail a node in the next round, unscripted."""
        if node in self._agents:
            self._told_to_fail.add(node)

    def turns(self) -> Iterator[tuple[Plane, list[tuple[Agent, Sequence[Message]]]]]:
        """Start the next round. Yield each plane, control first, with its turns: agents and inboxes."""
        self.round += 1
        if self._stopped:
            self._stop()
            return
        self._apply_events()
        for plane in self._planes:
            if turns := plane.begin(self.round, self._agents):
                self.last_active = self.round
                yield plane, turns
            self._changes |= plane.changes

    @property
    def _stopped(self) -> bool:
        """An online run goes on for one round after the first death, by when every host has heard of it."""
        return self.round > self._last_step

    def _stop(self) -> None:
        assert self._data
        if self.round == self._last_step + 1:
            self._data.stop(self.round, self._agents)
        self._changes = {}
        for plane in self._planes:
            plane.entries.clear()

    def uplink(self) -> dict[str, Any] | None:
        """Return what the living bases pass to the coordinator in this round; None if none is wired."""
        if self._stopped or not self._wired:
            return None
        return {
            one.id: one.control.uplink
            for one in self._wired
            if one.alive and isinstance(one.control, Coordinated)
        }

    def downlink(self, bodies: Mapping[str, Any]) -> None:
        for agent in self._wired:
            if isinstance(agent.control, Coordinated):
                agent.control.downlink = bodies.get(agent.id)

    def _apply_events(self) -> None:
        due = [(event.node, not event.fail) for event in self._events if event.round == self.round]
        due += [(node, False) for node in sorted(self._told_to_fail)]
        self.disturbed |= bool(self._told_to_fail)
        self._told_to_fail, self._changes = set(), {}
        for node, comes in due:
            agent, self.last_active = self._agents[node], self.round
            agent.alive, agent.control = comes, None  # one that comes starts once its links are up
            self._changes[node] = agent.position if comes else None
            if not agent.data:
                agent.decision = None
            elif comes and isinstance(agent.data, OnlineBehaviour):
                agent.data.restart()
            elif agent.data.tally.died_at is None:
                agent.data.die(agent.data.time_at(self.round - 1), failed=True)

    def outgoing(self, host: str) -> bytes:
        """Return the keys of this round's bundle for a host: its messages, and any changes nearby."""
        keys = [b'"%b":[%b]' % (one.key.encode(), b",".join(one.entries[host])) for one in self._planes]
        audience = self._planes[0].audience
        if changes := {node: change for node, change in self._changes.items() if host in audience[node]}:
            keys.append(b'"changes":' + orjson.dumps(changes))
        if self._data and self._data.emptied:
            keys.append(b'"emptied":%d' % self._data.emptied)
        return b",".join(keys)

    @property
    def settled(self) -> bool:
        return self._stopped or all(
            (program := plane.program(agent)) is None or (program.done and node not in plane.relinked)
            for plane in self._planes
            for node, agent in self._agents.items()
        )

    @property
    def stalled(self) -> bool:
        return any(agent.control and agent.control.stalled for agent in self._agents.values())

    @property
    def busy(self) -> bool:
        """Whether anything happened here in this round, or is yet to."""
        return not self._stopped and (
            self.last_active == self.round
            or self._last_step < math.inf
            or bool(self._link_changes)
            or any(plane.channel.holds_mail for plane in self._planes)
            or any((event.round or 0) > self.round for event in self._events)
            or not self.settled
        )

    def vouches_for(self, host: str, bundle: Bundle) -> bool:
        """Whether the bundle speaks only for that host's own nodes."""
        contacts, sender = self.start.contacts, itemgetter(0)
        speakers = {*map(sender, bundle.messages), *map(sender, bundle.control), *bundle.changes}
        return all(node in contacts and contacts[node].host == host for node in speakers)

    def overhear(self, bundles: Sequence[Bundle]) -> None:
        """Count the control messages that other hosts' nodes have sent in this round."""
        if control := self._control:
            for messages in filter(None, (getattr(bundle, control.key) for bundle in bundles)):
                if messages[0][0] not in self._agents:
                    control.meter.count_foreign(messages)

    def absorb(self, bundles: Sequence[Bundle], lost_hosts: Iterable[str] = ()) -> None:
        """Take in the round's bundles, and remove the nodes of hosts that were lost in it."""
        self.overhear(bundles)
        for plane in self._planes:
            messages = list(chain.from_iterable(map(attrgetter(plane.key), bundles)))
            if len(bundles) > 1:
                messages.sort(key=itemgetter(0))  # the same order however the nodes are spread over hosts
            plane.channel.carry(self.round, messages)
        changes = {node: change for bundle in bundles for node, change in bundle.changes.items()}
        for host in lost_hosts:
            changes |= {node: None for node, contact in self.start.contacts.items() if contact.host == host}
        ratios = self._link_changes.pop(self.round, [])
        if self._data and self._control:
            self._absorb_online(bundles, self._control, self._data)
        elif changes or self.round % _ROUNDS_UNSUMMED == 0:
            self._bill({})
        if changes or ratios:
            relinked = self._medium.apply(changes, ratios)
            self._bill(relinked)
            # A node whose earshot alone has changed knows nothing of it.
            news = [node for node, old in relinked.items() if old.known != self._medium.links[node].known]
            for plane in self._planes:
                plane.relinked.update(node for node in news if self._agents[node].alive)
            for node in changes.keys() & self._agents.keys():
                self._install(self._agents[node])

    def _absorb_online(self, bundles: Sequence[Bundle], control: ControlPlane, data: DataPlane) -> None:
        control.meter.add_up()
        self._bill({node: self._medium.links[node] for node in control.meter.debtors})
        if emptied := [bundle.emptied for bundle in bundles if bundle.emptied]:
            data.emptied = min(emptied)
            self._last_step = min(self._last_step, data.emptied + 1)

    def _bill(self, links: Mapping[str, OwnLinks]) -> None:
        """Book these nodes' control messages to their batteries. Only an operating network's are drained."""
        if self._control:
            self._control.meter.add_up()
            for node, own in links.items():
                battery = self._agents[node].battery
                (battery.draw if self._data else battery.book)(self._control.meter.bill(node, own), CONTROL)

    def reports(self, *, final: bool) -> tuple[dict[str, NodeReport], Overhead]:
        self._bill(self._medium.links if final else {})
        reports, total, control = {}, Overhead(), self._control
        for node, agent in self._agents.items():
            own = control.meter.overhead(node) if control else Overhead()
            own.dropped = control.channel.dropped[node] if control else 0
            total.add(own)
            reports[node] = agent.report(self.round, own if final else None)
        return reports, total
