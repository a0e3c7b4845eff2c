"""What faults cost a run on Mosquitto, and how quickly an agent starts and the firmware plays its rounds."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from rows import Row, print_rows, timed

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.deploy import DEADLINE, Bench, chatter, digest_in_memory, until
from support.hardware import FIELD, external, facts_of, start_firmware
from support.mosquitto import mosquitto

ROUNDS = 400
PATIENCE = 20.0


@contextmanager
def _bench() -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as name, mosquitto(name) as broker, Bench(Path(name), broker) as bench:
        yield bench


def _agent_start() -> Row:
    with _bench() as bench:
        watcher = bench.watcher()
        host = bench.host("h1")
        _, seconds = timed(lambda: until(lambda: watcher.latest("/node/n1")))
        megabytes = psutil.Process(host.pid).memory_info().rss / 1e6
    return Row("an agent process, from its start to its announcement", f"{seconds:.2f} s, {megabytes:.0f} MB")


def _broker_restart() -> Row:
    with _bench() as bench:
        bench.hosts()
        watcher, run = bench.watcher(), bench.coordinate(**chatter(ROUNDS), pace=0.005)
        watcher.reached(10)
        bench.broker.stop()
        stalled = watcher.reached(10)["round"]
        bench.broker.start()
        _, seconds = timed(lambda: watcher.reached(stalled + 5))
        same = run.result(DEADLINE).digest == digest_in_memory(ROUNDS)
    return Row("rounds resume after a broker restart", f"{seconds:.2f} s", target="the same digest", met=same)


def _lost_host() -> Row:
    with _bench() as bench:
        *_, victim = bench.hosts()
        watcher, run = bench.watcher(), bench.coordinate(**chatter(ROUNDS), pace=0.005, patience=PATIENCE)
        watcher.reached(10)
        victim.kill()
        _, seconds = timed(lambda: until(lambda: watcher.latest("/run").get("lost")))
        run.result(DEADLINE)
    limit = PATIENCE + 3
    return Row(
        "a killed host is reported lost", f"{seconds:.1f} s", target=f"{limit:g} s", met=seconds < limit
    )


def _firmware_rounds() -> Row:
    with _bench() as bench:
        watcher, mixed = bench.watcher(), external(FIELD, "n2")
        start_firmware(bench, facts_of(FIELD, "n2"))
        bench.hosts(1, scenario=mixed)
        run = bench.coordinate(
            scenario=mixed, algorithm="min-power", parameters={"repeats": 2000}, operate=False
        )
        first, began = watcher.reached(1)["round"], time.perf_counter()
        rate = (run.result(DEADLINE).rounds - first) / (time.perf_counter() - began)
    return Row("`min-power` with the firmware on MicroPython's Unix port", f"{rate:.0f} rounds/s")


def measure() -> Iterator[Row]:
    for benchmark in (_agent_start, _broker_restart, _lost_host, _firmware_rounds):
        yield benchmark()


if __name__ == "__main__":
    print_rows(measure())
