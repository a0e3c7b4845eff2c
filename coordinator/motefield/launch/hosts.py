"""Spread a scenario's nodes over hosts, and launch those as tasks or as processes."""

import asyncio
import inspect
import json
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict

from motefield.coordination.settings import Job
from motefield.launch.children import start_child, stop_children
from motefield.scenario.model import Scenario
from motefield_agents.hosting.host import Host
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus
from motefield_protocol.errors import InputError, RunError
from motefield_protocol.models import NodeFacts

Spread = Mapping[str, list[NodeFacts]]


def spread_nodes(scenario: Scenario, hosts: int) -> dict[str, list[NodeFacts]]:
    """Cut the emulated nodes into strips from west to east, so that each host has few peers."""
    nodes = sorted((node for node in scenario.nodes if not node.external), key=lambda node: node.position)
    if not 1 <= hosts <= max(1, len(nodes)):
        raise InputError(f"hosts must be from 1 to the {len(nodes)} emulated nodes, but is {hosts}")
    facts = [NodeFacts(**node.model_dump(include=set(NodeFacts.model_fields))) for node in nodes]
    strips = (facts[at * len(facts) // hosts : (at + 1) * len(facts) // hosts] for at in range(hosts))
    return {f"h{number}": strip for number, strip in enumerate(strips, 1) if strip}


def import_target(job: Job) -> str | None:
    """Return how another process finds the user's algorithm; None for one made in a notebook or script."""
    kind = job.algorithm
    if kind is None or job.algorithm_name != f"{kind.__module__}:{kind.__qualname__}":
        return job.algorithm_name
    if kind.__module__ == "__main__" or "." in kind.__qualname__:
        return None
    try:
        return f"{inspect.getfile(kind)}:{kind.__name__}"
    except (TypeError, OSError):
        return None


@asynccontextmanager
async def hosts_as_tasks(
    job: Job, network: str, spread: Spread, bus: Bus
) -> AsyncIterator[Callable[[], None]]:
    """Yields a function that raises if a host has ended."""
    own = {job.algorithm_name: job.algorithm} if job.algorithm else {}
    tasks = [
        asyncio.create_task(Host(network, name, nodes, own).serve(bus), name=f"host {name}")
        for name, nodes in spread.items()
    ]

    def check() -> None:
        for task in tasks:
            if task.done():
                task.result()

    try:
        yield check
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def hosts_as_processes(
    job: Job, network: str, spread: Spread, broker: BrokerAddress, *, tidy: bool
) -> AsyncIterator[Callable[[], None]]:
    """Yields a function that raises if a host has ended. With `tidy`, hosts clear what they retained."""
    children: dict[str, subprocess.Popen[bytes]] = {}

    def check() -> None:
        for name, child in children.items():
            if child.poll() is not None:
                raise RunError(f"host {name} ended with status {child.returncode} before the run began")

    shared = {
        "network": network,
        "broker": asdict(broker),
        "problem": job.problem.name,
        "algorithms": {job.algorithm_name: import_target(job)} if ":" in job.algorithm_name else {},
        "path": sys.path,
        "tidy": tidy,
    }
    try:
        for name in spread:
            # What an algorithm prints goes to standard error, so that `--json` stays one object.
            command = [sys.executable, "-P", "-m", "motefield_agents.services.process"]
            children[name] = start_child(command, stdin=subprocess.PIPE, stdout=2, bufsize=0)
        for name, child in children.items():
            nodes = [node.model_dump(mode="json") for node in spread[name]]
            assert child.stdin
            with suppress(BrokenPipeError), open(child.stdin.fileno(), "wb", closefd=False) as pipe:
                pipe.write(json.dumps(shared | {"host": name, "nodes": nodes}).encode() + b"\n")
        yield check
    finally:
        stop_children(list(children.values()), gently=tidy)
