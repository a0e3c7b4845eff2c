"""`run`: launch a scenario's agents on a bus, and coordinate them."""

import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from motefield.coordination.coordinator import Coordinator, Observer
from motefield.coordination.job import Job, prepare
from motefield.coordination.live.coordinator import LiveCoordinator
from motefield.coordination.loops import block_on
from motefield.coordination.results import RunResult
from motefield.coordination.settings import RunSettings, checked, spelt_out
from motefield.launch import processes
from motefield.problems.problem import Emulation, load_problem
from motefield.records.recorder import recording
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus, MemoryBus
from motefield_protocol.errors import InputError, listing, unknown
from motefield_protocol.messages import NodeReport, Progress

if TYPE_CHECKING:
    from motefield.dashboard.server import Dashboard

_SECONDS_TO_ANNOUNCE = 60.0
MAX_HOST_PROCESSES = 256


@spelt_out(checked({}))
def run(
    problem: str,
    scenario: ScenarioSource,
    *,
    bus: str = "mqtt",
    broker: str | None = None,
    hosts: int = 1,
    network: str | None = None,
    pace: float | None = None,
    out: str | os.PathLike[str] | None = None,
    dashboard: "Dashboard | None" = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[RunSettings],
) -> RunResult:
    """Let the scenario's nodes solve `problem` among themselves, score them, and operate the network.

    `algorithm` is a name, `file.py:Class`, a class, or `central` for the coordinator's own plan.
    Link conditions override the scenario's, and `events` (such as `{"round": 500, "fail": "n7"}`) add to
    its own. Without `broker`, MQTT runs on an embedded one. `out` is a folder for the run's record.
    With a `dashboard`, rounds are slowed for watching, unless `pace` is given. It blocks, and works in
    a notebook too. With `live` it returns after `rounds`, or when it is interrupted.
    """
    if pace is None:
        pace = (
            (load_problem(problem).emulation or Emulation).watching_pace
            if dashboard and not settings.get("live")
            else 0.0
        )
    job = prepare(problem, load_scenario(scenario), pace=pace, **settings)
    with ExitStack() as stack:
        observers: list[Observer] = [] if out is None else [stack.enter_context(recording(out, job))]
        if progress:
            observers.append(ProgressRelay(progress))
        return block_on(launch(job, Infrastructure(bus, broker, hosts, network), observers, dashboard))


class ProgressRelay(Observer):
    def __init__(self, callback: Callable[[Progress], None]) -> None:
        self._callback = callback

    def saw(self, progress: Progress, nodes: Mapping[str, NodeReport]) -> None:
        self._callback(progress)


@dataclass(frozen=True)
class Infrastructure:
    """Where a run takes place. None of it changes the outcome."""

    bus: str = "mqtt"
    broker: str | None = None
    hosts: int = 1
    network: str | None = None
    """The name in every topic. By default it is random, so that runs on one broker never meet."""

    def check(self, job: Job) -> None:
        if self.bus not in ("mqtt", "memory"):
            raise InputError(unknown("bus", self.bus, ["mqtt", "memory"]))
        if self.bus == "memory" and self.broker:
            raise InputError("the memory bus takes no broker")
        if self.bus == "mqtt" and self.hosts > MAX_HOST_PROCESSES:
            raise InputError(f"a run starts at most {MAX_HOST_PROCESSES} host processes, not {self.hosts}")
        if self.bus == "mqtt" and self.hosts > 1 and processes.import_target(job) is None:
            raise InputError(f"{job.algorithm_name} must be in a file of its own to run on several hosts")
        external = [node.id for node in job.scenario.nodes if node.external]
        if external and not (self.broker and self.network):
            raise job.scenario.error(
                f"the external nodes {listing(external)} need a broker and a network name to meet the run on"
            )


async def launch(
    job: Job,
    infrastructure: Infrastructure,
    observers: Sequence[Observer] = (),
    dashboard: "Dashboard | None" = None,
) -> RunResult:
    infrastructure.check(job)
    spread = processes.spread_nodes(job.scenario, infrastructure.hosts)
    network = infrastructure.network or secrets.token_hex(4)
    coordinator = (LiveCoordinator if job.live else Coordinator)(job, network, observers)
    async with AsyncExitStack() as stack:
        bus: Bus = MemoryBus()
        address = None
        if infrastructure.bus == "mqtt":
            from motefield_protocol.bus.mqtt import MqttBus

            if infrastructure.broker:
                address = BrokerAddress.parse(infrastructure.broker)
            else:
                address = await stack.enter_async_context(processes.embedded_broker())
            bus = MqttBus(address)
        if dashboard:
            from motefield.dashboard.server import watching

            await stack.enter_async_context(watching(dashboard, bus, network))
        # Connected first, so that a bad broker is one error, and announcements are heard as they come.
        await stack.enter_async_context(coordinator.connected(bus, tidy=True))
        if address and processes.import_target(job):
            hosts = processes.hosts_as_processes(
                job, network, spread, address, tidy=bool(infrastructure.broker)
            )
        else:
            hosts = processes.hosts_as_tasks(job, network, spread, bus)
        return await coordinator.run(
            check_launch=await stack.enter_async_context(hosts),
            wait=_SECONDS_TO_ANNOUNCE,
            expected_hosts={node.id: host for host, nodes in spread.items() for node in nodes},
        )
