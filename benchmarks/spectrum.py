"""Cognitive radio: the examples' solve times, and sequential fixing on seeded networks."""

import itertools
import random
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

from rows import Row, print_rows, timed

import motefield

NETWORKS = 100
BANDS = [("I", 60, 3), ("II", 185, 5), ("III", 26, 2), ("IV", 83.5, 4), ("V", 125, 4)]


def random_network(seed: int, *, leave_unused: bool) -> dict[str, Any]:
    """The settings of Shi, Section 5.5. A radio has each band with probability one half, and at least one."""
    draw = random.Random(seed)
    ids, names = [f"n{at + 1}" for at in range(20)], [band[0] for band in BANDS]
    nodes = [
        {
            "id": node,
            "role": "radio",
            "x": draw.uniform(0, 50),
            "y": draw.uniform(0, 50),
            "bands": [name for name in names if draw.random() < 0.5] or [draw.choice(names)],
        }
        for node in ids
    ]
    pairs = [draw.sample(ids, 2) for _ in range(5)]
    spectrum = {
        "tx_range": 20,
        "interference_range": 30,
        "path_loss_exponent": 4,
        "edge_snr": 1,
        "leave_unused": leave_unused,
        "bands": [{"id": name, "width": width, "subbands": subbands} for name, width, subbands in BANDS],
        "flows": [
            {"source": one, "destination": other, "rate": draw.uniform(10, 100)} for one, other in pairs
        ],
    }
    return {"name": f"seed-{seed}", "spectrum": spectrum, "nodes": nodes}


def sequential_fixing(*, leave_unused: bool) -> Row:
    """Like the paper, pass over networks that are known to be infeasible: here, those whose relaxation is."""
    networks = (random_network(seed, leave_unused=leave_unused) for seed in itertools.count())
    results = (motefield.solve("spectrum-sharing", one, method="sequential-fixing") for one in networks)
    kept = list(itertools.islice((one for one in results if one.status != "infeasible"), NETWORKS))
    ratios = [one.objective / one.bound for one in kept if one.objective and one.bound]
    return Row(
        f"sequential fixing, {NETWORKS} networks of 20 radios (to {kept[-1].scenario.name}), {leave_unused=}",
        f"{statistics.mean(ratios):.3f} times the LP bound (deviation {statistics.stdev(ratios):.3f}, median "
        f"{statistics.median(ratios):.3f}); finds nothing on {NETWORKS - len(ratios)}; "
        f"{statistics.mean(one.seconds for one in kept):.2f} s each",
        "the paper: 1.04 (deviation 0.07)",
    )


def example(problem: str, name: str, method: str, target: float | None = None) -> Row:
    result, seconds = timed(partial(motefield.solve, problem, name, method=method))
    measured = f"{seconds:.2f} s, {result.status}: {result.objective:.2f}, bound {result.bound:.2f}"
    row = Row(f"{problem} {name}, {method}", measured)
    if target is None:
        return row
    return row._replace(target=f"under {target} s", met=result.status == "optimal" and seconds < target)


def measure() -> Iterator[Row]:
    yield example("power-control", "power-q10", "milp", target=10)
    yield example("power-control", "power-q10", "branch-and-bound")
    yield example("power-control", "power-q1", "milp")
    yield example("spectrum-sharing", "spectrum-a", "milp")
    yield example("spectrum-sharing", "spectrum-b", "milp")
    yield sequential_fixing(leave_unused=True)
    yield sequential_fixing(leave_unused=False)


if __name__ == "__main__":
    print_rows(measure())
