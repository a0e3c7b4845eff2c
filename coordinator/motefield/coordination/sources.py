"""What became of each source's data in operation: how much arrived, and over how many hops."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from motefield.problems.measuring import Observed
from motefield_protocol.messages import NodeReport

SOURCE_KEYS = ("generated", "delivered", "delivery_ratio", "mean_hops")
Sources: TypeAlias = dict[str, dict[str, float | None]]
_ROUNDING = 1e-6
_LEAK = 1e-12
"""The share of the data that a hop is taken to lose, so that a loop cannot make the equations singular."""


def observed(nodes: Mapping[str, NodeReport], *, rates: Mapping[str, float] | None = None) -> Observed:
    """`nodes` are the final reports. `rates` are given for a frozen plan."""
    tallies = {node: report.tally for node, report in nodes.items() if report.tally}
    deaths = sorted(
        (one.died_at, node) for node, one in tallies.items() if not (one.died_at is None or one.failed)
    )
    return Observed(
        end=max((tally.clock for tally in tallies.values()), default=0.0),
        deaths={node: time for time, node in deaths},
        generated={node: tally.generated for node, tally in tallies.items() if tally.generated},
        delivered={node: bits for node, (bits, _) in _arrivals(nodes).items()} if rates is None else None,
        rates=rates or {},
    )


def _arrivals(nodes: Mapping[str, NodeReport]) -> dict[str, list[float]]:
    sums: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for report in nodes.values():
        for source, (bits, hops) in (report.arrivals or {}).items():
            sums[source][0] += bits
            sums[source][1] += hops
    return sums


def counted_sources(nodes: Mapping[str, NodeReport], ratios: Mapping[str, float]) -> Sources:
    """Return the figures of an online run, whose bases count what comes from each source."""
    arrivals, sources = _arrivals(nodes), {}
    for node, generated in observed(nodes).generated.items():
        bits, hops = arrivals[node]
        figures = generated, bits, ratios.get(node), hops / bits if bits else None
        sources[node] = dict(zip(SOURCE_KEYS, figures, strict=True))
    return sources


class SampledHops:
    """A frozen plan's data does not name its source. So its paths are followed in each reported round."""

    def __init__(self, bases: Collection[str]) -> None:
        self._bases = bases
        self._bits: dict[str, float] = defaultdict(float)
        """What each source had generated when its path was last seen whole."""
        self._bit_hops: dict[str, float] = defaultdict(float)

    def see(self, nodes: Mapping[str, NodeReport]) -> None:
        index, size = {node: at for at, node in enumerate(nodes)}, len(nodes)
        rows, columns, parts = list(range(size)), list(range(size)), [1.0] * size
        for at, report in enumerate(nodes.values()):
            shares = report.decision.shares if report.decision else {}
            total = sum(shares.values())
            for hop, share in shares.items():
                if share and hop in index:
                    rows.append(at)
                    columns.append(index[hop])
                    parts.append((_LEAK - 1) * share / total)
        factors = splu(sparse.csc_array((parts, (rows, columns)), shape=(size, size)))
        is_base = np.array([node in self._bases for node in nodes], dtype=np.float64)
        arrives, hops = factors.solve(is_base).tolist(), factors.solve(1 - is_base).tolist()
        for (node, report), share, length in zip(nodes.items(), arrives, hops, strict=True):
            if report.tally and report.tally.generated > self._bits[node] and share > 1 - _ROUNDING:
                self._bit_hops[node] += (report.tally.generated - self._bits[node]) * round(length, 6)
                self._bits[node] = report.tally.generated

    def sources(self, nodes: Mapping[str, NodeReport], *, whole: bool) -> Sources:
        """Nothing is lost unless a board or a host drops out, and then nobody can say whose it was."""
        sources = {}
        for node, bits in observed(nodes).generated.items():
            hops = round(self._bit_hops[node] / self._bits[node], 6) if self._bits[node] else None
            figures = (bits, bits, 1.0, hops) if whole else (bits, None, None, hops)
            sources[node] = dict(zip(SOURCE_KEYS, figures, strict=True))
        return sources
