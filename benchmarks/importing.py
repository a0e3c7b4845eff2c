"""From a large table of links to its lifetime, by the two commands that a user would type."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rows import Row, print_rows, timed
from scipy.spatial import KDTree

NODES = 2000


def measure() -> Iterator[Row]:
    for degree in (20, 50):
        with tempfile.TemporaryDirectory() as folder:
            yield _import_and_solve(Path(folder), degree)


def _import_and_solve(folder: Path, degree: int) -> Row:
    count = _write_links(folder / "links.csv", degree)

    def seconds(command: str) -> float:
        arguments = [sys.executable, "-m", "motefield", *command.split()]
        return timed(lambda: subprocess.run(arguments, cwd=folder, check=True, capture_output=True))[1]

    importing = seconds("import links.csv --chip cc2420 --out field.yaml")
    solving = seconds("solve lifetime field.yaml")
    return Row(
        f"`import`, then `solve lifetime`: {NODES:,} nodes, {count:,} measured links",
        f"{importing + solving:.1f} s, of which {importing:.1f} s to import",
        target="under 20 s",
        met=importing + solving < 20,
    )


def _write_links(path: Path, degree: int) -> int:
    """Write about `degree` links a node, which weaken with distance and differ by direction."""
    rng = np.random.default_rng(1)
    points = rng.random((NODES, 2))
    reach = math.sqrt(1.08 * degree / NODES / math.pi)  # a little more, for the nodes at the edges
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    links = np.concatenate([pairs, pairs[:, ::-1]])
    share = np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1) / reach
    ratios = np.clip(1.2 - 0.8 * share**2 + rng.normal(0, 0.08, len(links)), 0.05, 1)
    rows = (f"n{one},n{other},{ratio:.4f}\n" for (one, other), ratio in zip(links, ratios, strict=True))
    path.write_text("from,to,pdr\n" + "".join(rows))
    return len(links)


if __name__ == "__main__":
    print_rows(measure())
