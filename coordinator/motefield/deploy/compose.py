"""A deployment's Compose file, and the build context of its images: this very Motefield."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import yaml

from motefield.deploy.logins import BROKER, COORDINATOR, DASHBOARD, Listener
from motefield_protocol.bus.address import BrokerAddress

ALGORITHM_FOLDER = "/config/algorithm"
_HEALTH_FILE = "/tmp/healthy"
_HEARD_LATELY = f"find {_HEALTH_FILE} -mmin -0.25 | grep -q ."
_DASHBOARD_PORT = 8750
# The default is repeated here, since Compose 1 passes an unset argument as an empty one.
_BUILD_ARGUMENTS = {"BASE_IMAGE": "${BASE_IMAGE:-python:3.12-slim}", "AGENT_PACKAGES": "${AGENT_PACKAGES:-}"}
_TARGETS = {BROKER: "broker", COORDINATOR: "coordinator", DASHBOARD: "coordinator"}
_FOLDERS = {"motefield_protocol": "protocol", "motefield_agents": "agents", "motefield": "coordinator"}


def compose_file(
    network: str,
    hosts: Iterable[str],
    run: Sequence[str],
    own_algorithm: str | None,
    *,
    listener: Listener,
    published: bool,
    image_tag: str,
) -> str:
    """`run` is the coordinator's arguments. `own_algorithm` is `file.py:Class`, as the containers see it."""
    mounts = [f"./algorithm:{ALGORITHM_FOLDER}:ro"] if own_algorithm else []
    named = f"--network={network}"
    services = {
        BROKER: _broker(listener, published=published),
        COORDINATOR: _client(
            COORDINATOR,
            listener,
            ["coordinator", *run, named, "--out=/results"],
            ["./scenario.yaml:/config/scenario.yaml:ro", *mounts, "results:/results"],
        ),
        DASHBOARD: _client(DASHBOARD, listener, ["dashboard", named, "--bind=0.0.0.0"], [])
        | {
            "ports": [f"127.0.0.1:${{MOTEFIELD_DASHBOARD_PORT:-{_DASHBOARD_PORT}}}:{_DASHBOARD_PORT}"],
            "healthcheck": _check(_listens(_DASHBOARD_PORT)),
            "restart": "on-failure",
        },
    }
    for host in hosts:
        command = ["/config/host.json", *([f"--algorithm={own_algorithm}"] if own_algorithm else [])]
        volumes = [f"./hosts/{host}.json:/config/host.json:ro", *mounts]
        services[host] = _client(host, listener, command, volumes) | {"restart": "on-failure"}
    secrets = [secret for service in services.values() for secret in service["secrets"]]
    project = {
        "services": _with_images(services, image_tag),
        "secrets": {secret: {"file": f"./secrets/{secret}"} for secret in secrets},
        "volumes": {"results": {}},
    }
    head = "# Written by `motefield deploy`. Start it with `docker compose up` or `docker-compose up`.\n"
    return head + yaml.safe_dump(project, sort_keys=False, width=1000)


def _with_images(services: Mapping[str, dict[str, Any]], tag: str) -> dict[str, dict[str, Any]]:
    """Compose builds once for each service that has a `build`, so only an image's first user gets one."""
    built: set[str] = set()
    complete = {}
    for name, service in services.items():
        target = _TARGETS.get(name, "agent")
        build = {"context": "./image", "target": target, "args": dict(_BUILD_ARGUMENTS)}
        # Without `never`, Compose 2 asks a registry for the image before it builds it.
        image = {"image": f"motefield-{target}:{tag}", "pull_policy": "never"}
        complete[name] = image | ({} if target in built else {"build": build}) | service
        built.add(target)
    return complete


def image_tag(folder: Path, context: Mapping[str, bytes]) -> str:
    """Return a tag that no other project has, whose build arguments may differ, and no other source."""
    digest = hashlib.sha256(os.fsencode(folder.absolute()))
    for content in context.values():
        digest.update(content)
    return digest.hexdigest()[:12]


def _confined() -> dict[str, Any]:
    return {
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }


def _broker(listener: Listener, *, published: bool) -> dict[str, Any]:
    # Mosquitto wants these two files to be its own and private, which a mounted file cannot be.
    start = (
        "umask 077 && cp /config/acl /run/secrets/passwords /tmp && exec mosquitto -c /config/mosquitto.conf"
    )
    port = listener.port
    return _confined() | {
        "command": ["sh", "-c", start],
        "volumes": ["./broker:/config:ro"],
        "secrets": ["passwords", *([f"{BROKER}.crt", f"{BROKER}.key"] if listener.tls else [])],
        **({"ports": [f"${{MOTEFIELD_LISTEN:-127.0.0.1:{port}}}:{port}"]} if published else {}),
        "healthcheck": _check(_listens(port)),
        "restart": "on-failure",
    }


def _client(login: str, listener: Listener, command: Sequence[str], volumes: list[str]) -> dict[str, Any]:
    secrets = {"MOTEFIELD_PASSWORD_FILE": f"{login}.password"}
    if listener.client_certificates:
        secrets |= {"MOTEFIELD_CERT_FILE": f"{login}.crt", "MOTEFIELD_KEY_FILE": f"{login}.key"}
    environment = {
        "MOTEFIELD_BROKER": str(BrokerAddress(BROKER, listener.port, listener.tls)),
        "MOTEFIELD_USERNAME": login,
        **{variable: f"/run/secrets/{secret}" for variable, secret in secrets.items()},
        "MOTEFIELD_HEALTH_FILE": _HEALTH_FILE,
    }
    if listener.tls:
        environment["MOTEFIELD_CA_FILE"] = "/config/ca.crt"
        volumes = [*volumes, "./broker/ca.crt:/config/ca.crt:ro"]
    return _confined() | {
        "command": [_literal(word) for word in command],
        "environment": environment,
        **({"volumes": volumes} if volumes else {}),
        "secrets": list(secrets.values()),
        "depends_on": [BROKER],
        "healthcheck": _check(_HEARD_LATELY),
    }


def _listens(port: int) -> str:
    return f"grep -q ':{port:04X} 00000000:0000 0A' /proc/net/tcp"


def _check(command: str) -> dict[str, Any]:
    return {"test": ["CMD-SHELL", command], "interval": "5s", "timeout": "5s", "start_period": "60s"}


def _literal(text: str) -> str:
    """Keep Compose from reading a user's `$` as a variable."""
    return text.replace("$", "$$")


def build_context() -> dict[str, bytes]:
    """Return its files by path. They are laid out as in a checkout, so that one Dockerfile serves both."""
    files = {"Dockerfile": _dockerfile().read_bytes(), "pyproject.toml": _project().encode()}
    files["coordinator/motefield/deploy/Dockerfile"] = files["Dockerfile"]  # as in a wheel
    for package, folder in _FOLDERS.items():
        root = Path(import_module(package).__path__[0])
        for path in sorted(root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[f"{folder}/{path.relative_to(root.parent).as_posix()}"] = path.read_bytes()
    return files


def _dockerfile() -> Path:
    """A wheel carries it beside this module; a checkout has it at the root."""
    packaged = Path(__file__).with_name("Dockerfile")
    return packaged if packaged.exists() else Path(__file__).parents[3] / "Dockerfile"


def _project() -> str:
    about = metadata.metadata("motefield")
    needs = [need for need in metadata.requires("motefield") or [] if "extra ==" not in need]
    packages = [f"{folder}/{package}" for package, folder in _FOLDERS.items()]
    return f"""\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "motefield"
version = "{about["Version"]}"
requires-python = "{about["Requires-Python"]}"
dependencies = {json.dumps(needs, indent=4)}

[project.scripts]
motefield = "motefield.cli:main"

[tool.hatch.build.targets.wheel]
packages = {json.dumps(packages)}
"""
