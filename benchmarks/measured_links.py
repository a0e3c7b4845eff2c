"""The algorithms on measured links, with every message paid for. Grenoble needs its trace."""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from rows import Row, print_rows

import motefield

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.measured import GRENOBLE, reference

WITHIN = {"central": 1e-6, "subgradient": 0.01, "primal-dual": 0.002, "admm": 0.002}


def measure() -> Iterator[Row]:
    names = ["measured-12", "measured-40", *(["grenoble"] if GRENOBLE.exists() else [])]
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_row, product(names, WITHIN))


def _row(case: tuple[str, str]) -> Row:
    name, algorithm = case
    result = motefield.run("lifetime", reference(name), algorithm=algorithm, bus="memory", charge=True)
    witnessed = abs(result.operation.first_death / result.net_objective - 1)
    certified = [point for point in result.trace if point.certified_gap is not None]
    return Row(
        f"`lifetime` on {name}, by `{algorithm}`",
        f"gap {result.gap:.3%}, net gap {result.net_gap:.4%}; "
        f"{result.rounds:,} rounds, {result.joules:.3g} J",
        f"the first death is within {witnessed:.0e} of the net lifetime",
        f"within {100 * WITHIN[algorithm]:g}%, with true certificates; the death within 0.1%",
        result.gap <= WITHIN[algorithm]
        and witnessed <= 1e-3
        and all(point.certified_gap >= point.gap for point in certified),
    )


if __name__ == "__main__":
    print_rows(measure())
