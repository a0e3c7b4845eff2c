"""Two-tier networks: the speed of the central assignment, and how close the nodes get by themselves."""

import math
import random
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
from rows import Row, print_rows, timed
from scipy import optimize, sparse

import motefield
from motefield.problems.relays.network import Layout, Network
from motefield_protocol.core.node import Role

KINDS = {"scattered": {}, "with ties": {"grid": 8.0}, "range 24 m": {"reach": 24.0}}
SEEDS = 8


def sector(
    seed: int, edges: int, relays: int, battery: float, grid: float = 1e-6, reach: float | None = None
) -> motefield.Scenario:
    """Scatter relays and, farther out, edge nodes over a quarter circle, with the paper's radios."""
    draw = random.Random(seed)

    def node(role: Role, number: int, nearest: float, farthest: float) -> dict[str, object]:
        distance, angle = draw.uniform(nearest, farthest), draw.uniform(0, math.pi / 2)
        x, y = (grid * round(distance * part(angle) / grid) for part in (math.cos, math.sin))
        return {"id": f"{role}-{number}", "role": role, "x": x, "y": y}

    nodes = [node(Role.BASE, 1, 0, 0)]
    nodes += [node(Role.RELAY, number, 12, 22) | {"battery": battery} for number in range(relays)]
    nodes += [node(Role.EDGE, number, 25, 40) for number in range(edges)]
    relaying = motefield.load_scenario("relay-10").relaying
    return motefield.load_scenario({"relaying": relaying, "radio": {"range": reach}, "nodes": nodes})


def whole_lp(scenario: motefield.Scenario) -> float:
    """Solve the same transportation LP the plain way: every column at once, through SciPy."""
    layout = Layout(Network(scenario))
    edges, relays = layout.values.shape
    outcome = optimize.linprog(
        -layout.values.ravel(),
        A_ub=sparse.kron(np.ones((1, edges)), sparse.eye_array(relays)),
        b_ub=layout.buffers,
        A_eq=sparse.kron(sparse.eye_array(edges), np.ones((1, relays))),
        b_eq=np.full(edges, layout.buffers.sum() // edges),
    )
    return float(-outcome.fun)


def central_assignment() -> Iterator[Row]:
    motefield.solve("relay-assignment", "relay-10")  # imports are not timed
    cases = [("scattered", 1e-3), *((kind, 5e4) for kind in KINDS)]
    for kind, battery in cases:
        scenario = sector(1, 1000, 50, battery, **KINDS[kind])
        result, seconds = timed(partial(motefield.solve, "relay-assignment", scenario))
        beside = ""
        if battery < 1:
            packets, plain = timed(partial(whole_lp, scenario))
            assert math.isclose(packets, result.objective, rel_tol=1e-6)
            beside = f"scipy linprog {plain:.2f} s ({plain / seconds:.1f}×)"
        work = (
            f"relay-assignment, 1,000 edge nodes, 50 relays, {kind}, {result.solution['lifetime']:,} periods"
        )
        yield Row(work, f"{seconds:.2f} s", beside, "under 2 s", seconds < 2)


def auction() -> Iterator[Row]:
    run = partial(motefield.run, "relay-assignment", operate=False)
    for name in ("relay-10", "relay-40"):
        for loss in (0.0, 0.2):
            result, nearest = run(name, loss=loss), run(name, loss=loss, algorithm="nearest", bus="memory")
            yield Row(
                f"auction over MQTT, {name}, loss {loss:g}",
                f"{1 - result.gap:.4%} in {result.rounds} rounds, {result.messages:,} messages",
                f"nearest {1 - nearest.gap:.2%} in {nearest.rounds} rounds",
                "99.9%",
                result.gap <= 1e-3 and not result.solution["overfilled"],
            )
    for kind, shape in KINDS.items():
        results = [run(sector(seed, 30, 6, 1.0, **shape), bus="memory", loss=0.2) for seed in range(SEEDS)]
        worst, rounds = max(result.gap for result in results), [result.rounds for result in results]
        yield Row(
            f"auction, {SEEDS} networks of 30 edge nodes and 6 relays, {kind}, loss 0.2",
            f"worst {1 - worst:.4%}; median {statistics.median(rounds):.0f} rounds, most {max(rounds)}",
            target="99.9%",
            met=worst <= 1e-3 and not any(result.solution["overfilled"] for result in results),
        )
    result = run(sector(1, 200, 20, 1.0), bus="memory")
    measured = f"{1 - result.gap:.4%} in {result.rounds} rounds, {result.seconds:.0f} s"
    yield Row("auction in memory, 200 edge nodes, 20 relays", measured)


def placement() -> Iterator[Row]:
    for name in ("relay-arc-40", "relay-arc-60"):
        best, paper = (motefield.solve("relay-placement", name, method=m) for m in ("direct-search", "wcbip"))
        measured = f"{best.objective:.2f} packets (bound {best.bound:.2f}) in {best.seconds:.1f} s"
        yield Row(f"relay-placement, {name}", measured, f"wcbip {paper.objective:.2f}")
        result = motefield.run("relay-placement", name, operate=False)
        measured = f"{1 - result.gap:.3%} in {result.rounds} rounds"
        yield Row(f"self-placement over MQTT, {name}", measured, target="97%", met=result.gap <= 0.03)


def placement_in_range() -> Iterator[Row]:
    kinds = {
        "generated, 20 edge nodes, range 25 m": lambda seed: motefield.generate(
            "relay-placement", 20, seed=seed, radio_range=25
        ),
        "10 edge nodes and 4 relays in a sector, range 21 m": lambda seed: sector(
            seed, 10, 4, 5e-5, reach=21.0
        ),
    }
    for kind, make in kinds.items():
        results = [
            motefield.run("relay-placement", make(seed), bus="memory", operate=False) for seed in range(SEEDS)
        ]
        shares = [1 - result.gap for result in results]
        rounds = max(result.rounds for result in results)
        measured = f"median {statistics.median(shares):.1%}, worst {min(shares):.1%}; up to {rounds} rounds"
        yield Row(f"self-placement, {SEEDS} networks, {kind}", measured)


def operation() -> Iterator[Row]:
    results = [
        motefield.run("relay-assignment", "relay-10", algorithm="central", bus="memory", seed=seed)
        for seed in range(100)
    ]
    counts = [result.operation.delivered for result in results]
    mean, error = statistics.fmean(counts), statistics.stdev(counts) / math.sqrt(len(counts))
    yield Row(
        "packets counted at the base, relay-10, 100 seeds",
        f"{mean:.2f} ± {error:.2f}",
        f"expected {results[0].objective:.2f}",
        "within 3 standard errors",
        abs(mean - results[0].objective) < 3 * error,
    )


def measure() -> Iterator[Row]:
    for part in (central_assignment, auction, placement, placement_in_range, operation):
        yield from part()


if __name__ == "__main__":
    print_rows(measure())
