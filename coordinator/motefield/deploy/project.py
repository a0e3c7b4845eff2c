"""`write_deployment`: a Compose project that runs a scenario as containers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from motefield.central.checking import check
from motefield.coordination.devices import firmware_lacks, is_built_in
from motefield.coordination.job import Job, prepare
from motefield.coordination.settings import RunSettings, as_flags
from motefield.deploy import logins
from motefield.deploy.certificates import AUTHORITY_KEY, certificate_files
from motefield.deploy.compose import ALGORITHM_FOLDER, build_context, compose_file, image_tag
from motefield.deploy.folder import ProjectFolder
from motefield.deploy.services import FilePath, network_name
from motefield.firmware.programs import check_translatable
from motefield.launch.processes import import_target
from motefield.problems.problem import load_problem
from motefield.scenario.files import ScenarioSource, load_scenario, scenario_yaml
from motefield.scenario.model import Scenario
from motefield_agents.services.process import HostFile
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError

MAX_CONTAINERS = 256
_HOSTS_FOR_SITES = 8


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
    tls: bool = False,
    broker_names: Sequence[str] = (),
    client_certificates: bool = False,
    **settings: Unpack[RunSettings],
) -> Deployment:
    """Write a Compose project to the folder `out`, which must be new or empty.

    Each node has a container of its own, unless they are spread over `hosts`. `problem` is by default the
    first that the scenario is ready for. `settings` are as for `run`.

    With `tls` the broker speaks only TLS, and its certificate also has the `broker_names`: the host names or
    addresses by which boards reach it. `client_certificates` implies `tls`, and gives each login one.
    A project with TLS can be written again to the same folder, and keeps its CA, keys and passwords.
    """
    listener = logins.Listener(tls or client_certificates, client_certificates)
    names = [broker_names] if isinstance(broker_names, str) else broker_names
    if names and not listener.tls:
        raise InputError("a broker's names are for its certificate; give --tls too")
    given = load_scenario(scenario)
    job = prepare(problem or _first_problem(given), given, pace=pace, **settings)
    _check_boards(job)
    name = network_name(network, given)
    if hosts is None and len(job.scenario.with_role(Role.SITE, Role.POINT)) > MAX_CONTAINERS:
        hosts = _HOSTS_FOR_SITES
    spread, devices = logins.assign_hosts(job.scenario, hosts, lasting=listener.tls)
    if len(spread) > MAX_CONTAINERS:
        raise InputError(
            f"a project has at most {MAX_CONTAINERS} agent containers, not {len(spread)}; give fewer hosts"
        )
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "motefield"
    folder = ProjectFolder(Path(f"{slug}-deployment" if out is None else out), renewable=listener.tls)
    carried = {host: [node.id for node in nodes] for host, nodes in spread.items()}
    nodes_of = carried | {device: [node] for device, node in devices.items()}
    bases = {node.id for node in job.scenario.with_role(Role.BASE)}
    passwords = {login: _password(folder, login) for login in (*logins.OWN_LOGINS, *nodes_of)}
    credentials = {f"secrets/{login}.password": password.encode() for login, password in passwords.items()}
    if listener.tls:
        credentials |= certificate_files(folder, names, passwords if client_certificates else ())
    context = build_context()
    own_algorithm, algorithm_files = _own_algorithm(job)
    run = _arguments(job, settings, own_algorithm or job.algorithm_name, hosts)
    files: dict[str, str | bytes] = {
        ".gitignore": "secrets/\n",
        "scenario.yaml": scenario_yaml(given),
        "broker/mosquitto.conf": logins.configuration(listener),
        "broker/acl": logins.access_list(name, nodes_of, bases),
        "secrets/passwords": logins.password_file(passwords),
        **{
            f"hosts/{host}.json": HostFile(version=1, network=name, host=host, nodes=nodes).text()
            for host, nodes in spread.items()
        },
        **algorithm_files,
        **{f"image/{path}": content for path, content in context.items()},
        "docker-compose.yml": compose_file(
            name,
            spread,
            run,
            own_algorithm,
            listener=listener,
            published=bool(devices or names),
            image_tag=image_tag(folder.path, context),
        ),
    }
    unmounted_keys = {AUTHORITY_KEY, *(f"secrets/{login}.key" for login in (logins.READINGS, *devices))}
    folder.write(files, credentials, private=unmounted_keys)
    return Deployment(
        folder=folder.path,
        network=name,
        problem=job.problem.name,
        algorithm=job.algorithm_name,
        hosts=carried,
        devices=devices,
    )


def _check_boards(job: Job) -> None:
    """No device is there to ask yet, so each is taken to have Motefield's firmware."""
    external = [node for node in job.scenario.nodes if node.external]
    for node in external:
        if cause := firmware_lacks(job, node):
            raise InputError(f"node {node.id} is left to a board, which {cause}")
    if external and job.algorithm and not is_built_in(job):
        check_translatable(job.algorithm)


def _password(folder: ProjectFolder, login: str) -> str:
    """Return the one that the login has, which a board may hold, or else a new one."""
    name = f"secrets/{login}.password"
    try:
        return (folder.read(name) or b"").decode("utf-8-sig").rstrip("\r\n") or logins.new_password()
    except UnicodeError:
        raise InputError(f"{folder.path / name}: not UTF-8 text; delete it to get a new password") from None


def _first_problem(scenario: Scenario) -> str:
    ready = check(scenario).problems
    return next((problem for problem in ready if load_problem(problem).emulation), ready[0])


def _own_algorithm(job: Job) -> tuple[str | None, dict[str, bytes]]:
    """Return the user's algorithm as the containers see it, and the file that gives it to them."""
    if is_built_in(job):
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
