"""Find a few actuators that can serve a few points, and share the demand among them.

A set of points is a bit mask. By Hall's condition, actuators can meet the demand just when no set of points
needs more of them than reach it. The search adds one actuator at a time, and keeps the sets that are short.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up

ROUNDING = 1e-12
"""The share of a capacity or a demand that is put down to rounding."""


class Setting(NamedTuple):
    radius: float
    site: str
    points: int
    """Those that it reaches."""


class _Lack(NamedTuple):
    """What the actuators chosen so far leave undone."""

    reach: list[int]
    """The points that at least one more actuator must reach, then those that need two more, and so on."""
    supply: list[tuple[int, int]]
    """The sets of points that need more actuators than reach them, each with the number that do."""
    least: int
    """The fewest further actuators that could do."""


def mask(flags: Iterable[bool]) -> int:
    return int(add_up(flag << at for at, flag in enumerate(flags)))


def members(points: int) -> Iterator[int]:
    while points:
        lowest = points & -points
        yield lowest.bit_length() - 1
        points ^= lowest


class _Worth(dict[int, int]):
    """A set of points, to the number of actuators that its demand takes."""

    def __init__(self, demands: Sequence[float], capacity: float) -> None:
        self._demands, self._capacity = demands, capacity

    def __missing__(self, points: int) -> int:
        total = add_up([self._demands[at] for at in members(points)])
        self[points] = worth = math.ceil(total / self._capacity * (1 - ROUNDING))
        return worth


class Needs:
    """Each point needs so much supply, and so many actuators in reach."""

    def __init__(self, demands: Sequence[float], reaches: Sequence[int], capacity: float) -> None:
        self.demands, self.capacity = demands, capacity
        self._worth = worth = _Worth(demands, capacity)
        counts = [max(reach, worth[1 << at]) for at, reach in enumerate(reaches)]
        levels = [mask(count > level for count in counts) for level in range(max(counts, default=0))]
        every = (1 << len(demands)) - 1
        self.lack = _Lack(levels, [(every, 0)], max(len(levels), worth[every]))

    def after(self, lack: _Lack, points: int) -> _Lack:
        """Return what is lacking once one more actuator reaches these points."""
        reach = [now & ~points | more for now, more in pairwise([*lack.reach, 0])]
        if reach and not reach[-1]:
            reach.pop()
        supply, least, worth = [], len(reach), self._worth
        for short, has in lack.supply:
            rest = short & ~points
            if (more := worth[rest] - has) > 0:
                supply.append((rest, has))
                least = more if more > least else least
            if rest != short and (more := worth[short] - has - 1) > 0:
                supply.append((short, has + 1))
                least = more if more > least else least
        return _Lack(reach, supply, least)

    def share_out(self, cover: Sequence[Setting]) -> list[dict[int, float]]:
        """Return what each actuator gives each point. The earlier ones are as full as they can be."""
        unmet, given = list(self.demands), list[dict[int, float]]()
        for _ in cover:
            given.append({})
            room = self.capacity
            while room > 0 and (path := _augmenting_path(cover, given, unmet)):
                handed_over = [(actuator, point) for (_, point), (actuator, _) in pairwise(path)]
                amount = min(room, unmet[path[-1][1]], *(given[one][point] for one, point in handed_over))
                room -= amount
                unmet[path[-1][1]] -= amount
                for actuator, point in path:
                    given[actuator][point] = given[actuator].get(point, 0.0) + amount
                for actuator, point in handed_over:
                    given[actuator][point] -= amount
        for point, rounding in enumerate(unmet):
            if rounding and (able := [at for at, one in enumerate(cover) if one.points >> point & 1]):
                given[able[-1]][point] = given[able[-1]].get(point, 0.0) + rounding
        return [
            {point: amount for point, amount in amounts.items() if amount > ROUNDING * self.demands[point]}
            for amounts in given
        ]


def _augmenting_path(
    cover: Sequence[Setting], given: Sequence[dict[int, float]], unmet: Sequence[float]
) -> list[tuple[int, int]] | None:
    """Return (actuator, point) steps from the last actuator to unmet demand. Each relieves the next."""
    queue, seen = [(len(given) - 1, list[tuple[int, int]]())], {len(given) - 1}
    for actuator, path in queue:
        for point in members(cover[actuator].points):
            if unmet[point] > 0:
                return [*path, (actuator, point)]
            for other, amounts in enumerate(given):
                if amounts.get(point) and other not in seen:
                    seen.add(other)
                    queue.append((other, [*path, (actuator, point)]))
    return None


class Search:
    """Branch and bound for a cover: settings, at different sites, that meet the needs.

    It takes the `settings` in their order, which must be that of rising radius.
    """

    def __init__(self, needs: Needs, settings: Iterable[Setting], effort: int) -> None:
        """It tries at most `effort` settings, and then returns the best that it has."""
        self._needs, self._effort = needs, effort
        self._alike: dict[int, list[Setting]] = {}
        for setting in settings:
            self._alike.setdefault(setting.points, []).append(setting)
        points = range(len(needs.demands))
        self._reaching = [[option for option in self._alike if option >> at & 1] for at in points]
        self._nearest = [self._alike[one[0]][0].radius if one else math.inf for one in self._reaching]
        self._hardest_first = sorted(points, key=lambda at: len(self._reaching[at]))
        self._farthest_first = sorted(points, key=lambda at: -self._nearest[at])

    def cheapest(self, most: int, setup_cost: float, under: float = math.inf) -> list[Setting] | None:
        """Return the cheapest cover of at most so many settings, if there is one that costs `under` that."""
        self._most, self._setup_cost, self._under = most, setup_cost, under
        self._best: list[Setting] | None = None
        self._excluded: set[int] = set()
        if self._needs.lack.least <= most:
            self._extend([], 0.0, self._needs.lack)
        return self._best

    def _extend(self, cover: list[Setting], cost: float, lack: _Lack) -> None:
        bound = cost + lack.least * self._setup_cost
        unreached = lack.reach[0] if lack.reach else 0
        widest = next((self._nearest[at] for at in self._farthest_first if unreached >> at & 1), 0.0)
        if bound + widest >= self._under:
            return
        if not lack.least:
            self._best, self._under = cover, cost
            return
        room = self._most - len(cover) - 1
        must = lack.reach[room] if room < len(lack.reach) else 0
        taken, tried = [setting.site for setting in cover], []
        for points in self._options(lack):
            if self._effort <= 0 or bound + self._alike[points][0].radius >= self._under:
                break
            if must & ~points or points in self._excluded:
                continue
            if setting := next((one for one in self._alike[points] if one.site not in taken), None):
                self._effort -= 1
                if (left := self._needs.after(lack, points)).least <= room:
                    self._extend([*cover, setting], cost + self._setup_cost + setting.radius, left)
                self._excluded.add(points)  # every cover that has it has now been seen
                tried.append(points)
        self._excluded.difference_update(tried)

    def _options(self, lack: _Lack) -> list[int]:
        """Return sets of points, one of which any cover must go on to reach."""
        if lack.reach:
            return self._reaching[next(at for at in self._hardest_first if lack.reach[0] >> at & 1)]
        short = min([points for points, _ in lack.supply], key=int.bit_count)
        return [points for points in self._alike if points & short]
