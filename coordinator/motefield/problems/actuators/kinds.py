"""Pool the settings that serve alike.

Two settings are of one kind if they reach the same points with the same gains. They then differ only in
radius and in the site that they use up, so the flow of service needs modelling once for each kind.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats, Mask
from motefield.problems.actuators.coverage import Coverage, Setting
from motefield_protocol.errors import InputError

MAX_ENTRIES = 3_000_000


class Kinds:
    def __init__(self, coverage: Coverage, most_actuators: int) -> None:
        """`most_actuators` is a number that some optimal placement does not exceed."""
        reached = np.count_nonzero(coverage.gain, axis=1)
        if (entries := int((reached * (reached + 1) // 2).sum()) * len(coverage.needs)) > MAX_ENTRIES:
            raise InputError(
                f"the MILP would have {entries:,} links between settings and points, over the limit of "
                f"{MAX_ENTRIES:,}; use fewer sites with `refine`, a smaller max_radius, or --method greedy"
            )
        pools: dict[tuple[tuple[int, ...], bytes], list[Setting]] = defaultdict(list)
        for site in np.flatnonzero(reached).tolist():
            for setting in coverage.settings(site):
                pools[setting.points, coverage.gain[site, list(setting.points)].tobytes()].append(setting)
        # The other actuators cannot fill all of a kind's cheapest sites, so its dearer ones are not needed.
        kept = [sorted(pool, key=lambda setting: setting.radius)[:most_actuators] for pool in pools.values()]

        self.count = len(kept)
        self.settings = [setting for pool in kept for setting in pool]
        self.kind_of = np.repeat(np.arange(self.count), [len(pool) for pool in kept])
        self.site_of = np.array([setting.site for setting in self.settings])
        self.radii = np.array([setting.radius for setting in self.settings])
        starts = np.cumsum([0] + [len(points) for points, _ in pools])
        values = np.frombuffer(b"".join(gains for _, gains in pools)).copy()
        columns = np.concatenate([points for points, _ in pools])
        self.gains = sparse.csr_array((values, columns, starts), shape=(self.count, coverage.gain.shape[1]))
        """A row for each kind, and a column for each point."""

    def meeting(self, points: Mask) -> Mask:
        """Return which kinds reach any of these points."""
        meets: Mask = self.gains @ points.astype(float) > 0
        return meets

    def worth(self, prices: Floats) -> Floats:
        """Return the most that an actuator of each kind can deliver, at these prices for the points."""
        worth: Floats = np.maximum.reduceat(
            self.gains.data * prices[self.gains.indices], self.gains.indptr[:-1]
        )
        return worth
