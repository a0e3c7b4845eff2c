"""The bus: rounds a second beside mango, scale, the cost of scoring, memory, and start-up."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from unittest import mock

import psutil
from rows import Row, print_rows, timed

import motefield
from motefield.coordination import coordinator
from motefield.coordination.job import prepare
from motefield.coordination.loops import block_on
from motefield.launch.running import Infrastructure, launch
from motefield.problems.routing.scenarios import ENERGY

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))
from support.mosquitto import mosquitto  # noqa: E402

AVERAGING = f"{HERE / 'peers' / 'averaging.py'}:Averaging"


def scenario(points, bases, reach):
    nodes = [
        {"id": f"n{at}", "role": "base" if at in bases else "sensor", "x": x, "y": y}
        for at, (x, y) in enumerate(points)
    ]
    defaults = {"sensor": {"battery": 5e4, "rate": 200}}
    return motefield.load_scenario(
        {"energy": ENERGY, "radio": {"range": reach}, "defaults": defaults, "nodes": nodes}
    )


def ring(count):
    """Each node hears exactly four on either side."""
    radius, step = 10 * count / math.tau, math.tau / count
    points = [(radius * (1 - math.cos(at * step)), radius * math.sin(at * step)) for at in range(count)]
    return scenario(points, {0}, 2 * radius * math.sin(4.5 * step / 2))


def grid(count):
    """Each inner node hears eight, and every hundredth is a base."""
    width = 10 * round(math.sqrt(count) / 10 + 0.4)
    points = [(100 * (at % width - 4), 100 * (at // width - 4)) for at in range(count)]
    return scenario(points, {at for at, (x, y) in enumerate(points) if x % 1000 == y % 1000 == 0}, 150)


class Watch(coordinator.Observer):
    def __init__(self):
        self.launched = time.perf_counter()
        self.memory = {}

    def began(self, job, network):
        self.announced = time.perf_counter() - self.launched
        self.hosts = [
            one for one in psutil.Process().children() if "motefield_agents.services.process" in one.cmdline()
        ]
        self.idle_memory = self.host_memory()

    def saw(self, progress, nodes):
        self.memory[progress.round] = (self.host_memory(), psutil.Process().memory_info().rss)

    def host_memory(self):
        return sum(host.memory_info().rss for host in self.hosts)


def average(broker, network, rounds, hosts=1):
    """Return the slowest node's rounds a second, and what was seen from outside."""
    job = prepare("lifetime", network, algorithm=AVERAGING, rounds=rounds, operate=False, patience=120)
    watch = Watch()
    result = block_on(launch(job, Infrastructure(broker=broker.url, hosts=hosts), [watch]))
    assert result.objective, "the coordinator must have had something to score"
    return min(decision["power"] for decision in result.decisions.values()), watch


def average_unwatched(broker, network, rounds):
    orders = coordinator.start_commands

    def without_reports(*arguments, **options):
        return {
            host: one.model_copy(update={"report_gap": None})
            for host, one in orders(*arguments, **options).items()
        }

    with (
        mock.patch.object(coordinator, "start_commands", without_reports),
        mock.patch.dict(os.environ, BENCHMARK_WITHOUT_STATES="1"),
    ):
        return average(broker, network, rounds)[0]


def mango(broker, agents, rounds, containers, owners):
    command = [sys.executable, HERE / "peers" / "mango_averaging.py", broker.port, agents, rounds, containers]
    start = time.time() + 3
    processes = [
        subprocess.Popen(list(map(str, [*command, own, start])), stdout=subprocess.PIPE) for own in owners
    ]
    try:
        return min(float(process.communicate(timeout=120)[0]) for process in processes)
    finally:
        for process in processes:
            process.kill()


def beside_mango(broker, sizes=(50, 200)):
    for agents in sizes:
        rounds = 4000 // agents
        theirs = {
            "one container": mango(broker, agents, rounds, 1, ["all"]),
            "two containers in two processes": mango(broker, agents, rounds, 2, [0, 1]),
            "a container an agent": mango(broker, agents, rounds, agents, ["all"]),
        }
        setup = max(theirs, key=theirs.get)
        ours = {hosts: average(broker, ring(agents), 25 * rounds, hosts)[0] for hosts in (1, 2)}
        ratio = max(ours.values()) / theirs[setup]
        yield Row(
            f"averaging, {agents} agents",
            f"{ours[1]:.0f} rounds/s on one host, {ours[2]:.0f} on two",
            f"mango at its fastest ({setup}): {theirs[setup]:.1f} rounds/s; {ratio:.1f}×",
            "8×",
            ratio >= 8,
        )
        # Hosts as tasks of one process, as mango's containers are.
        with mock.patch("motefield.launch.processes.import_target", side_effect=["checked", None]):
            each = average(broker, ring(agents), rounds, agents)[0]
        other = theirs["a container an agent"]
        yield Row(
            f"averaging, {agents} agents, a connection each",
            f"{each:.1f} rounds/s",
            f"mango likewise: {other:.1f} rounds/s; {each / other:.1f}×",
        )


def at_scale(broker):
    for hosts in (1, 2):
        small, large = average(broker, grid(1000), 80, hosts), average(broker, grid(10_000), 25, hosts)
        small_time, large_time = 1e6 / small[0] / 1000, 1e6 / large[0] / 10_000
        where = f"10,000 agents, {hosts} host{'s' * (hosts > 1)}"
        yield Row(
            f"{where}: an agent-round",
            f"{large_time:.0f} µs",
            f"{small_time:.0f} µs at 1,000; {large_time / small_time:.2f}×",
            "1.5×",
            large_time <= 1.5 * small_time,
        )
        size = max(used for used, _ in large[1].memory.values()) / 10_000
        yield Row(
            f"{where}: memory, interpreter included",
            f"{size / 1e3:.0f} kB an agent",
            "",
            "50 kB",
            size < 50e3,
        )
        yield Row(
            f"{where}: all announced", f"{large[1].announced:.1f} s", "", "15 s", large[1].announced < 15
        )


def cost_of_watching(broker):
    # Short runs differ by a tenth from one to the next, so they are repeated more.
    for network, rounds, repeats in ((ring(50), 1000, 11), (grid(1000), 80, 3)):
        pairs = [
            (average(broker, network, rounds)[0], average_unwatched(broker, network, rounds))
            for _ in range(repeats)
        ]
        watched, bare = map(median, zip(*pairs, strict=True))
        yield Row(
            f"scoring and state reports, {len(network.nodes):,} agents",
            f"{watched:.0f} rounds/s",
            f"{bare:.0f} without; {1 - watched / bare:.0%} slower",
            "20%",
            watched >= 0.8 * bare,
        )


def memory(broker):
    watch = average(broker, ring(10), 100_000)[1]
    early, late = (
        watch.memory[min(round for round in watch.memory if round >= mark)] for mark in (10_000, 100_000)
    )
    yield Row(
        "memory at round 100,000: host, coordinator",
        f"{late[0] / 1e6:.1f} MB, {late[1] / 1e6:.1f} MB",
        f"at round 10,000: {early[0] / 1e6:.1f} MB, {early[1] / 1e6:.1f} MB",
        "flat (within 5%)",
        all(after < 1.05 * before for before, after in zip(early, late, strict=True)),
    )


def start(broker):
    starts = [average(broker, ring(10), 10)[1] for _ in range(5)]
    seconds, size = median(one.announced for one in starts), max(one.idle_memory for one in starts)
    yield Row(
        "a host's start, until announced",
        f"{seconds:.2f} s, {size / 1e6:.0f} MB",
        "",
        "1 s, 60 MB",
        seconds < 1 and size < 60e6,
    )
    command = [Path(sys.executable).with_name("motefield"), "--help"]
    seconds = median(
        timed(lambda: subprocess.run(command, capture_output=True, check=True))[1] for _ in range(9)
    )
    yield Row("`motefield --help`", f"{seconds:.2f} s", "", "0.3 s", seconds < 0.3)


def measure():
    with tempfile.TemporaryDirectory() as folder, mosquitto(folder) as broker:
        for part in (beside_mango, at_scale, cost_of_watching, memory, start):
            yield from part(broker)


if __name__ == "__main__":
    print_rows(measure())
