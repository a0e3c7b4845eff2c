"""Actuator placement: the default beside the paper's literal model on the same solver, and beside greedy."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from rows import Row, print_rows, timed

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.actuators import literal_model

LITERAL_SECONDS = 30
VARIANT_SECONDS = 10
VARIANTS = [
    {"survive_failure": True},
    {"max_recipients": 2},
    {"fading": {"range": 5, "offset": 0.01}},
    {"refine": {}},
]


def _beside_literal(name: str, target: float) -> Row:
    result = motefield.solve("actuator-placement", name)
    (cost, bound), seconds = timed(partial(literal_model, result.scenario.service, LITERAL_SECONDS))
    ending = "closed in" if cost - bound <= 1e-6 * cost else "still open after"
    return Row(
        f"actuator-placement, {name}",
        f"{result.status} {result.objective:.2f} in {result.seconds:.2f} s",
        f"literal model: {ending} {seconds:.0f} s ({seconds / result.seconds:.0f}× as long), "
        f"at {cost:.2f} with a bound of {bound:.2f}",
        f"under {target} s",
        result.status == "optimal" and result.seconds < target,
    )


def measure() -> Iterator[Row]:
    yield _beside_literal("service-a", 3)
    yield _beside_literal("service-b", 15)
    plain = motefield.load_scenario("service-a").service.model_dump()
    for keys in [{}, *VARIANTS]:
        solve = partial(motefield.solve, "actuator-placement", {"service": plain | keys})
        result, greedy = solve(time_limit=VARIANT_SECONDS), solve(method="greedy")
        yield Row(
            f"actuator-placement, service-a with {', '.join(keys) or 'no options'}",
            f"{result.status} {result.objective:.2f}, bound {result.bound:.2f}, in {result.seconds:.2f} s",
            f"greedy: {greedy.objective / result.objective:.2f}× the cost, in {greedy.seconds:.2f} s",
        )


if __name__ == "__main__":
    print_rows(measure())
