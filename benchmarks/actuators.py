"""Actuator placement: the MILP beside the paper's literal model and greedy, and the nodes beside the MILP."""

import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from rows import Row, print_rows, timed

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.actuators import SHAPES, Placing, literal_model, shaped

LITERAL_SECONDS = 30
VARIANT_SECONDS = 10
VARIANTS = [
    {"survive_failure": True},
    {"max_recipients": 2},
    {"fading": {"range": 5, "offset": 0.01}},
    {"refine": {}},
]
SEEDS = range(100, 104)
"""None of these was used to tune `self-placement`."""
CENTRAL_SECONDS = 10
LOSSES = (0.0, 0.2)


class Outcome(NamedTuple):
    gap: float
    extra: int
    """Actuators more than the MILP has."""
    rounds: int
    proved: bool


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


def _outcome(placing: Placing, best: Any) -> Outcome:
    extra = len(placing.solution().actuators) - len(best.solution["actuators"])
    return Outcome(placing.cost() / best.objective - 1, extra, placing.phase.round, best.status == "optimal")


def _summary(work: str, outcomes: Sequence[Outcome], more: str = "") -> Row:
    gaps, extras, rounds, proved = zip(*outcomes, strict=True)
    return Row(
        f"self-placement, {len(outcomes)} {work}",
        f"gap {median(gaps):.2%} in the median and {max(gaps):.2%} at worst; extra actuators in "
        f"{sum(extra > 0 for extra in extras)}, at most {max(extras)}; "
        + (more or f"{median(rounds):,.0f} rounds in the median and {max(rounds):,} at worst"),
        f"the MILP, which proved {sum(proved)} optimal in {CENTRAL_SECONDS} s",
        "1% in the median, and one extra actuator",
        median(gaps) <= 0.01 and max(extras) <= 1,
    )


def _examples() -> Iterator[Row]:
    for name in ("service-a", "service-b"):
        for loss in LOSSES:
            began = time.process_time()
            result = motefield.run("actuator-placement", name, bus="memory", loss=loss)
            seconds = time.process_time() - began
            yield Row(
                f"self-placement, {name} in memory, loss {loss:g}",
                f"gap {result.gap:.2%}, {result.stop_reason} in {result.rounds:,} rounds with "
                f"{result.messages:,} messages of {result.bytes / 1e6:.1f} MB, in {seconds:.1f} s of CPU",
                target="under 60 s",
                met=seconds < 60 and result.stop_reason == "converged",
            )


def _fields(work: str, scenarios: Sequence[Any]) -> Iterator[Row]:
    optima = [motefield.solve("actuator-placement", one, time_limit=CENTRAL_SECONDS) for one in scenarios]
    for loss in LOSSES:
        outcomes = [
            _outcome(Placing(best.scenario, loss=loss, seed=seed).settle(), best)
            for seed, best in enumerate(optima, SEEDS[0])
        ]
        yield _summary(f"{work}, loss {loss:g}", outcomes)


def _failures() -> Row:
    """Fail three actuators of each settled field, one after another."""
    outcomes, changed = [], []
    for seed in SEEDS:
        placing = Placing(motefield.generate("actuator-placement", 20, seed=seed)).settle()
        for at in range(3):
            before = placing.solution().actuators
            placing.phase.fail(before[4 * at % len(before)].id)
            after = placing.settle().solution().actuators
            best = motefield.solve("actuator-placement", placing.network, time_limit=CENTRAL_SECONDS)
            outcomes.append(_outcome(placing, best))
            changed.append(sum(one not in after for one in before) - 1)
    more = f"{median(changed):g} other actuators changed in the median, and {max(changed)} at worst"
    return _summary("failures of an actuator among 20 points", outcomes, more)


def distributed() -> Iterator[Row]:
    yield from _examples()
    sizes = (10, 20, 30, 40)
    generated = [
        motefield.generate("actuator-placement", size, seed=seed) for size in sizes for seed in SEEDS
    ]
    yield from _fields("generated fields of 10 to 40 points", generated)
    yield from _fields("fields of other shapes", [shaped(shape, SEEDS[0]) for shape in SHAPES])
    yield _failures()
    yield from _fields("seeds on service-b", ["service-b"] * 6)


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
    yield from distributed()


if __name__ == "__main__":
    print_rows(measure())
