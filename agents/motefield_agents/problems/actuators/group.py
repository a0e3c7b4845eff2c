"""What a leader learns in one turn, and the changes that it can make with that.

Each point that it locks sends a `Report`. An actuator whose recipients are all locked can be pooled: the
leader may move it, close it, or change its radius and its supplies. The rest stay as they are.
"""

from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple, TypeAlias

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.actuators.covers import Needs, Search, Setting, members

NEGLIGIBLE = 1e-9
"""The share of a demand that may be missing by rounding."""
_EFFORT = 3000
"""The most settings that one search tries."""
_DRAWS = 15
"""The wide covers that are compared with the present one."""
_TOGETHER = 2.0
"""What it is worth, in units of history, to have the spare capacity at one actuator."""

Plan: TypeAlias = dict[str, dict[str, float]]
"""A site, to the points that it is to reach with the supply of each. One with no points closes."""


class Actuator(NamedTuple):
    """As one point knows it."""

    date: int
    """The round in which it announced this."""
    recipients: list[str]
    spare: float
    supply: float


class Report(NamedTuple):
    demand: float
    sites: dict[str, float]
    """Those that could serve it, with their distances."""
    actuators: dict[str, Actuator]
    """At those sites, whether or not they reach it."""
    peers: dict[str, str]
    """The points that share a site with it, each with a site that can pass messages on."""
    history: float
    """The spare capacity that it has had in reach, in actuators' worth, added up over the turns."""
    turns: float
    """Its share of the turns that are left for gathering."""
    evictions: int


class Group:
    def __init__(self, leader: str, own: Report, facts: Mapping[str, Any], random: Random) -> None:
        self.leader, self._random = leader, random
        self.capacity: float = facts["capacity"]
        self._setup_cost: float = facts["setup_cost"]
        self._redundancy: int = facts["redundancy"]
        self.reports = {leader: own}
        self.actuators = dict(own.actuators)
        self.pool: list[str] = []
        self.paths: dict[str, list[str]] = {leader: []}
        """From the leader to each node of the turn."""

    def path_to(self, node: str) -> list[str] | None:
        """Return the shortest path that extends the tree to a site or a peer of a locked point."""
        if node not in self.paths:
            ways = []
            for point, report in self.reports.items():
                if node in report.sites:
                    ways.append([*self.paths[point], node])
                elif relay := report.peers.get(node):
                    ways.append([*self.paths.get(relay, [*self.paths[point], relay]), node])
            if not ways:
                return None
            path = min(ways, key=len)
            self.paths |= {step: path[: at + 1] for at, step in enumerate(path)}
        return self.paths[node]

    def add(self, answers: Mapping[str, Any]) -> None:
        for point in sorted(answers):
            report = Report(*answers[point])
            actuators = {site: Actuator(*told) for site, told in report.actuators.items()}
            self.reports[point] = report._replace(actuators=actuators)
            for site, actuator in actuators.items():
                if site not in self.pool and self.actuators.get(site, actuator).date <= actuator.date:
                    self.actuators[site] = actuator

    def lacking(self, point: str, without: Sequence[str] = ()) -> tuple[float, int]:
        return lacking(point, self.reports[point], self._redundancy, without)

    def peers(self) -> list[str]:
        known = dict.fromkeys(peer for report in self.reports.values() for peer in report.peers)
        return [peer for peer in known if peer not in self.reports]

    def take_into_pool(self, sites: Iterable[str]) -> None:
        """Pool each of these whose recipients are all locked, and agree on its state."""
        for site in sites:
            date, recipients, _, _ = self.actuators[site]
            told = [point in self.reports and self.reports[point].actuators.get(site) for point in recipients]
            if all(one and one.date == date for one in told):
                self.pool.append(site)

    def gather(self) -> Plan:
        """Close what can be closed. Put the spare capacity together, where it has seldom been before."""
        points, needs = self._needs()
        widest = {one.site: one._replace(radius=0.0) for one in self._settings(points)}
        options = list(widest.values())

        def draw(most: int) -> list[Setting] | None:
            self._random.shuffle(options)
            return Search(needs, options, _EFFORT).cheapest(most, 0.0)

        def history(setting: Setting) -> float:
            pasts = [self.reports[points[at]].history for at in members(setting.points)]
            return add_up(pasts) / len(pasts)

        def staleness(cover: list[Setting]) -> float:
            cover.sort(key=history, reverse=True)
            spares = [1 - add_up(given.values()) / self.capacity for given in needs.share_out(cover)]
            pairs = zip(cover, spares, strict=True)
            return add_up(spare * (history(setting) - _TOGETHER * spare) for setting, spare in pairs)

        cover = [widest[site] for site in self.pool if site in widest]
        while cover and (fewer := draw(len(cover) - 1)) is not None:
            cover = fewer
        others = [draw(len(cover)) for _ in range(_DRAWS)]
        return self._plan(points, needs, min([cover, *filter(None, others)], key=staleness))

    def shrink(self) -> Plan:
        """Replace the pool by the cheapest cover, which may have one actuator more."""
        points, needs = self._needs()
        cost = add_up(self._setup_cost + self._radius(site) for site in self.pool)
        search = Search(needs, sorted(self._settings(points)), _EFFORT)
        cover = search.cheapest(len(self.pool) + 1, self._setup_cost, under=cost * (1 - NEGLIGIBLE))
        return {} if cover is None else self._plan(points, needs, cover)

    def replace(self, most: int) -> Plan:
        """Meet all that the locked points lack from free sites alone, if at most so many can."""
        points, needs = self._needs(in_full=True)
        search = Search(needs, sorted(self._settings(points)), _EFFORT)
        for count in range(1, most + 1):
            if cover := search.cheapest(count, self._setup_cost):
                return self._plan(points, needs, cover)
        return {}

    def top_up(self) -> Plan:
        """Give the leader what the pool has spare, and then actuators at its nearest free sites."""
        leader, own = self.leader, self.reports[self.leader]
        short, few = self.lacking(leader)
        free, plan = [site for site in own.sites if site not in self.actuators], {}
        for site in [*self.pool, *sorted(free, key=own.sites.__getitem__)]:
            supplies = self._supplies(site)
            amount = min(short, self.capacity - add_up(supplies.values()))
            amount *= amount > NEGLIGIBLE * own.demand
            if amount or (few > 0 and leader not in supplies):
                short, few = short - amount, few - (leader not in supplies)
                plan[site] = supplies | {leader: supplies.get(leader, 0.0) + amount}
        return plan

    def evict(self) -> Plan:
        """Give the leader what the pool supplies to others, first to those that have seldom had to evict."""
        leader, plan = self.leader, Plan()
        short, _ = self.lacking(leader)
        links = [(site, point) for site in self.pool for point in self._supplies(site) if point != leader]
        self._random.shuffle(links)
        for site, point in sorted(links, key=lambda link: self.reports[link[1]].evictions):
            supplies = plan.get(site) or self._supplies(site)
            if amount := min(short, supplies[point]):
                plan[site] = supplies | {
                    point: supplies[point] - amount,
                    leader: supplies.get(leader, 0) + amount,
                }
                short -= amount
        return plan

    def _supplies(self, site: str) -> dict[str, float]:
        recipients = self.actuators[site].recipients if site in self.pool else []
        return {point: self.reports[point].actuators[site].supply for point in recipients}

    def _radius(self, site: str) -> float:
        return max(self.reports[point].sites[site] for point in self.actuators[site].recipients)

    def _needs(self, *, in_full: bool = False) -> tuple[list[str], Needs]:
        """Return the points that depend on the pool, and for what. What they lack counts only `in_full`."""
        points, demands, reaches = [], [], []
        for point in self.reports:
            demand, reach = self.lacking(point, without=self.pool)
            if not in_full:
                short, few = self.lacking(point)
                demand, reach = demand - short, reach - few
            if demand or reach:
                points.append(point)
                demands.append(demand)
                reaches.append(reach)
        return points, Needs(demands, reaches, self.capacity)

    def _settings(self, points: Sequence[str]) -> list[Setting]:
        """Return each radius worth having at each site that is free or pooled, the widest of a site last."""
        around: dict[str, list[tuple[float, int]]] = {}
        for at, point in enumerate(points):
            for site, distance in self.reports[point].sites.items():
                if site not in self.actuators or site in self.pool:
                    around.setdefault(site, []).append((distance, at))
        settings = []
        for site, distances in around.items():
            reached = 0
            for distance, at in sorted(distances):
                reached |= 1 << at
                settings.append(Setting(distance, site, reached))
        return settings

    def _plan(self, points: Sequence[str], needs: Needs, cover: Sequence[Setting]) -> Plan:
        plan: Plan = {site: {} for site in self.pool}
        for setting, given in zip(cover, needs.share_out(cover), strict=True):
            plan[setting.site] = {points[at]: given.get(at, 0.0) for at in members(setting.points)}
        return {site: supplies for site, supplies in plan.items() if supplies != self._supplies(site)}


def lacking(point: str, report: Report, redundancy: int, without: Sequence[str] = ()) -> tuple[float, int]:
    """Return the supply that a point lacks, and the number of actuators in reach."""
    serving = [
        actuator.supply
        for site, actuator in report.actuators.items()
        if point in actuator.recipients and site not in without
    ]
    short = report.demand - add_up(serving)
    return short if short > NEGLIGIBLE * report.demand else 0.0, max(redundancy - len(serving), 0)
