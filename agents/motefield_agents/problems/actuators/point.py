"""A point's part in `self-placement`: it keeps track of its sites, reports to leaders, and leads turns."""

from collections.abc import Collection
from random import Random
from typing import Any

from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.actuators.group import NEGLIGIBLE, Actuator, Group, Report, lacking
from motefield_agents.problems.actuators.leading import GATHER, REPAIR, SHRINK, USUAL_GROUP, Leader
from motefield_agents.problems.actuators.locks import Answers, Lockable

_PATIENCE = 2.5
"""The turns that a point spends on shrinking, after the last change to its actuators, before it rests."""
_MOST_EVICTIONS = 50
_SOME_SPARE = 0.02
"""A point is eager to gather if an actuator in reach has this share of its capacity spare."""
_PAUSES = {REPAIR: (0, 6), GATHER: (0, 15), SHRINK: (0, 30)}
"""The least and the most rounds before it leads a turn."""
_UNEAGER_PAUSE = (150, 300)
_BACKOFF = 100
"""The most rounds that it adds to the pause after a refusal, besides twice those that the refusal took."""
_LATE = 20
"""A point that starts after this round has come to a network that is at work, and does not gather."""


class Point(Lockable):
    def __init__(self, node: NodeView, size: int, turns: float) -> None:
        super().__init__(node)
        self.gave_up = False
        self._size, self._random = size, Random(f"{node.seed} {node.id}")
        (self._demand,) = node.facts["demands"].values()

        self._dates: dict[str, int] = {}
        self._points_of: dict[str, list[str]] = {}
        self._actuators: dict[str, Actuator] = {}
        self._surroundings: tuple[dict[str, float], dict[str, str]] | None = None
        self._awaited: dict[str, int] = {}
        """The sites that a turn has changed, each with the date of its state before."""
        self._fellows: list[str] = []
        """The recipients of an actuator that it has lost."""

        self._turns, self._history, self._evictions, self._patience = turns, 0.0, 0, _PATIENCE
        self._next: tuple[int, int] | None = None
        """The kind of turn that it is to lead, and in which round."""
        self._started = self._scheduled = False
        self._backoff = 0

    def state_for(self, neighbour: str) -> Any:
        return []

    def hear(self, neighbour: str, state: Any) -> None:
        date, points, *actuator = state
        if self._dates.get(neighbour) == date:
            return
        own, before = self.node.id, self._serving(neighbour)
        self._dates[neighbour], self._scheduled = date, False
        if self._points_of.get(neighbour) != points:
            if own in points and own not in self._points_of.get(neighbour, ()):
                self._patience, self._evictions = _PATIENCE, 0
            self._points_of[neighbour], self._surroundings = points, None
        self._actuators.pop(neighbour, None)
        if actuator and own in points:
            reached, spare, supply = actuator
            self._actuators[neighbour] = Actuator(date, points[:reached], spare, supply)
        if self._serving(neighbour) != before:
            self._patience = _PATIENCE
        if self._awaited.get(neighbour, date) < date:
            del self._awaited[neighbour]

    def relink(self, neighbours: Collection[str]) -> None:
        for site in [site for site in self._dates if site not in neighbours]:
            if lost := self._serving(site):
                self._fellows, self._evictions = self._fellows + lost.recipients, 0
            for table in (self._dates, self._points_of, self._actuators, self._awaited):
                table.pop(site, None)
        self._surroundings, self._scheduled = None, False
        super().relink(neighbours)

    @property
    def ready(self) -> bool:
        """Whether it knows every site as it now is."""
        return len(self._dates) == len(self.node.neighbours) and not self._awaited

    @property
    def quiet(self) -> bool:
        resting = self._scheduled and self._next is None
        return super().quiet and (resting or self.turn is not None or not self.ready)

    def answer(self, request: Any) -> Any:
        report = self._report()
        actuators: dict[str, Any] = {site: list(one) for site, one in report.actuators.items()}
        return list(report._replace(actuators=actuators))

    def conclude(self, request: Any) -> None:
        self._next, self._scheduled = None, False
        if request is None:
            self._backoff = max(self._backoff, _BACKOFF)
            return
        changed = request["changed"].items()
        self._awaited = {site: date for site, date in changed if self._dates.get(site, date + 1) <= date}
        self._backoff = 0
        if "turns" in request:
            self._turns, self._history = request["turns"], round(self._history + self._spare(), 3)
        elif self.turn and self.turn[0] == SHRINK and not changed:
            self._patience -= 1 if self.turn[2] == self.node.id else 1 / USUAL_GROUP

    def act(self) -> None:
        if not self._started:
            self._started, self._turns = True, self._turns if self.round <= _LATE else 0
        if self.turn is not None or not self.ready:
            return
        if not self._scheduled:
            self._schedule(self._wish())
        if self._next and self._next[1] <= self.round:
            kind, self._began = self._next[0], self.round
            self._group = Group(self.node.id, self._report(), self.node.facts, self._random)
            self._leader = Leader(self._group, self._size, self._random)
            self._waves = self._leader.lead(kind, self._fellows)
            self.lead([kind, self.round, self.node.id])
            self._resume(None)

    def answered(self, answers: Answers) -> None:
        if answers is None:
            self._backoff = _BACKOFF + 2 * (self.round - self._began)
            self.end()
        else:
            self._resume(answers)

    def _resume(self, answers: Any) -> None:
        try:
            requests = self._waves.send(answers)
        except StopIteration as stop:
            self._evictions += self._leader.evicted
            paths = self._group.paths
            self.end([[paths[node], news | {"round": self.round}] for node, news in stop.value.items()])
        else:
            self.ask(requests)

    def _wish(self) -> int | None:
        """Return the kind of turn that it has reason to lead."""
        report, facts = self._report(), self.node.facts
        self.gave_up = False
        most = len(report.sites) * facts["capacity"] * (1 + NEGLIGIBLE)
        if len(report.sites) < facts["redundancy"] or most < self._demand:
            return None  # no plan could serve it
        if any(lacking(self.node.id, report, facts["redundancy"])):
            self.gave_up = self._evictions >= _MOST_EVICTIONS
            return None if self.gave_up else REPAIR
        self._fellows = []
        return GATHER if self._turns else SHRINK if self._patience > 0 else None

    def _schedule(self, kind: int | None) -> None:
        self._scheduled = True
        if kind is None:
            self._next = None
        elif self._next is None or self._next[0] != kind:
            least, most = _UNEAGER_PAUSE if kind == GATHER and self._spare() < _SOME_SPARE else _PAUSES[kind]
            self._next = kind, self.round + int(self._random.uniform(least, most + self._backoff))

    def _serving(self, site: str) -> Actuator | None:
        """Return the site's actuator without its date, if it reaches this point."""
        actuator = self._actuators.get(site)
        return actuator._replace(date=0) if actuator and self.node.id in actuator.recipients else None

    def _spare(self) -> float:
        """Return the most that an actuator in reach has spare, as a share of the capacity."""
        spares = [one.spare for one in self._actuators.values() if self.node.id in one.recipients]
        return max(spares, default=0.0) / float(self.node.facts["capacity"])

    def _report(self) -> Report:
        if self._surroundings is None:
            own, points_of = self.node.id, self._points_of
            usable = [site for site in self.node.neighbours.values() if own in points_of.get(site.id, ())]
            # Of the sites that it shares with a peer, the one with the fewest points is least often locked.
            relays = sorted(usable, key=lambda site: -len(points_of[site.id]))
            peers = {point: site.id for site in relays for point in points_of[site.id] if point != own}
            self._surroundings = {site.id: float(f"{site.distance:.4g}") for site in usable}, peers
        sites, peers = self._surroundings
        actuators = dict(sorted(self._actuators.items()))
        return Report(self._demand, sites, actuators, peers, self._history, self._turns, self._evictions)
