"""One node's part of a phase in emulated time. It does for one node what `hosting.phase` does for many."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from motefield_agents.board import programs
from motefield_agents.board.commands import as_said, read_decision
from motefield_agents.board.link import Text, encode, in_pieces
from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.battery import CONTROL, ExactBattery
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.station import Station
from motefield_agents.kernel.surroundings import Surroundings, relink
from motefield_protocol.core.node import Position

T = TypeVar("T")


def drained(items: list[T]) -> Iterator[T]:
    """Yield a list's items and let go of each, so that the heap need not hold what has been dealt with."""
    while items:
        yield items.pop(0)


class Phase:
    def __init__(self, node: Any, start: Any) -> None:
        facts, task = node.facts, start.task
        self._node, self._start, self._id = node, start, facts.id
        self._deciding = task if task.do == "decide" else task.control
        self._operating = task.do == "operate"
        self._algorithm = self._deciding and programs.algorithm(self._deciding.algorithm, start.problem)
        online = bool(self._deciding)
        self._behaviour = self._operating and programs.behaviour(start.problem, online=online)
        self._around = Surroundings(start)
        self._links = self._around.links_of(self._id)
        self.station = Station(self._id, start, self._deciding and self._deciding.conditions, encode)
        self.round = self.last_active = 0
        self.alive: bool = start.contacts[self._id].present
        self.told_to_fail = self.disturbed = False
        self.control: Any = None
        self._data: Any = None
        self._position: Position = start.contacts[self._id].position
        self._inbox: list[Message] = []
        self._relinked: list[Any] = []
        """The programs that have yet to hear that the links have changed."""
        self.outgoing: dict[str, dict[str, Text]] = {}
        """What it says in this round, by the key of the bundle and the receiver."""
        self.changes: dict[str, Position | None] = {}
        self.emptied: int | None = None
        self._last_step: float = (self._operating and task.steps) or math.inf
        self._battery = ExactBattery(facts.full_charge)
        if self._operating:
            self._battery.open_books(task.owed.get(self._id, 0.0))
        else:
            node.decision = task.decisions.get(self._id)
        self._install()

    def _view(self, tolerance: float) -> NodeView:
        return self._around.view(self._node.facts, self._links, self._battery.left, tolerance)

    def _install(self) -> None:
        task = self._start.task
        if self.alive and self._deciding and not self.control:
            self.control = self._algorithm(self._view(self._deciding.tolerance), self._deciding.parameters)
        if self.alive and self._operating and not self._data:
            own = [event for event in self._start.events if "round" not in event]
            faults = [event.get("time") or event.get("period") or 0 for event in own if "fail" in event]
            rates = [(event["time"], event["rate"]) for event in own if "change" in event]
            decision, fails_at = read_decision(self._node.decision or {}), min(faults, default=math.inf)
            self._data = self._behaviour(
                self._view(0.0), self._battery, decision, task.epoch, fails_at, rates
            )
            self._data.links_may_appear = bool(task.link_changes)

    def fall_behind(self) -> None:
        """Note that a round has gone on without the board, or the board without a peer."""
        self.disturbed = True
        for program in (self.control, self._data):
            if hasattr(program, "catch_up"):
                program.catch_up()

    def play(self) -> None:
        self.round += 1
        self.outgoing, self.changes = {}, {}
        inbox, self._inbox = self._inbox, []
        if self.round > self._last_step:
            if self.round == self._last_step + 1 and self._data:
                self._data.stop(self.round, inbox)
            return
        if self.told_to_fail or any(event.get("round") == self.round for event in self._start.events):
            self._apply_events()
        if self._deciding:
            self._play_control(inbox)
        if (data := self._data) and (inbox or not data.done or data in self._relinked):
            outbox = self._step(data, drained(inbox) if self._deciding else inbox)
            self.outgoing["messages"] = {receiver: in_pieces(body) for receiver, body in outbox.items()}
            if self.alive != (data.tally.died_at is None):
                self._become(not self.alive)
                if self._deciding and not (self.alive or data.tally.failed):
                    self.emptied = self.emptied or self.round

    def _play_control(self, data_inbox: Sequence[Message]) -> None:
        control, data, inbox = self.control, self._data, self.station.collect(self.round, self._links)
        if not (control and self.alive) or inbox is None:
            self.station.overhead.dropped += len(inbox or ())
        elif data or inbox or not control.done or control in self._relinked:
            if data:
                data.inform(control.node, self.round, data_inbox)
            said = self.station.speak(self._step(control, inbox), self._links)
            self.outgoing["control" if data else "messages"] = {hop: [said[hop]] for hop in said}
            if data:
                decision = control.decision()
                data.follow(Decision(shares=dict(decision.shares), rate=decision.rate))

    def _step(self, program: Any, inbox: Iterable[Message]) -> Outbox:
        self.last_active = self.round
        if program in self._relinked:
            self._relinked.remove(program)
            program.neighbours_changed()
        outbox: Outbox = program.step(self.round, inbox) or {}
        for receiver in outbox:
            if receiver != EVERYONE and receiver not in self._start.contacts:
                raise ValueError(f"it sent to {receiver!r}, which is not its neighbour")
        if program.node.position != self._position:
            self._position = self.changes[self._id] = program.node.position
        return outbox

    def _become(self, alive: bool) -> None:
        self.alive, self.changes[self._id] = alive, self._position if alive else None

    def _apply_events(self) -> None:
        comings = ["fail" not in event for event in self._start.events if event.get("round") == self.round]
        if self.told_to_fail:
            comings, self.told_to_fail, self.disturbed = [*comings, False], False, True
        for comes in comings:
            self._become(comes)
            self.control, self.last_active, data = None, self.round, self._data
            if not data:
                self._node.decision = None
            elif comes and self._deciding:
                data.restart()
            elif data.tally.died_at is None:
                data.die(data.time_at(self.round - 1), failed=True)

    def _programs(self) -> list[Any]:
        return [program for program in (self.alive and self.control, self._data) if program]

    @property
    def settled(self) -> bool:
        stopped = self.round > self._last_step
        return stopped or all(one.done and one not in self._relinked for one in self._programs())

    @property
    def busy(self) -> bool:
        """Whether anything happened here in this round, or is yet to."""
        changes = self._start.task.link_changes if self._operating else ()
        return self.round <= self._last_step and (
            self.last_active == self.round
            or self._last_step < math.inf
            or self.station.holds_mail
            or any(change[0] >= self.round for change in changes)
            or any(event.get("round", 0) > self.round for event in self._start.events)
            or not self.settled
        )

    def absorb(self, bundles: Iterable[Any], lost_hosts: list[str]) -> None:
        """Take in the round's bundles, and remove the nodes of hosts that were lost in it."""
        changes, online = dict(self.changes), self._operating and self._deciding
        emptied = [self.emptied] if self.emptied else []
        for bundle in bundles:
            self._hear(bundle)
            emptied += [bundle["emptied"]] if "emptied" in bundle else []
            changes |= {id: place and tuple(place) for id, place in bundle.get("changes", {}).items()}
        self._inbox.sort(key=lambda message: message.sender)
        changes |= {id: None for id, one in self._start.contacts.items() if one.host in lost_hosts}
        (self._battery.draw if online else self._battery.book)(self.station.bill(), CONTROL)
        if online and emptied:
            self.emptied = min(emptied)
            self._last_step = min(self._last_step, min(emptied) + 1)
        due = self._start.task.link_changes if self._operating else ()
        ratios = [change[1:] for change in due if change[0] == self.round]
        if (changes or ratios) and self.round < self._start.max_rounds:
            self._change(changes, ratios)

    def _hear(self, bundle: dict[str, Any]) -> None:
        for key in ("messages", "control"):
            for sender, receiver, body in drained(bundle.pop(key, [])):
                if receiver not in (EVERYONE, self._id):
                    continue
                if key == "control" or not self._operating:
                    self.station.hear(Message(sender, self.round, body), self._links)
                elif receiver or sender in self._links.incoming:
                    self._inbox.append(Message(sender, self.round, body))

    def _change(self, changes: dict[str, Position | None], ratios: list[Any]) -> None:
        self._around.change(changes, ratios)
        before, self._links = self._links, self._around.links_of(self._id)
        if self._links.known == before.known and self._links.hears == before.hears:
            self._links = before
        elif self.alive and self._links.known != before.known:
            self._relinked = self._programs()
            for program in self._relinked:
                relink(program.node, self._links)
        if self._id in changes:
            self._install()

    def report(self, *, final: bool) -> dict[str, Any]:
        """Return its `motefield_protocol.messages.NodeReport`."""
        node, control, data = self._node, self.control, self._data
        own: dict[str, Any] = {"alive": self.alive}
        if control and not data:
            node.decision = as_said(control.decision())
        decision = node.decision if self.alive else None
        if data:
            decision = as_said(data.acted(self.round)) if self.alive and not final else None
            if final and self._deciding:
                decision, own["arrivals"] = as_said(data.on_average()), data.arrivals
            own["tally"] = data.tally
            if node.facts.battery is not None:
                own["battery"] = min(self._battery.left, node.facts.battery)
        if decision is not None:
            own["decision"] = decision
            if "certified_gap" in decision:
                own["surveyed_in"] = getattr(control, "surveyed_in", None)
        if self._position != self._start.contacts[self._id].position:
            own["position"] = self._position
        if final:
            own["traffic"], own["spent"] = self.station.overhead, self._battery.spent
        return own
