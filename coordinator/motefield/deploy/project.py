"""`write_deployment`: a Compose project that runs a scenario as containers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from motefield.central.checking import check
from motefield.common.registry import algorithms_of, online_algorithms_of
from motefield.coordination.job import Job, prepare
from motefield.coordination.settings import RunSettings, as_flags
from motefield.deploy import logins
from motefield.deploy.compose import ALGORITHM_FOLDER, build_context, compose_file
from motefield.deploy.services import FilePath, network_name
from motefield.launch.processes import import_target
from motefield.problems.problem import load_problem
from motefield.scenario.files import ScenarioSource, load_scenario, scenario_yaml
from motefield.scenario.model import Scenario
from motefield_agents.services.process import HostFile
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.errors import InputError

MAX_CONTAINERS = 256


@dataclass(frozen=True, kw_only=True)
class Deployment:
    folder: Path
    network: str
    problem: str
    algorithm: str
    hosts: dict[str, list[str]]
    """Each agent container's nodes."""
    devices: dict[str, str]
    """Each device's host name and login, to its external node. The password is in secrets/NAME.password."""


def write_deployment(
    scenario: ScenarioSource,
    out: FilePath | None = None,
    *,
    problem: str | None = None,
    hosts: int | None = None,
    network: str | None = None,
    pace: float = 0.0,
    **settings: Unpack[RunSettings],
) -> Deployment:
    """Write a Compose project to the folder `out`, which must be new or empty.

    Each node has a container of its own, unless they are spread over `hosts`. `problem` is by default the
    first that the scenario is ready for. `settings` are as for `run`.
    """
    given = load_scenario(scenario)
    job = prepare(problem or _first_problem(given), given, pace=pace, **settings)
    name = network_name(network, given)
    spread, devices = logins.assign_hosts(job.scenario, hosts)
    if len(spread) > MAX_CONTAINERS:
        raise InputError(
            f"a project has at most {MAX_CONTAINERS} agent containers, not {len(spread)}; give fewer hosts"
        )
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "motefield"
    folder = Path(f"{slug}-deployment" if out is None else out)
    carried = {host: [node.id for node in nodes] for host, nodes in spread.items()}
    nodes_of = carried | {device: [node] for device, node in devices.items()}
    passwords = {login: logins.new_password() for login in (logins.COORDINATOR, logins.DASHBOARD, *nodes_of)}
    own_algorithm, algorithm_files = _own_algorithm(job)
    run = _arguments(job, settings, own_algorithm or job.algorithm_name, hosts)
    files: dict[str, str | bytes] = {
        ".gitignore": "secrets/\n",
        "scenario.yaml": scenario_yaml(given),
        "broker/mosquitto.conf": logins.CONFIGURATION,
        "broker/acl": logins.access_list(name, nodes_of),
        "secrets/passwords": logins.password_file(passwords),
        **{f"secrets/{login}.password": password for login, password in passwords.items()},
        **{
            f"hosts/{host}.json": HostFile(version=1, network=name, host=host, nodes=nodes).text()
            for host, nodes in spread.items()
        },
        **algorithm_files,
        **{f"image/{path}": content for path, content in build_context().items()},
        "docker-compose.yml": compose_file(name, spread, run, own_algorithm, devices=bool(devices)),
    }
    _write(folder, files)
    return Deployment(
        folder=folder,
        network=name,
        problem=job.problem.name,
        algorithm=job.algorithm_name,
        hosts=carried,
        devices=devices,
    )


def _first_problem(scenario: Scenario) -> str:
    ready = check(scenario).problems
    return next((problem for problem in ready if load_problem(problem).emulation), ready[0])


def _own_algorithm(job: Job) -> tuple[str | None, dict[str, bytes]]:
    """Return the user's algorithm as the containers see it, and the file that gives it to them."""
    problem = job.problem.name
    if job.algorithm is None or job.algorithm_name in algorithms_of(problem) + online_algorithms_of(problem):
        return None, {}
    place, _, class_name = (import_target(job) or "").rpartition(":")
    if not place.endswith(".py"):
        raise InputError(f"{job.algorithm_name}: give the containers its file, as FILE.py:CLASS")
    name = Path(place).name
    return f"{ALGORITHM_FOLDER}/{name}:{class_name}", {f"algorithm/{name}": Path(place).read_bytes()}


def _arguments(job: Job, given: Mapping[str, Any], algorithm: str, hosts: int | None) -> list[str]:
    """Return the arguments that make `motefield coordinator` prepare this very job."""
    # What the user left unsaid stays with the scenario and the algorithm, whose files may be edited.
    unsaid = {name: given.get(name) for name in LinkConditions.model_fields}
    flags = as_flags(
        {**job.settings, **unsaid, "algorithm": algorithm, "parameters": given.get("parameters") or {}}
    )
    spread = [] if hosts is None else [f"--hosts={hosts}"]
    return [job.problem.name, "/config/scenario.yaml", *flags, *spread, f"--pace={job.pace}"]


def _write(folder: Path, files: Mapping[str, str | bytes]) -> None:
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: is in use, and is never overwritten; name a new or empty folder")
        folder.mkdir(parents=True, exist_ok=True)
        # The containers' user must be able to read what is mounted, so the folder guards the secrets.
        (folder / "secrets").mkdir(mode=0o700)
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            path.chmod(0o644)
            if path.parent not in (folder, folder / "secrets"):
                path.parent.chmod(0o755)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
