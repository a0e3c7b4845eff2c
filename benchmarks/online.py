"""The online algorithms, with default settings and every message paid for. Grenoble needs its trace."""

import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from rows import Row, print_rows, timed

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.measured import GRENOBLE, reference
from support.online import BURSTS, CHANGING, kinds, online

CASES = [
    ("lifetime", "online-prices", 0.95, 0.9),
    ("lifetime", "replan", None, None),
    ("lifetime", "rpl", None, None),
    ("rates", "online-prices", 0.9, 0.9),
    ("fair-rates", "online-prices", 0.9, 0.9),
]


def measure() -> Iterator[Row]:
    large = motefield.generate("lifetime", nodes=100, seed=1, radio_range=150)
    result, seconds = timed(lambda: online(large))
    _, frozen = timed(lambda: online(large, "central"))
    yield Row(
        "`online-prices`, 100 nodes to the first death, in memory",
        f"{seconds:.1f} s for {result.rounds:,} time steps",
        f"the central plan, operated to the last death: {frozen:.1f} s",
        "under 20 s",
        seconds < 20,
    )
    networks = _networks()
    with ProcessPoolExecutor() as pool:
        for problem, algorithm, *targets in CASES:
            chosen = {
                name: network
                for name, (network, for_all) in networks.items()
                if for_all or (problem, algorithm) == CASES[0][:2]
            }
            for conditions, target in zip(({}, BURSTS), targets, strict=True):
                jobs = [(network, algorithm, problem, conditions) for network in chosen.values()]
                shares = dict(zip(chosen, pool.map(_share, jobs), strict=True))
                worst, *others = sorted(shares, key=shares.__getitem__)
                lowest = [worst, *(name for name in others if shares[name] < (target or 0))]
                yield Row(
                    f"`{problem}` by `{algorithm}`, {len(shares)} networks{', bursts' if conditions else ''}",
                    "worst " + ", ".join(f"{shares[name]:.1%} ({name})" for name in lowest),
                    f"median {statistics.median(shares.values()):.1%}",
                    f"{target:.0%}" if target else "",
                    target and shares[worst] >= target,
                )


def _networks() -> dict[str, tuple[Any, bool]]:
    """Return each network, and whether every case runs on it."""
    small = {name: name for name in ("afn-10", "afn-20")} | kinds(20)
    if GRENOBLE.exists():
        small["grenoble"] = reference("grenoble")
    more = {name: CHANGING / f"{name}.yaml" for name in ("shifting-30", "failure-20")}
    more |= {f"{kind}, {count}": one for count in (40, 100) for kind, one in kinds(count, seed=1).items()}
    return {name: (network, name in small) for name, network in (small | more).items()}


def _share(job: tuple[Any, str, str, dict[str, Any]]) -> float:
    return 1 - online(*job[:3], **job[3]).net_gap


if __name__ == "__main__":
    print_rows(measure())
