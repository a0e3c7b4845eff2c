"""Cognitive radio: solve times, and sequential fixing and the radios' negotiation on seeded networks."""

import itertools
import math
import random
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rows import Row, print_rows, timed

import motefield

NETWORKS = 100
NEGOTIATED, FIRST_UNSEEN_SEED, PROOF_SECONDS = 12, 200, 10
"""The negotiation was tuned on lower seeds."""
HARDEST_SEED = 140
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


def power_network(seed: int) -> dict[str, Any]:
    """The same radios and flows with the settings of Chapter 6. A radio has each band with chance 0.6."""
    network, draw = random_network(seed, leave_unused=True), random.Random(seed + 999)
    names = [f"b{at}" for at in range(10)]
    for node in network["nodes"]:
        node["bands"] = [name for name in names if draw.random() < 0.6] or names[:1]
    bands = [{"id": name, "width": 50} for name in names]
    network["spectrum"] |= {"power_levels": 10, "interference_range": 40, "bands": bands}
    return network


def negotiation(problem: str, name: str, network: Callable[[int], dict[str, Any]]) -> Row:
    """Pass over the networks that have no plan, or whose optimum the MILP does not soon prove."""
    networks = map(network, itertools.count(FIRST_UNSEEN_SEED))
    proved = (
        one for one in networks if motefield.solve(problem, one, time_limit=PROOF_SECONDS).status == "optimal"
    )
    runs = [motefield.run(problem, one, bus="memory") for one in itertools.islice(proved, NEGOTIATED)]
    gaps = [math.inf if run.gap is None or run.operation.lost else run.gap for run in runs]
    rounds = [run.rounds for run in runs]
    return Row(
        f"{problem}, negotiation, {NEGOTIATED} networks of 20 radios, {name}",
        f"gap {statistics.median(gaps):.1%} in the median and {max(gaps):.1%} at worst; "
        f"{statistics.median(rounds):,.0f} rounds in the median and {max(rounds):,} at most",
        target="within 10%",
        met=max(gaps) <= 0.1,
    )


def hardest_known() -> Row:
    run = motefield.run("spectrum-sharing", random_network(HARDEST_SEED, leave_unused=True), bus="memory")
    gap = math.inf if run.gap is None else run.gap
    work = f"spectrum-sharing, negotiation, the worst network met in tuning (seed {HARDEST_SEED})"
    return Row(work, f"gap {gap:.1%}, {run.rounds:,} rounds", target="within 10%", met=gap <= 0.1)


def negotiated_example(problem: str, name: str, loss: float) -> Row:
    started = time.process_time()
    run = motefield.run(problem, name, bus="memory", loss=loss)
    seconds, gap = time.process_time() - started, math.inf if run.gap is None else run.gap
    return Row(
        f"{problem} {name}, negotiation, loss {loss:g}",
        f"gap {gap:.1%}, {run.rounds:,} rounds, {run.bytes / 1e6:.1f} MB, {seconds:.1f} s of CPU",
        target="within 5%, under 60 s",
        met=gap <= 0.05 and seconds < 60 and run.stop_reason == "converged",
    )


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


def negotiations() -> Iterator[Row]:
    examples = {"spectrum-sharing": ("spectrum-a", "spectrum-b"), "power-control": ("power-q1", "power-q10")}
    for problem, names in examples.items():
        for name, loss in itertools.product(names, (0, 0.2)):
            yield negotiated_example(problem, name, loss)
    for leave_unused in (True, False):
        yield negotiation(
            "spectrum-sharing", f"{leave_unused=}", partial(random_network, leave_unused=leave_unused)
        )
    yield negotiation("power-control", "10 bands and 10 levels", power_network)
    yield hardest_known()


def measure() -> Iterator[Row]:
    yield example("power-control", "power-q10", "milp", target=10)
    yield example("power-control", "power-q10", "branch-and-bound")
    yield example("power-control", "power-q1", "milp")
    yield example("spectrum-sharing", "spectrum-a", "milp")
    yield example("spectrum-sharing", "spectrum-b", "milp")
    yield sequential_fixing(leave_unused=True)
    yield sequential_fixing(leave_unused=False)
    yield from negotiations()


if __name__ == "__main__":
    print_rows(measure())
