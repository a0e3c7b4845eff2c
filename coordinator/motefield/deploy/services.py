"""The long-running pieces. They meet on a broker under a network's name, and may start in any order."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeAlias, Unpack

from motefield.coordination.coordinator import Coordinator, Observer
from motefield.coordination.job import prepare
from motefield.coordination.live.coordinator import LiveCoordinator
from motefield.coordination.loops import block_on
from motefield.coordination.results import RunResult
from motefield.coordination.settings import RunSettings
from motefield.launch.processes import spread_nodes
from motefield.launch.running import ProgressRelay
from motefield.problems.problem import load_problem
from motefield.records.recorder import recording
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield.scenario.model import Scenario
from motefield_agents.services.process import HostFile, check_name, collecting_garbage_rarely, open_bus
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT
from motefield_protocol.errors import InputError, unknown
from motefield_protocol.messages import Progress
from motefield_protocol.topics import Topics

FilePath: TypeAlias = str | os.PathLike[str]

log = logging.getLogger("motefield")


def network_name(asked: str | None, scenario: Scenario) -> str:
    return check_name("network", scenario.name if asked is None else asked)


def coordinate(
    problem: str,
    scenario: ScenarioSource,
    *,
    broker: str = DEFAULT_BROKER,
    network: str | None = None,
    hosts: int | None = None,
    wait: float = DEFAULT_WAIT,
    out: FilePath | None = None,
    health_file: FilePath | None = None,
    pace: float = 0.0,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[RunSettings],
) -> RunResult:
    """Coordinate one run among hosts that are started elsewhere, or take it over if they are in it.

    `network` is by default the scenario's name. The broker, and then the nodes, have `wait` seconds to come.
    `hosts` says how the nodes are spread, only so that a missing host can be named. If `out` already has a
    record, this one goes to `out/run-2`, and so on. `settings` are as for `run`.
    """
    job = prepare(problem, load_scenario(scenario), pace=pace, **settings)
    name = network_name(network, job.scenario)
    spread = {} if hosts is None else spread_nodes(job.scenario, hosts)
    bus = open_bus(broker, wait, Topics(name).run, _path(health_file))

    async def conduct(observers: Sequence[Observer]) -> RunResult:
        coordinator = (LiveCoordinator if job.live else Coordinator)(job, name, observers)
        async with coordinator.connected(bus):
            log.info("waiting up to %g s for the %d nodes of network %r", wait, len(job.scenario.nodes), name)
            expected = {node.id: host for host, nodes in spread.items() for node in nodes}
            return await coordinator.run(wait=wait, expected_hosts=expected)

    with ExitStack() as stack:
        observers: list[Observer] = [ProgressRelay(progress)] if progress else []
        if out is not None:
            recorder = stack.enter_context(recording(out, job, beside=True))
            log.info("the record goes to %s", recorder.folder)
            observers.append(recorder)
        return block_on(conduct(observers))


def serve_agents(
    scenario: ScenarioSource | None = None,
    *,
    host_file: FilePath | None = None,
    name: str | None = None,
    nodes: Sequence[str] = (),
    hosts: int | None = None,
    problem: str | None = None,
    algorithms: Iterable[str] = (),
    broker: str = DEFAULT_BROKER,
    network: str | None = None,
    wait: float = DEFAULT_WAIT,
    health_file: FilePath | None = None,
) -> None:
    """Carry nodes as one host, for run after run, until interrupted.

    It carries those of a `host_file`; or of the scenario, the `nodes` named, or the share of host `name`
    (h1, h2, …) among `hosts`, or else all. `problem` adds the nodes that a problem implies.
    `algorithms` are your own, each as `file.py:Class`.
    """
    if (scenario is None) == (host_file is None):
        raise InputError("name either a scenario or a host file")
    if scenario is not None:
        given = _share_of(load_scenario(scenario), network, name, nodes, hosts, problem)
    elif nodes or name is not None or hosts is not None:
        raise InputError("a host file already has the host's name and its nodes")
    else:
        given = HostFile.read(Path(host_file or ""))
    host = given.build(algorithms, network)
    with suppress(KeyboardInterrupt), collecting_garbage_rarely():
        block_on(host.serve(open_bus(broker, wait, host.status_topic, _path(health_file))))


def serve_bridge(
    port: str,
    *,
    name: str,
    network: str,
    baud: int = 115200,
    broker: str = DEFAULT_BROKER,
    wait: float = DEFAULT_WAIT,
    health_file: FilePath | None = None,
) -> None:
    """Join the mote on a serial port to a network as host `name`, until interrupted."""
    from motefield_agents.services.bridge import Bridge
    from motefield_agents.services.serial_lines import SerialLines

    bridge = Bridge(check_name("network", network), check_name("host", name), SerialLines(port, baud))
    with suppress(KeyboardInterrupt):
        block_on(bridge.serve(open_bus(broker, wait, bridge.status_topic, _path(health_file))))


def _share_of(
    scenario: Scenario,
    network: str | None,
    name: str | None,
    nodes: Sequence[str],
    hosts: int | None,
    problem: str | None,
) -> HostFile:
    if problem is not None and (emulation := (definition := load_problem(problem)).emulation):
        definition.validate(scenario)
        scenario = emulation.with_implied_nodes(scenario)
    if nodes and hosts is not None:
        raise InputError("name the nodes, or say among how many hosts they are spread, but not both")
    if nodes:
        by_id = {node.id: node for node in scenario.nodes}
        if strangers := [node for node in nodes if node not in by_id]:
            raise scenario.error(unknown("node", strangers[0], by_id))
        carried = [by_id[node].facts() for node in dict.fromkeys(nodes)]
    else:
        spread = spread_nodes(scenario, 1 if hosts is None else hosts)
        if len(spread) > 1 and name not in spread:
            raise InputError(f"among {hosts} hosts, the name says which this is: h1 to h{hosts}")
        if not spread:
            raise scenario.error("has no emulated node to carry")
        carried = spread[name] if name in spread else spread["h1"]
    if name is None:
        name = nodes[0] if nodes else "h1"
    return HostFile(
        version=1, network=network_name(network, scenario), host=check_name("host", name), nodes=carried
    )


def _path(path: FilePath | None) -> Path | None:
    return None if path is None else Path(path)
