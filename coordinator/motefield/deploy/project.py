"""`write_deployment`: a Compose project that runs a scenario as containers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from motefield.central.checking import check
from motefield.coordination.settings import Job, RunSettings, prepare
from motefield.deploy import broker_files
from motefield.deploy.compose import ALGORITHM_FOLDER, compose_file
from motefield.deploy.image import build_context
from motefield.deploy.naming import COORDINATOR, DASHBOARD, assign_hosts
from motefield.deploy.services import FilePath, network_name
from motefield.launch.hosts import import_target
from motefield.problems.registry import load_problem
from motefield.scenario.load import ScenarioSource, load_scenario
from motefield.scenario.model import Scenario
from motefield.scenario.save import scenario_yaml
from motefield_agents.hosting.loading import BUILT_IN
from motefield_agents.services.service import HostFile
from motefield_protocol.conditions import Event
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
    spread, devices = assign_hosts(job.scenario, hosts)
    if len(spread) > MAX_CONTAINERS:
        raise InputError(
            f"a project has at most {MAX_CONTAINERS} agent containers, not {len(spread)}; give fewer hosts"
        )
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "motefield"
    folder = Path(f"{slug}-deployment" if out is None else out)
    carried = {host: [node.id for node in nodes] for host, nodes in spread.items()}
    nodes_of = carried | {device: [node] for device, node in devices.items()}
    passwords = {login: broker_files.new_password() for login in (COORDINATOR, DASHBOARD, *nodes_of)}
    own_algorithm, algorithm_files = _own_algorithm(job)
    run = _arguments(job, given, own_algorithm or job.algorithm_name, settings.get("parameters") or {}, hosts)
    files: dict[str, str | bytes] = {
        ".gitignore": "secrets/\n",
        "scenario.yaml": scenario_yaml(given),
        "broker/mosquitto.conf": broker_files.CONFIGURATION,
        "broker/acl": broker_files.access_list(name, nodes_of),
        "secrets/passwords": broker_files.password_file(passwords),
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
    if job.algorithm is None or job.algorithm_name in BUILT_IN.get(job.problem.name, {}):
        return None, {}
    place, _, class_name = (import_target(job) or "").rpartition(":")
    if not place.endswith(".py"):
        raise InputError(f"{job.algorithm_name}: give the containers its file, as FILE.py:CLASS")
    name = Path(place).name
    return f"{ALGORITHM_FOLDER}/{name}:{class_name}", {f"algorithm/{name}": Path(place).read_bytes()}


def _arguments(
    job: Job, given: Scenario, algorithm: str, parameters: Mapping[str, Any], hosts: int | None
) -> list[str]:
    """Return the arguments that make `motefield coordinator` prepare this very job."""
    flags: dict[str, Any] = {"algorithm": algorithm, "hosts": hosts}
    flags |= {name: getattr(job, name) for name in ("seed", "rounds", "tolerance", "pace", "patience")}
    flags |= {name: value for name, value in job.scenario.links if value != getattr(given.links, name)}
    return [
        job.problem.name,
        "/config/scenario.yaml",
        *(f"--{name}={value}" for name, value in flags.items() if value is not None),
        *(f"--set={name}={value}" for name, value in parameters.items()),
        *(f"--event={_event_text(event)}" for event in job.scenario.events[len(given.events) :]),
        *([] if job.operate else ["--no-operate"]),
    ]


def _event_text(event: Event) -> str:
    action = "fail" if event.fail else "return" if event.returns else "join"
    when = event.round or (f"{event.time!r}s" if event.time else f"{event.period}periods")
    return f"{action}:{event.node}@{when}"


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
