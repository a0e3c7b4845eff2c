"""How far a transmission reaches and what it carries, by the model that every radio is configured with.

Spectrum sharing always sends at full power, which is here the only one of its power levels.
"""

import math
from bisect import bisect_left
from typing import Final

from motefield_agents.kernel.program import NodeView

NEAREST: Final = 1e-3
"""For capacity, radios count as at least this share of `tx_range` apart, so that none is infinite."""
_ON_THE_EDGE = 1e-12


class Propagation:
    def __init__(self, node: NodeView) -> None:
        facts = node.facts
        self.sharing = node.problem == "spectrum-sharing"
        self.levels: int = 1 if self.sharing else facts["power_levels"]
        self._exponent: float = facts["path_loss_exponent"]
        self._tx_range: float = facts["tx_range"]
        self._interference_range: float = facts["interference_range"]
        self._edge_snr: float = facts["edge_snr"]

    def snr(self, distance: float) -> float:
        """Return the signal-to-noise ratio at full power."""
        nearness = self._tx_range / max(distance, NEAREST * self._tx_range)
        return float(self._edge_snr * nearness**self._exponent)

    def efficiency(self, snr: float, level: int) -> float:
        """Return the b/s that each Hz carries, on a link with this ratio at full power."""
        return math.log2(1 + snr * (level / self.levels))

    def footprint(self, level: int) -> float:
        """Return the area that a sender disturbs, as a share of that at full power."""
        return float((level / self.levels) ** (2 / self._exponent))

    def level_to_reach(self, distance: float) -> int:
        """Return the least level that is received so far away; past the highest if none is."""
        return 1 + bisect_left(
            range(1, self.levels + 1),
            True,
            key=lambda level: distance <= self._tx_range * self._shrinking(level) * (1 + _ON_THE_EDGE),
        )

    def level_to_disturb(self, distance: float) -> int:
        """Return the least level that disturbs a receiver so far away; past the highest if none does."""
        if self.sharing:
            return 1 if distance <= self._interference_range * (1 + _ON_THE_EDGE) else 2
        return 1 + bisect_left(
            range(1, self.levels + 1),
            True,
            key=lambda level: (
                distance < self._interference_range * self._shrinking(level) * (1 - _ON_THE_EDGE)
            ),
        )

    def _shrinking(self, level: int) -> float:
        return float((level / self.levels) ** (1 / self._exponent))
