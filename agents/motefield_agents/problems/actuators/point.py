"""A point's part in `self-placement`: it keeps track of its sites, reports to leaders, and leads turns."""

from collections.abc import Collection, Generator, Iterable
from random import Random
from typing import Any, TypeAlias

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.actuators.group import NEGLIGIBLE, Actuator, Group, Plan, Report, lacking
from motefield_agents.problems.actuators.locks import Answers, Lockable, Requests

Waves: TypeAlias = Generator[Requests, dict[str, Any], Any]
"""A leader's procedure: `answers = yield requests` takes one wave. A refusal ends it."""

REPAIR, GATHER, SHRINK = range(3)
"""The kinds of turn, the most urgent first."""
_PATIENCE = 2
"""The turns that a point leads in vain, after the last change to its actuators, before it rests."""
_MOST_EVICTIONS = 50
_GROWING_WAVES, _PEERS_A_WAVE = 3, 2
_FADING = 0.9
"""The share of its history that a point keeps from one turn to the next."""
_SOME_SPARE = 0.02
_EAGER, _SHORT_PAUSE, _LONG_PAUSE = 6, 30, 150
"""The most rounds before it leads."""
_LATE = 20
"""A point that starts after this round has come to a network that is at work, and does not gather."""


class Point(Lockable):
    def __init__(self, node: NodeView, size: int, turns: float) -> None:
        super().__init__(node)
        self._size, self._turns = size, turns
        self._random = Random(f"{node.seed} {node.id}")
        (self._demand,) = node.facts["demands"].values()
        self._points_of: dict[str, list[str]] = {}
        self._dates: dict[str, int] = {}
        self._actuators: dict[str, Actuator] = {}
        self._surroundings: tuple[dict[str, float], dict[str, str]] | None = None
        self._awaited: dict[str, int] = {}
        """The sites that a turn has changed, each with the date of its state before."""
        self._fellows: list[str] = []
        """The recipients of an actuator that it has lost."""
        self._history, self._evictions, self._patience = 0.0, 0, _PATIENCE
        self._started, self._looked = False, False
        self._next: tuple[int, int] | None = None
        """The kind of turn that it is to lead, and in which round."""
        self._pause = 0
        self.gave_up = False

    # What it knows

    def state_for(self, neighbour: str) -> Any:
        return None

    def hear(self, neighbour: str, state: Any) -> None:
        date, points, *actuator = state
        if self._dates.get(neighbour) == date:
            return
        self._dates[neighbour] = date
        if self._points_of.get(neighbour) != points:
            if self.node.id in points and self.node.id not in self._points_of.get(neighbour, ()):
                self._patience, self._evictions = _PATIENCE, 0
            self._points_of[neighbour], self._surroundings = points, None
        before = self._actuators.pop(neighbour, None)
        if actuator and self.node.id in points:
            self._actuators[neighbour] = Actuator(date, points[: actuator[0]], *actuator[1:])
        own = [
            one[1:]
            for one in (before, self._actuators.get(neighbour))
            if one and self.node.id in one.recipients
        ]
        if len(own) == 1 or (own and own[0] != own[1]):
            self._patience = _PATIENCE
        if self._awaited.get(neighbour, date) < date:
            del self._awaited[neighbour]
        self._looked = False

    def relink(self, neighbours: Collection[str]) -> None:
        for site in [site for site in self._dates if site not in neighbours]:
            if (lost := self._actuators.pop(site, None)) and self.node.id in lost.recipients:
                self._fellows, self._evictions = self._fellows + lost.recipients, 0
            del self._dates[site], self._points_of[site]
            self._awaited.pop(site, None)
        self._surroundings, self._looked = None, False
        super().relink(neighbours)

    @property
    def ready(self) -> bool:
        return len(self._dates) == len(self.node.neighbours) and not self._awaited

    def report(self) -> Report:
        if self._surroundings is None:
            usable = [
                site
                for site in self.node.neighbours.values()
                if self.node.id in self._points_of.get(site.id, ())
            ]
            # Of the sites that it shares with a peer, that with the fewest points is the least often locked.
            relays = sorted(usable, key=lambda site: -len(self._points_of[site.id]))
            peers = {point: site.id for site in relays for point in self._points_of[site.id]}
            peers.pop(self.node.id, None)
            self._surroundings = {site.id: float(f"{site.distance:.4g}") for site in usable}, peers
        sites, peers = self._surroundings
        actuators = dict(sorted(self._actuators.items()))
        return Report(self._demand, sites, actuators, peers, self._history, self._turns, self._evictions)

    @property
    def _spare(self) -> float:
        """The most that an actuator in reach has spare, as a share of the capacity."""
        spares = [one.spare for one in self._actuators.values() if self.node.id in one.recipients]
        return max(spares, default=0.0) / float(self.node.facts["capacity"])

    # Taking part

    def answer(self, request: Any) -> Any:
        report = self.report()
        return list(report._replace(actuators={site: list(one) for site, one in report.actuators.items()}))

    def conclude(self, request: Any) -> None:
        self._next, self._looked = None, False
        if not request:
            self._pause = max(self._pause, _SHORT_PAUSE)
            return
        changed = request["changed"].items()
        self._awaited = {site: date for site, date in changed if self._dates.get(site, date + 1) <= date}
        self._pause = 0
        if "turns" in request:
            self._turns, self._history = request["turns"], round(_FADING * self._history + self._spare, 3)

    # Leading

    def act(self) -> None:
        if not self._started:
            self._started, self._turns = True, self._turns * (self.round <= _LATE)
        if self.turn is not None or not self.ready:
            return
        if not self._looked:
            self._looked = True
            self._schedule(self._wish())
        if self._next and self._next[1] <= self.round:
            self.lead([self._next[0], self.round, self.node.id])
            self._procedure, self._began = self._lead(self._next[0]), self.round
            self._resume(None)

    @property
    def quiet(self) -> bool:
        return super().quiet and (
            self.turn is not None or not self.ready or (self._looked and not self._next)
        )

    def _wish(self) -> int | None:
        report, facts = self.report(), self.node.facts
        most = len(report.sites) * facts["capacity"] * (1 + NEGLIGIBLE)
        self.gave_up = False
        if len(report.sites) < facts["redundancy"] or most < self._demand:
            return None
        if any(lacking(self.node.id, report, facts["redundancy"])):
            self.gave_up = self._evictions >= _MOST_EVICTIONS
            return None if self.gave_up else REPAIR
        self._fellows = []
        return GATHER if self._turns else SHRINK if self._patience else None

    def _schedule(self, kind: int | None) -> None:
        if kind is None:
            self._next = None
        elif self._next is None or self._next[0] != kind:
            eager = kind == REPAIR or (kind == GATHER and self._spare > _SOME_SPARE)
            pause = _EAGER if eager else _SHORT_PAUSE if kind == SHRINK else _LONG_PAUSE
            self._next = (
                kind,
                self.round
                + int((pause + self._pause) * (self._random.random() + (kind == GATHER and not eager))),
            )

    def answered(self, answers: Answers) -> None:
        if answers is None:
            self._pause = 2 * (self.round - self._began) + _SHORT_PAUSE
            self.end()
        else:
            self._resume(answers)

    def _resume(self, answers: Any) -> None:
        try:
            self.ask(self._procedure.send(answers))
        except StopIteration as stop:
            self.end(stop.value)

    def _lead(self, kind: int) -> Waves:
        """Lock a group, plan a change, claim its sites, and return the requests that end the turn."""
        group = Group(self.node.id, self.report(), self.node.facts, self._random)
        if kind == REPAIR:
            plan = yield from self._repair(group)
        else:
            yield from self._grow(group, by_spare=kind == GATHER)
            plan = group.gather() if kind == GATHER else group.shrink()
        dates = {site: group.actuators[site].date for site in group.pool}
        changed = yield [[group.path_to(site), {"claim": dates.get(site)}] for site in plan]
        self._patience -= kind == SHRINK
        left = (add_up(report.turns for report in group.reports.values()) - 1) / len(group.reports)
        requests = [[group.paths[site], {"supplies": plan[site], "round": self.round}] for site in plan]
        for point, report in group.reports.items():
            news: dict[str, Any] = {"changed": {site: changed[site] for site in plan if site in report.sites}}
            requests.append(
                [group.paths[point], news | ({"turns": max(round(left, 2), 0)} if kind == GATHER else {})]
            )
        return requests

    def _lock(self, group: Group, actuators: list[str], points: Iterable[str] = ()) -> Waves:
        """Lock these points and the recipients of these actuators, and pool the actuators."""
        wanted = dict.fromkeys(
            [*(one for site in actuators for one in group.actuators[site].recipients), *points]
        )
        paths = [group.path_to(point) for point in wanted if point not in group.reports]
        group.add((yield [[path, "report"] for path in paths if path]))
        group.take_into_pool(actuators)

    def _grow(self, group: Group, *, by_spare: bool) -> Waves:
        """Pool an actuator of its own and others nearby. Peers bring word of those that are farther."""
        random, capacity = self._random, self.node.facts["capacity"]

        def draw(site: str) -> float:
            return random.random() / (0.1 + group.actuators[site].spare / capacity if by_spare else 1)

        for wave in range(_GROWING_WAVES):
            chosen = sorted([site for site in group.actuators if site not in group.pool], key=draw)
            if wave == 0:
                own = [site for site in chosen if self.node.id in group.actuators[site].recipients]
                chosen = list(dict.fromkeys(own[:1] + chosen))[: (self._size + 1) // 2]
            chosen, peers = chosen[: self._size - len(group.pool)], group.peers()
            full = len(group.pool) + len(chosen) == self._size or wave == _GROWING_WAVES - 1
            yield from self._lock(
                group, chosen, random.sample(peers, min(len(peers), 0 if full else _PEERS_A_WAVE))
            )
            if full:
                return

    def _repair(self, group: Group) -> Generator[Requests, dict[str, Any], Plan]:
        if self._fellows:
            yield from self._lock(group, [], self._fellows)
            if plan := group.replace(self._size):
                return plan
        own = group.reports[self.node.id]
        short, few = lacking(self.node.id, own, self.node.facts["redundancy"])
        useful = [
            site
            for site, one in own.actuators.items()
            if (short and one.spare > NEGLIGIBLE * own.demand) or (few and self.node.id not in one.recipients)
        ]
        yield from self._lock(group, sorted(useful, key=own.sites.__getitem__)[: self._size])
        if plan := group.top_up():
            return plan
        shared = [
            site
            for site, one in own.actuators.items()
            if site not in group.pool and one.supply < self.node.facts["capacity"] - one.spare
        ]
        yield from self._lock(
            group, self._random.sample(shared, min(len(shared), self._size - len(group.pool)))
        )
        self._evictions += 1
        return group.evict()
