"""Base station placement: the default methods against the papers', and the plans on the bus."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import median
from typing import Any

from rows import Row, print_rows, timed

import motefield


def measure() -> Iterator[Row]:
    motefield.solve("mobile-base", "static-3")  # imports the solvers
    for problem, most in (("base-placement", 5), ("mobile-base", 15)):
        result, seconds = timed(partial(motefield.solve, problem, "placement-50", epsilon=0.001))
        met = seconds < most and result.status == "optimal"
        yield Row(f"{problem} of placement-50, ε = 0.001", f"{seconds:.2f} s", "", f"under {most} s", met)

    static_20 = partial(motefield.solve, "base-placement", "static-20")
    cost_points = partial(static_20, method="cost-points", epsilon=0.05)
    _, seconds = timed(partial(static_20, epsilon=0.001))
    _, skipping = timed(cost_points)
    _, every = timed(partial(cost_points, parameters={"exhaustive": True}))
    yield Row(
        "base-placement of static-20, ε = 0.001",
        f"{seconds:.3f} s",
        f"every subarea's LP at ε = 0.05: {every:.1f} s, {every / seconds:.0f}×",
        "20× faster",
        every >= 20 * seconds,
    )
    yield Row("cost-points on static-20, ε = 0.05, skipping subareas that cannot win", f"{skipping:.2f} s")

    run = motefield.run("mobile-base", "placement-10", algorithm="central")
    error = abs(run.operation.first_death / run.optimum - 1)
    work = "mobile plan of placement-10 on MQTT: first death against the prediction"
    yield Row(work, f"{error:.3%} off", "", "within 0.5%", error <= 0.005)

    for name in ("placement-10", "placement-50"):
        run = motefield.run("base-placement", name, bus="memory", operate=False)
        unmoved = 1 - motefield.solve("lifetime", name).objective / run.optimum
        yield Row(
            f"self-placement on {name}",
            f"{run.gap:.2%} short, in {run.rounds:,} rounds",
            f"the base where it starts: {unmoved:.2%} short",
            "within 3%",
            run.gap <= 0.03,
        )

    yield from tours_by_the_nodes()


def tour(scenario: Any, **options: Any) -> Any:
    return motefield.run("mobile-base", scenario, algorithm="self-placement", bus="memory", **options)


def tours_by_the_nodes() -> Iterator[Row]:
    for name, loss in product(("mobile-10", "mobile-20", "placement-10", "placement-50"), (0.0, 0.2)):
        run, seconds = timed(partial(tour, name, loss=loss))
        error = abs(run.operation.first_death / run.objective - 1)
        yield Row(
            f"the nodes' tour of {name}, loss {loss:g}, operated",
            f"{run.gap:.2%} short, in {run.rounds:,} rounds and {seconds:.1f} s",
            f"first death {error:.3%} off",
            "within 2%, in under 60 s",
            run.gap <= 0.02 and seconds < 60 and run.stop_reason == "converged",
        )
    for reach, loss in product((None, 30, 150), (0.0, 0.2)):
        # Loss changes only the rounds and the joules, so fewer networks will do.
        sizes = [10, 20, 30] * (1 if loss else 3)
        networks = [
            motefield.generate("mobile-base", nodes, seed=seed, radio_range=reach)
            for seed, nodes in enumerate(sizes, 1000)
        ]
        runs = [tour(network, loss=loss, operate=False) for network in networks]
        gaps, net_gaps = (
            [run.gap for run in runs],
            [1.0 if run.net_gap is None else run.net_gap for run in runs],
        )
        yield Row(
            f"the nodes' tours of {len(runs)} networks of 10 to 30 nodes, range {reach}, loss {loss:g}",
            f"median {median(gaps):.2%} short, worst {max(gaps):.2%}; "
            f"at most {max(run.rounds for run in runs):,} rounds",
            f"net: median {median(net_gaps):.2%}, worst {max(net_gaps):.2%}",
            "within 2%",
            max(gaps) <= 0.02 and all(run.stop_reason == "converged" for run in runs),
        )


if __name__ == "__main__":
    print_rows(measure())
