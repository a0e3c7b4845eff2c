"""The algorithms in double precision, in single precision as on boards, and with some nodes in each."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from rows import Row, print_rows

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.online import BURSTS, kinds
from support.relays import random_network
from support.single_precision import decided, operated

MODES = ("double", "single", "mixed")
SHAPES = ("chain", "ring", "grid", "bridged clusters", "indoor distances", "unequal batteries")
ROUTING = {name: name for name in ("afn-10", "afn-20")} | {kind: kinds(12, seed=2)[kind] for kind in SHAPES}
TWO_TIER = {name: name for name in ("relay-10", "relay-40", "relay-coin-10")} | {
    "ties": random_network(0, 9, 4, ties=True),
    "range": random_network(0, 9, 4, reach=21),
    "large batteries": random_network(0, 9, 4, battery=5e4),
}
AS_IN_DOUBLE = 1e-4
"""A baseline has no target but to come this near to its own gap in double precision."""

CASES = [
    (operated, "lifetime", "online-prices", {}, 0.05),
    (operated, "lifetime", "online-prices", BURSTS, 0.1),
    (operated, "rates", "online-prices", {}, 0.1),
    (operated, "fair-rates", "online-prices", {}, 0.1),
    (operated, "lifetime", "rpl", {}, None),
    (decided, "lifetime", "min-power", {}, None),
    (decided, "lifetime", "subgradient", {}, 0.01),
    (decided, "node-lifetimes", "subgradient", {}, 0.01),
    (decided, "rates", "subgradient", {}, 0.01),
    (decided, "fair-rates", "subgradient", {}, 0.01),
    (decided, "relay-assignment", "auction", {}, 0.001),
    (decided, "relay-assignment", "auction", {"loss": 0.2}, 0.001),
    (decided, "relay-assignment", "nearest", {}, None),
]


def measure() -> Iterator[Row]:
    for run, problem, algorithm, conditions, target in CASES:
        networks = TWO_TIER if problem == "relay-assignment" else ROUTING
        one = partial(run, problem=problem, algorithm=algorithm, **conditions)
        results = {mode: {name: one(mode, scenario=networks[name]) for name in networks} for mode in MODES}
        work = f"`{problem}` by `{algorithm}`, {len(networks)} networks{', lossy' if conditions else ''}"
        yield _row(f"{work}: the worst gap", results, lambda result: result.gap, target)
        if algorithm == "subgradient" and problem in ("node-lifetimes", "rates"):
            yield _row(f"{work}: the worst `worst_gap`", results, lambda result: result.worst_gap, 0.1)


def _row(work: str, results: dict[str, Any], gap_of: Callable[[Any], float], target: float | None) -> Row:
    gaps = {mode: {name: gap_of(result) for name, result in results[mode].items()} for mode in MODES}
    worst = {mode: max(own, key=own.__getitem__) for mode, own in gaps.items()}
    measured = "; ".join(f"{mode} {gaps[mode][name]:.3%} ({name})" for mode, name in worst.items())
    rounds = ", ".join(f"{sum(result.rounds for result in own.values()):,}" for own in results.values())
    if target:
        wanted, met = f"{target:.1%}", all(gaps[mode][name] <= target for mode, name in worst.items())
    else:
        apart = max(abs(gap - gaps["double"][name]) for own in gaps.values() for name, gap in own.items())
        wanted, met = f"each within {AS_IN_DOUBLE:.2%} of double", apart <= AS_IN_DOUBLE
    return Row(work, measured, f"rounds in all: {rounds}", wanted, met)


if __name__ == "__main__":
    print_rows(measure())
