"""The distributed routing algorithms: how close they come, and at what price.

Every run also checks that no certified gap in its trace is under the true gap.
`--full` adds the slow rows, and those that have no target.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from rows import Row, print_rows

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.algorithms import ALGORITHMS, busiest_forwarder, decide, worst_shortfall
from support.networks import random_network
from support.shapes import every_kind

EXAMPLES = ("afn-10", "afn-20", "static-50")
OTHER_EXAMPLES = ("static-3", "static-10", "static-20", "mobile-10", "mobile-20")
SHAPE_SEEDS = (7, 8, 9)
"""None of these was used in tuning."""
LIFETIME_WITHIN = {"subgradient": 0.01, "primal-dual": 0.001, "admm": 0.01}
RATES_WITHIN = {
    ("afn-10", "subgradient"): 0.02,
    ("afn-20", "subgradient"): 0.06,
    ("afn-10", "primal-dual"): 0.005,
    ("afn-20", "primal-dual"): 0.005,
}


def measure() -> Iterator[Row]:
    for part in (examples, failures, multi_hop, poor_links, a_thousand_nodes):
        yield from part()
    if "--full" in sys.argv:
        yield from hard_cases()
        yield from shapes()


def examples() -> Iterator[Row]:
    for scenario in EXAMPLES:
        for algorithm, within in LIFETIME_WITHIN.items():
            bus = "mqtt" if algorithm == "subgradient" else "memory"
            yield _row(f"`lifetime` on {scenario}", decide("lifetime", scenario, algorithm, bus), within)
    for (scenario, algorithm), within in RATES_WITHIN.items():
        result = decide("rates", scenario, algorithm)
        row = _row(f"`rates` on {scenario}", result, 0.01)
        target = f"{row.target}, every node within {within:.1%}"
        yield row._replace(target=target, met=row.met and worst_shortfall(result) <= within)
    for scenario in EXAMPLES:
        yield _row(f"`fair-rates` on {scenario}", decide("fair-rates", scenario, "subgradient"), 0.02)


def failures() -> Iterator[Row]:
    return _failure("afn-20", "afn-20")


def _failure(name: str, scenario: Any) -> Iterator[Row]:
    events = [{"round": 150, "fail": busiest_forwarder(scenario)}]
    for algorithm in ALGORITHMS:
        result = decide("lifetime", scenario, algorithm, events=events)
        yield _row(f"`lifetime` on {name}, the busiest forwarder fails in round 150", result, 0.02)


def multi_hop() -> Iterator[Row]:
    networks = [
        random_network(30 + 70 * seed // 19, seed, radio_range=(200, 160)[seed % 2]) for seed in range(20)
    ]
    results = [decide("lifetime", network, "primal-dual") for network in networks]
    yield _summary("`lifetime` on 20 multi-hop networks of 30 to 100 nodes", results, 0.01)


def shapes() -> Iterator[Row]:
    networks = [network for seed in SHAPE_SEEDS for network in every_kind(10, 30, seed)]
    work = f"on {len(networks)} networks of every shape, 10 to 30 nodes"
    with ProcessPoolExecutor() as pool:
        lifetimes, rates = (
            list(pool.map(partial(decide, problem, algorithm="subgradient"), networks))
            for problem in ("lifetime", "rates")
        )
    row, rounds = _summary(f"`lifetime` {work}", lifetimes, 0.01), [result.rounds for result in lifetimes]
    slow = sum(count >= 5000 for count in rounds)
    yield row._replace(
        measured=f"{row.measured}, {slow} at 5,000 or more",
        target=f"{row.target}, median at most 1,500 rounds, nine in ten under 5,000",
        met=row.met and median(rounds) <= 1500 and 10 * slow <= len(rounds),
    )
    row, worst = _summary(f"`rates` {work}", rates, 0.01), [worst_shortfall(result) for result in rates]
    short = sum(shortfall > 0.1 for shortfall in worst)
    yield row._replace(
        measured=f"{row.measured}; worst node {max(worst):.1%}, over 10% on {short}",
        target="no node more than 10% short",
        met=max(worst) <= 0.1,
    )


def hard_cases() -> Iterator[Row]:
    for scenario in OTHER_EXAMPLES:
        for algorithm in ALGORITHMS:
            yield _row(f"`lifetime` on {scenario}", decide("lifetime", scenario, algorithm))
    for algorithm in ALGORITHMS:
        result = decide("lifetime", random_network(60), algorithm, rounds=3000)
        yield _row("`lifetime` on 60 nodes, multi-hop, at most 3,000 rounds", result)
    yield from _failure("30 nodes, multi-hop", random_network(30))
    for scenario in EXAMPLES[:2]:
        yield _row(f"`rates` on {scenario}", decide("rates", scenario, "admm"))
    yield _row("`rates` on 30 nodes, multi-hop", decide("rates", random_network(30), "primal-dual"))
    conditions: list[dict[str, Any]] = [
        {"delay": 2},
        {"loss": 0.2},
        {"loss": 0.2, "burst": 10},
        {"sleep": 0.2},
    ]
    for options in conditions:
        yield _row(
            f"`lifetime` on afn-10{_flags(options)}", decide("lifetime", "afn-10", "primal-dual", **options)
        )


def poor_links() -> Iterator[Row]:
    options = {"loss": 0.2, "delay": 2}
    for algorithm in ("subgradient", "primal-dual"):
        for scenario in EXAMPLES:
            results = [decide("lifetime", scenario, algorithm, seed=seed, **options) for seed in range(5)]
            yield _summary(f"`lifetime` on {scenario}{_flags(options)}, five seeds", results, 0.02)


def _flags(options: dict[str, Any]) -> str:
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    return f", `{flags}`"


def a_thousand_nodes() -> Iterator[Row]:
    result = decide("lifetime", random_network(1000), "primal-dual", "mqtt", tolerance=0.05)
    row = _row("`lifetime` on 1,000 nodes over MQTT, `--tolerance 0.05`", result, 0.05)
    yield row._replace(
        measured=f"{result.seconds:.0f} s; {row.measured}",
        target="within 5% in 5 minutes",
        met=row.met and result.seconds <= 300,
    )


def _row(work: str, result: motefield.RunResult, within: float | None = None) -> Row:
    measured = f"gap {result.gap:.3%}, certified {result.certified_gap:.3%}"
    if result.problem == "rates":
        measured += f", worst node {worst_shortfall(result):.2%}"
    measured += f"; {result.rounds:,} rounds, {result.bytes / 1000:,.0f} kB, {result.joules:.3g} J"
    row = Row(f"{work}, by `{result.algorithm}`", measured)
    return row._replace(target=f"within {within:.1%}", met=result.gap <= within) if within else row


def _summary(work: str, results: list[motefield.RunResult], within: float) -> Row:
    gap, certified = max(result.gap for result in results), max(result.certified_gap for result in results)
    rounds = sorted(result.rounds for result in results)
    return Row(
        f"{work}, by `{results[0].algorithm}`",
        f"worst gap {gap:.3%}, worst certified {certified:.3%}; {rounds[0]:,} to {rounds[-1]:,} rounds, "
        f"median {rounds[len(rounds) // 2]:,}",
        target=f"every one within {within:.1%}",
        met=gap <= within,
    )


if __name__ == "__main__":
    print_rows(measure())
