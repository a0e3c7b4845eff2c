"""Base station placement: the default methods against the papers', and the plans on the bus."""

from collections.abc import Iterator
from functools import partial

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


if __name__ == "__main__":
    print_rows(measure())
