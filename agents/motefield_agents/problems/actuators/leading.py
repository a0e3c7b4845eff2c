"""One turn, as its leader takes it: lock a group, plan a change, claim the sites, and let go."""

from collections.abc import Generator, Iterable, Sequence
from random import Random
from typing import Any, TypeAlias, TypeVar

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.actuators.group import NEGLIGIBLE, Group, Plan
from motefield_agents.problems.actuators.locks import Requests
from motefield_agents.problems.actuators.site import FREE

T = TypeVar("T")
Waves: TypeAlias = Generator[Requests, dict[str, Any], T]
"""A leader's procedure, in which `answers = yield requests` takes one wave. A refusal ends it."""

REPAIR, GATHER, SHRINK = range(3)
"""The kinds of turn, the most urgent first."""
USUAL_GROUP = 12
"""The points of a turn. One that locks more uses up as much more of their turns."""
_GROWING_WAVES, _PEERS_A_WAVE = 3, 3
_PULL_OF_FULL = 0.1
"""An actuator is drawn for gathering in proportion to this plus the share of its capacity that is spare."""


class Leader:
    def __init__(self, group: Group, size: int, random: Random) -> None:
        """`size` is the most actuators to pool."""
        self._group, self._size, self._random = group, size, random
        self.evicted = False

    def lead(self, kind: int, fellows: Sequence[str]) -> Waves[dict[str, dict[str, Any]]]:
        """Return what each node is to be told as the turn ends. `fellows` have lost the same actuator."""
        group = self._group
        if kind == REPAIR:
            plan = yield from self._repair(fellows)
        else:
            yield from self._grow(by_spare=kind == GATHER)
            plan = group.gather() if kind == GATHER else group.shrink()
        expected = {site: group.actuators[site].date for site in group.pool}
        dates = yield [[group.path_to(site), {"claim": expected.get(site, FREE)}] for site in plan]
        news: dict[str, dict[str, Any]] = {site: {"supplies": supplies} for site, supplies in plan.items()}
        count = len(group.reports)
        turns = add_up(report.turns for report in group.reports.values()) / count - 1 / min(
            count, USUAL_GROUP
        )
        for point, report in group.reports.items():
            changed = {site: dates[site] for site in plan if site in report.sites}
            news[point] = {"changed": changed} | (
                {"turns": max(round(turns, 3), 0)} if kind == GATHER else {}
            )
        return news

    def _lock(self, actuators: Sequence[str], points: Iterable[str] = ()) -> Waves[None]:
        """Lock these points and the recipients of these actuators, and pool the actuators."""
        group = self._group
        recipients = [point for site in actuators for point in group.actuators[site].recipients]
        paths = [
            group.path_to(one) for one in dict.fromkeys([*recipients, *points]) if one not in group.reports
        ]
        group.add((yield [[path, "report"] for path in paths if path]))
        group.take_into_pool(actuators)

    def _grow(self, *, by_spare: bool) -> Waves[None]:
        """Pool one of the leader's own actuators, and others at random. Peers bring word of farther ones."""
        group, random = self._group, self._random

        def draw(site: str) -> float:
            spare = group.actuators[site].spare / group.capacity
            return random.random() / (_PULL_OF_FULL + spare if by_spare else 1)

        for wave in range(_GROWING_WAVES):
            chosen = sorted([site for site in group.actuators if site not in group.pool], key=draw)
            if wave == 0:
                own = [site for site in chosen if group.leader in group.actuators[site].recipients]
                chosen = list(dict.fromkeys(own[:1] + chosen))[: self._size // 2]
            chosen = chosen[: self._size - len(group.pool)]
            if len(group.pool) + len(chosen) == self._size or wave == _GROWING_WAVES - 1:
                yield from self._lock(chosen)
                return
            yield from self._lock(chosen, self._some(group.peers(), _PEERS_A_WAVE))

    def _repair(self, fellows: Sequence[str]) -> Waves[Plan]:
        """Try the remedies in turn, from the one that disturbs least."""
        group = self._group
        if fellows:
            yield from self._lock([], fellows)
            if plan := group.replace(self._size):
                return plan
        own, (short, few) = group.reports[group.leader], group.lacking(group.leader)
        useful = [
            site
            for site, one in own.actuators.items()
            if (short and one.spare > NEGLIGIBLE * own.demand) or (few and group.leader not in one.recipients)
        ]
        yield from self._lock(sorted(useful, key=own.sites.__getitem__)[: self._size])
        if plan := group.top_up():
            return plan
        shared = [site for site, one in own.actuators.items() if one.supply < group.capacity - one.spare]
        shared = [site for site in shared if site not in group.pool]
        yield from self._lock(self._some(shared, self._size - len(group.pool)))
        self.evicted = True
        return group.evict()

    def _some(self, names: Sequence[str], most: int) -> list[str]:
        return sorted(names, key=lambda _: self._random.random())[:most]
