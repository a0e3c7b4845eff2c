"""The greedy baseline for `actuator-placement` (Strategy I of Lei et al., Section 4.3).

Points are served in order of falling demand. Each first takes what the actuators already placed have left
over, widening their radii if need be, and then gets new actuators at the nearest free sites.

The paper's strategy stops there. Here `reinforce` goes on to add whatever redundancy and surviving a failure
call for. Nothing is ever taken back, so the method can find nothing where a placement exists.
"""

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.actuators.coverage import Coverage, Placement, Setting
from motefield.problems.actuators.dispatch import dispatch


def greedy(coverage: Coverage) -> Placement | None:
    builder = _Builder(coverage, [])
    left: dict[int, Floats] = {}  # each actuator's unspent share, by demand scenario
    for point in np.argsort(-coverage.needs.max(axis=0), kind="stable").tolist():
        unmet = coverage.needs[:, point].copy()
        negligible = 1e-9 * unmet.max()
        for site in sorted(builder.nearest_sites(point), key=lambda site: site not in left):
            if unmet.max() <= negligible:
                break
            gain = coverage.gain[site, point]
            given = np.minimum(unmet, gain * left.get(site, np.ones_like(unmet)))
            if given.max() > negligible and builder.reach(site, point):
                left[site] = left.get(site, np.ones_like(unmet)) - given / gain
                unmet -= given
    return reinforce(coverage, builder.placement)


def reinforce(coverage: Coverage, placement: Placement) -> Placement | None:
    """Add and widen actuators until the placement meets every rule; None if that way leads nowhere."""
    builder = _Builder(coverage, placement)
    for point, least in enumerate(coverage.least_reach):
        missing = least - sum(point in setting.points for setting in builder.placement)
        for site in sorted(builder.nearest_sites(point), key=lambda site: site not in builder.placed):
            if missing <= 0:
                break
            missing -= not builder.reaches(site, point) and builder.reach(site, point)
        if missing > 0:
            return None
    if not all(builder.serve(need, None) for need in coverage.needs):
        return None
    # One pass is enough: if an actuator that is added now fails, those before it still suffice.
    failures = list(builder.placed) if coverage.spare else []
    survives = all(builder.serve(need, failed) for failed in failures for need in coverage.needs)
    return builder.placement if survives else None


class _Builder:
    def __init__(self, coverage: Coverage, placement: Placement) -> None:
        self._coverage = coverage
        self.placed: dict[int, Setting] = {setting.site: setting for setting in placement}

    @property
    def placement(self) -> Placement:
        return list(self.placed.values())

    def nearest_sites(self, point: int) -> list[int]:
        """Return the sites that can reach the point: those with the least fading first, then the nearest."""
        gain, distance = self._coverage.gain[:, point], self._coverage.distance[:, point]
        sites = np.flatnonzero(gain)
        return [int(site) for site in sites[np.lexsort((distance[sites], -gain[sites]))]]

    def reaches(self, site: int, point: int) -> bool:
        return site in self.placed and point in self.placed[site].points

    def reach(self, site: int, point: int) -> bool:
        """Place or widen the site's actuator just enough to reach the point, if that can be done."""
        wanted = {point, *(self.placed[site].points if site in self.placed else ())}
        for setting in self._coverage.settings(site):
            if wanted.issubset(setting.points):
                self.placed[site] = setting
                return True
        return False

    def serve(self, need: Floats, failed: int | None) -> bool:
        """Relieve bottlenecks until the need is met without the actuator at `failed`, if that can be done."""
        while True:
            working = [setting for setting in self.placement if setting.site != failed]
            bottlenecks = dispatch(self._coverage.gains_of(working), need).bottlenecks
            if not bottlenecks:
                return True
            if not self._relieve(bottlenecks[0], failed):
                return False

    def _relieve(self, prices: Floats, failed: int | None) -> bool:
        """Bring one more actuator to a bottleneck: by widening one from outside it, else a new one."""
        points = np.flatnonzero(prices).tolist()
        pairs = [(site, point) for point in points for site in self.nearest_sites(point) if site != failed]
        gain, distance = self._coverage.gain, self._coverage.distance
        order = {site: 0 if set(points).isdisjoint(own.points) else 2 for site, own in self.placed.items()}
        pairs.sort(key=lambda pair: (order.get(pair[0], 1), -gain[pair], distance[pair]))
        return any(not self.reaches(*pair) and self.reach(*pair) for pair in pairs)
