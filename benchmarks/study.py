"""Records, sweeps and the dashboard: what keeping, repeating and watching a run cost."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median, quantiles

from rows import Row, print_rows, timed

import motefield
from motefield.study.pool import core_count

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browser import chromium, until
from support.dashboard import going_on
from support.networks import random_network

_TIME_FRAMES = """
const times = [];
return new Promise((done) => {
  const tick = (now) => (times.push(now), now - times[0] < 8000 ? requestAnimationFrame(tick) : done(times));
  requestAnimationFrame(tick);
}).then(() => times.slice(1).map((time, at) => time - times[at]));
"""


def _record_row(folder: Path) -> Row:
    network = motefield.load_scenario(random_network(100))
    options = {"algorithm": "min-power", "bus": "memory"}
    motefield.run("lifetime", "afn-10", **options)  # imports are not to be timed
    _, bare = timed(lambda: motefield.run("lifetime", network, **options))
    _, kept = timed(lambda: motefield.run("lifetime", network, out=folder, **options))
    megabytes = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    return Row(
        "a run of 100 nodes, operating to the end, with a record",
        f"{kept:.1f} s, {megabytes:.1f} MB",
        f"without: {bare:.1f} s ({kept / bare:.2f}×)",
    )


def _sweep_row(folder: Path) -> Row:
    grid = {"algorithms": ["primal-dual", "admm"], "loss": [0, 0.1], "seeds": 3}
    result, together = timed(lambda: motefield.sweep("lifetime", "afn-20", out=folder / "all", **grid))
    _, alone = timed(lambda: motefield.sweep("lifetime", "afn-20", out=folder / "one", jobs=1, **grid))
    return Row(
        f"a sweep of {len(result.runs)} runs of afn-20 on {core_count()} cores",
        f"{together:.1f} s",
        f"one core: {alone:.1f} s ({alone / together:.2f}×)",
    )


def _dashboard_row() -> Row:
    with chromium() as browser, motefield.Dashboard(port=0) as dashboard:
        browser.open(dashboard.url)
        with going_on("lifetime", random_network(1000), algorithm="central", dashboard=dashboard):
            until(lambda: "operating" in browser.text("#caption"), 200)
            intervals = browser.run(_TIME_FRAMES)
    rate = 1000 * len(intervals) / sum(intervals)
    return Row(
        "the dashboard of 1,000 operating nodes, in Chromium with no GPU, beside the run",
        f"{rate:.0f} frames a second; median {median(intervals):.0f} ms, "
        f"95th percentile {quantiles(intervals, n=20)[-1]:.0f} ms",
        target="at least 30 frames a second",
        met=rate >= 30,
    )


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield _record_row(Path(folder, "record"))
        yield _sweep_row(Path(folder))
    yield _dashboard_row()


if __name__ == "__main__":
    print_rows(measure())
