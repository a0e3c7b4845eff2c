"""Indoor placement: how near local search, ECPC and the nodes come to the optimum, and how long they take."""

import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

from rows import Row, print_rows

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.indoor import SHAPES, area, building, random_building


def _solve(data: dict, method: str = "auto", **parameters: str) -> motefield.SolveResult:
    return motefield.solve("indoor-placement", data, method=method, parameters=parameters)


def _ecpc_ratios(buildings: list[dict], results: list[motefield.SolveResult]) -> str:
    figures = []
    for update in ("umd", "uad"):
        totals = [_solve(data, "ecpc", update=update).objective for data in buildings]
        ratios = [total / result.objective for total, result in zip(totals, results, strict=True) if total]
        failed = f" (nothing within max_power on {totals.count(None)})" if None in totals else ""
        figures.append(f"{update.upper()} {mean(ratios):.2f}×{failed}")
    return "ECPC: " + ", ".join(figures)


def central_methods() -> Iterator[Row]:
    small = [random_building(seed, max_power=1) for seed in range(50)]
    optima = [_solve(data, "exact") for data in small]
    searched = [_solve(data, "local-search") for data in small]
    ratios = [found.objective / best.objective for found, best in zip(searched, optima, strict=True)]
    yield Row(
        "indoor local search over the optimum: 50 buildings of 10 areas, 3 bases, 3 floors",
        f"mean {mean(ratios):.4f}×, worst {max(ratios):.4f}×",
        _ecpc_ratios(small, optima),
        "mean at most 1.01×",
        mean(ratios) <= 1.01,
    )
    yield Row("indoor exact, on the same", f"mean {mean(best.seconds for best in optima):.2f} s")

    thick = [random_building(seed, max_power=1, first_floor_loss_db=25) for seed in range(50)]
    ratios_beside = _ecpc_ratios(thick, [_solve(data, "exact") for data in thick])
    yield Row("indoor ECPC over the optimum, on the same with 25 dB through the first floor", ratios_beside)

    large = [random_building(seed, 40, 10, 7, max_power=1) for seed in range(10)]
    results = [_solve(data) for data in large]
    seconds = [result.seconds for result in results]
    bound = mean(result.bound / result.objective for result in results)
    yield Row(
        "indoor default: 10 buildings of 40 areas, 10 bases, 7 floors",
        f"mean {mean(seconds):.2f} s, worst {max(seconds):.2f} s; mean bound {bound:.0%} of the answer",
        _ecpc_ratios(large, results) + " the power",
        "under 1 s",
        max(seconds) < 1,
    )
    for areas, bases, floors, method in [(14, 4, 3, "exact"), (18, 5, 3, "exact"), (500, 40, 7, "auto")]:
        result = _solve(random_building(0, areas, bases, floors), method)
        measured = f"{result.seconds:.1f} s; bound {result.bound / result.objective:.0%} of the answer"
        yield Row(f"indoor {method}: {areas} areas, {bases} bases, {floors} floors", measured)


def _run(scenario: dict | str, **options: object) -> tuple[motefield.RunResult, float]:
    """Return a run by the nodes, and its CPU seconds with the central solve and operation."""
    started = time.process_time()
    result = motefield.run("indoor-placement", scenario, algorithm="self-placement", bus="memory", **options)
    return result, time.process_time() - started


def _ratio(result: motefield.RunResult) -> float:
    scored = result.stop_reason == "converged" and result.objective is not None
    return result.objective / result.optimum if scored else math.inf


def examples() -> Iterator[Row]:
    for name in ("building-a", "building-b"):
        for loss in (0, 0.2):
            result, seconds = _run(name, loss=loss)
            yield Row(
                f"indoor self-placement: {name}, loss {loss}",
                f"{_ratio(result):.4f}×; {seconds:.1f} s",
                f"{result.rounds:,} rounds, {result.bytes / 1e3:.0f} kB",
                target="1.01×, in under 60 s",
                met=_ratio(result) <= 1.01 and seconds < 60,
            )


def shapes(areas: int, each: int, target: float, loss: float) -> Iterator[Row]:
    """No setting of the algorithm was chosen on these seeds."""
    runs = [
        (*_run(draw(seed, areas), seed=seed, loss=loss), shape)
        for shape, draw in SHAPES.items()
        for seed in range(1000, 1000 + each)
    ]
    results, seconds, names = zip(*runs, strict=True)
    ratios, rounds = list(map(_ratio, results)), [result.rounds for result in results]
    yield Row(
        f"indoor self-placement: {len(runs)} buildings of {areas} areas in {len(SHAPES)} shapes, loss {loss}",
        f"median {median(ratios):.4f}×, worst {max(ratios):.4f}× ({names[ratios.index(max(ratios))]})",
        f"rounds: median {median(rounds):,.0f}, worst {max(rounds):,}; "
        f"median {median(seconds):.1f} s, worst {max(seconds):.1f} s",
        f"worst at most {target}×",
        max(ratios) <= target,
    )


def scouting() -> Iterator[Row]:
    """Two rooms on three floors, with both bases in the first. The range is 20 m."""
    for ranges in (5, 10, 20):
        found = 0
        for turn in range(10):
            x, y = 20 * ranges * math.cos(turn), 20 * ranges * math.sin(turn)
            rooms = [area("near", 0, 0), area("far", x, y, 1 + turn % 3)]
            found += _run(building(rooms, 2, max_power=1.6e-3))[0].objective is not None
        yield Row(
            f"indoor self-placement: a room {ranges} radio ranges from any other", f"found in {found} of 10"
        )


def measure() -> Iterator[Row]:
    yield from central_methods()
    yield from examples()
    yield from scouting()
    for loss in (0, 0.2):
        yield from shapes(20, 4, 1.01, loss)
        yield from shapes(60, 1, 1.1, loss)


if __name__ == "__main__":
    print_rows(measure())
