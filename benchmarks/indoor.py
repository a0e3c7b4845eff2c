"""Indoor placement: how near local search and ECPC come to the optimum, and how long large buildings take."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from rows import Row, print_rows

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.indoor import random_building


def _solve(building: dict, method: str = "auto", **parameters: str) -> motefield.SolveResult:
    return motefield.solve("indoor-placement", building, method=method, parameters=parameters)


def _ecpc_ratios(buildings: list[dict], results: list[motefield.SolveResult]) -> str:
    figures = []
    for update in ("umd", "uad"):
        totals = [_solve(building, "ecpc", update=update).objective for building in buildings]
        ratios = [total / result.objective for total, result in zip(totals, results, strict=True) if total]
        failed = f" (nothing within max_power on {totals.count(None)})" if None in totals else ""
        figures.append(f"{update.upper()} {mean(ratios):.2f}×{failed}")
    return "ECPC: " + ", ".join(figures)


def measure() -> Iterator[Row]:
    small = [random_building(seed, max_power=1) for seed in range(50)]
    optima = [_solve(building, "exact") for building in small]
    searched = [_solve(building, "local-search") for building in small]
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
    ratios_beside = _ecpc_ratios(thick, [_solve(building, "exact") for building in thick])
    yield Row("indoor ECPC over the optimum, on the same with 25 dB through the first floor", ratios_beside)

    large = [random_building(seed, 40, 10, 7, max_power=1) for seed in range(10)]
    results = [_solve(building) for building in large]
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


if __name__ == "__main__":
    print_rows(measure())
