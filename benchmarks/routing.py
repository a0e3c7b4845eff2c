"""The central routing solvers, beside plain LPs through `scipy.optimize.linprog`."""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rows import Row, print_rows, timed

import motefield
from motefield.scenario.files import load_scenario

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.networks import random_network
from support.routing import cold_levels, full_lifetime


def measure() -> Iterator[Row]:
    motefield.solve("lifetime", random_network(10))  # so that no row pays for imports
    yield _pricing_links_in()
    for radio_range in (200, 400):
        yield _at_scale("lifetime", 5000, radio_range, target=True)
    yield _serial_levels()
    yield _at_scale("fair-rates", 2000, 200, target=False)


def _pricing_links_in() -> Row:
    scenario = load_scenario(random_network(500, radio_range=None))
    ours, seconds = timed(lambda: motefield.solve("lifetime", scenario))
    theirs, peer_seconds = timed(lambda: full_lifetime(scenario))
    difference = float(abs(ours.objective / theirs - 1))
    return Row(
        "central `lifetime`, 500 nodes, unlimited range",
        f"{seconds:.2f} s",
        f"the full LP by `linprog`: {peer_seconds:.1f} s, {peer_seconds / seconds:.0f} times as long; "
        f"the answers differ by {difference:.0e}",
        "10 times faster, same answer",
        peer_seconds >= 10 * seconds and difference < 1e-6,
    )


def _serial_levels() -> Row:
    scenario = load_scenario(random_network(100, radio_range=200))
    ours, seconds = timed(lambda: motefield.solve("node-lifetimes", scenario))
    theirs, peer_seconds = timed(lambda: cold_levels(scenario, "node-lifetimes"))
    difference = float(max(abs(ours.values[name] / value - 1) for name, value in theirs.items()))
    return Row(
        "central `node-lifetimes`, 100 nodes, 200 m range",
        f"{seconds:.2f} s for {len(set(ours.values.values()))} levels",
        f"a cold LP for each level and node: {peer_seconds:.1f} s, "
        f"{peer_seconds / seconds:.0f} times as long; lifetimes differ by at most {difference:.0e}",
        "20 times faster",
        peer_seconds >= 20 * seconds and difference < 1e-4,
    )


def _at_scale(problem: str, count: int, radio_range: float, *, target: bool) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as own_process:
        status, seconds, megabytes = own_process.submit(_solve_alone, problem, count, radio_range).result()
    return Row(
        f"central `{problem}`, {count:,} nodes, {radio_range} m range",
        f"{seconds:.1f} s, {megabytes:.0f} MB, {status}",
        target="under 60 s and 2 GB" if target else "",
        met=status == "optimal" and seconds < 60 and megabytes < 2000 if target else None,
    )


def _solve_alone(problem: str, count: int, radio_range: float) -> tuple[str, float, float]:
    network = random_network(count, radio_range=radio_range)
    result, seconds = timed(lambda: motefield.solve(problem, network))
    return result.status, seconds, _peak_bytes() / 1e6


def _peak_bytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would start from the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    print_rows(measure())
