"""The most neighbours that a MicroPython board can have in each algorithm, beside what a run allows."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from rows import Row, print_rows

import motefield
from motefield.coordination import devices
from motefield_agents.problems import Heap, programs_for
from motefield_protocol.core.node import Role

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.crowds import HUB, crowded_field, crowded_tiers
from support.deploy import DEADLINE, Bench
from support.hardware import start_mixed
from support.mosquitto import mosquitto

HEAPS = (110, 190)
SIZES = (4, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96)
ONLINE = {"steps": 400}
LIVE = {"live": True, "pace": 0.1, "rounds": 70, "events": [{"fail": "left", "round": 40}]}
CASES: list[tuple[str, str, Role, dict[str, Any]]] = [
    ("lifetime", "online-prices", Role.SENSOR, ONLINE),
    ("lifetime", "rpl", Role.SENSOR, ONLINE),
    ("lifetime", "replan", Role.SENSOR, ONLINE),
    ("lifetime", "subgradient", Role.SENSOR, {"rounds": 150, "operate": False}),
    ("lifetime", "min-power", Role.SENSOR, {"operate": False}),
    ("lifetime", "central", Role.SENSOR, {}),
    ("relay-assignment", "auction", Role.RELAY, {"rounds": 60, "operate": False}),
    ("relay-assignment", "auction", Role.EDGE, {"rounds": 60, "operate": False}),
    ("relay-assignment", "nearest", Role.RELAY, {}),
    *(("lifetime", name, Role.SENSOR, LIVE) for name in programs_for("lifetime").live_on_boards),
]


def fits(problem: str, algorithm: str, role: Role, settings: dict[str, Any], heap: int, count: int) -> bool:
    scenario = crowded_field(count) if problem == "lifetime" else crowded_tiers(count, role)
    with (
        tempfile.TemporaryDirectory() as folder,
        mosquitto(folder) as broker,
        Bench(Path(folder), broker) as bench,
        mock.patch.object(devices, "_heap_for", return_value=Heap(0, 0.01)),
    ):
        mixed = start_mixed(bench, scenario, [HUB], among=2, heap=f"{heap}k")
        try:
            result = bench.coordinate(problem, mixed, algorithm=algorithm, **settings).result(DEADLINE)
        except motefield.RunError as error:
            if "MemoryError" in str(error) or "takes commands of" in str(error):
                return False
            raise
        return not (result.lost or any("MemoryError" in note for note in result.notes))


def rows() -> Iterator[Row]:
    for problem, algorithm, role, settings in CASES:
        programs = programs_for(problem)
        needs = (programs.live_on_boards if "live" in settings else programs.on_boards)[algorithm]
        for heap in HEAPS:
            low, high = -1, len(SIZES)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (
                    (middle, high)
                    if fits(problem, algorithm, role, settings, heap, SIZES[middle])
                    else (low, middle)
                )
            most, allowed = SIZES[low] if low >= 0 else 0, needs.most_neighbours(1012 * heap, role)
            work = f"{algorithm}{', live' * ('live' in settings)}, as {role} with {heap} kB"
            failing = f", not {SIZES[high]}" if high < len(SIZES) else ""
            yield Row(work, f"{most} neighbours{failing}", f"a run allows {allowed}")


if __name__ == "__main__":
    print_rows(rows())
