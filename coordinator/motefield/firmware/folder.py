"""`write_firmware`: all that one board needs, in a folder that is ready to be copied onto it."""

import base64
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motefield.firmware.programs import board_files, compiler
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield.scenario.model import Node
from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.services.process import check_name
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.errors import InputError, unknown

_PEM = re.compile(rb"-----BEGIN ([A-Z ]+)-----([A-Za-z0-9+/=\s]+)-----END \1-----")
_MOST_AUTHORITIES = 4
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


@dataclass(frozen=True)
class BoardFolder:
    path: Path
    network: str
    host: str
    algorithms: list[str]
    notes: list[str]


def write_firmware(
    scenario: ScenarioSource,
    node: str,
    out: str | os.PathLike[str],
    *,
    broker: str | None = None,
    network: str | None = None,
    host: str | None = None,
    algorithms: Iterable[str] = (),
    wifi: tuple[str, str] | None = None,
    gauge: Mapping[str, float] | None = None,
    source: bool = False,
) -> BoardFolder:
    """Write the folder that makes a MicroPython board this node. `out` must be new or empty.

    Without `broker`, the board talks to `motefield bridge`. `algorithms` are your own, as `file.py:Class`.
    `wifi` is a name and a password. `gauge` has the `pin`, the `empty` and `full` volts, and any `divider`.
    """
    loaded, folder = load_scenario(scenario), Path(out)
    nodes = {one.id: one for one in loaded.nodes}
    if node not in nodes:
        raise loaded.error(unknown("node", node, nodes))
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is in use, and is never overwritten; name a new or empty folder")
    if gauge and nodes[node].battery is None:
        raise loaded.error(f"node {node} has no battery for the gauge to read")
    if wifi and not broker:
        raise InputError("a board on Wi-Fi needs --broker; without one it talks on its serial port")
    address = None if broker is None else BrokerAddress.parse(broker)
    config: dict[str, Any] = {
        "network": check_name("network", loaded.name if network is None else network),
        "host": check_name("host", node if host is None else host),
        "node": nodes[node].facts().model_dump(mode="json", exclude_defaults=True),
    }
    files = _certificates(address) if address and address.tls else {}
    if address:
        config["broker"] = _broker_settings(address, files)
    if wifi:
        config["wifi"] = {"ssid": wifi[0], "password": wifi[1]}
    if gauge:
        config["gauge"] = gauge
    own = {name: load_algorithm(name, "") for name in algorithms}
    files |= board_files(nodes[node].role, own, compiled=not source and compiler() is not None)
    files["config.json"] = json.dumps(config, indent=2, ensure_ascii=False).encode() + b"\n"
    _write(folder, files)
    names = sorted(json.loads(files["programs.json"])["algorithms"])
    notes = _notes(nodes[node], address, wifi=bool(wifi), source=source)
    return BoardFolder(folder, config["network"], config["host"], names, notes)


def _broker_settings(address: BrokerAddress, files: Mapping[str, bytes]) -> dict[str, Any]:
    settings: dict[str, Any] = {"address": address.host, "port": address.port}
    settings |= {key: value for key in ("username", "password") if (value := getattr(address, key))}
    if address.tls:
        settings["tls"] = {"authorities": [name for name in files if name.startswith("ca-")]}
        if "key.der" in files:
            settings["tls"] |= {"certificate": "certificate.der", "key": "key.der"}
    return settings


def _certificates(address: BrokerAddress) -> dict[str, bytes]:
    """Return them in DER, the only form that every board reads."""
    if not address.ca_file:
        raise InputError("a board trusts no authority of its own; set MOTEFIELD_CA_FILE to the broker's")
    authorities = _blocks(address.ca_file, "CERTIFICATE")
    if len(authorities) > _MOST_AUTHORITIES:
        raise InputError(
            f"{address.ca_file}: has {len(authorities)} certificates, and a board has room for "
            f"{_MOST_AUTHORITIES}; give only that of the broker's authority"
        )
    files = {f"ca-{number}.der": block for number, block in enumerate(authorities, 1)}
    if address.cert_file:
        files["certificate.der"] = _blocks(address.cert_file, "CERTIFICATE")[0]
        files["key.der"] = _blocks(address.key_file or address.cert_file, "PRIVATE KEY")[0]
    return files


def _blocks(path: str, kind: str) -> list[bytes]:
    try:
        found = [(label.decode(), text) for label, text in _PEM.findall(Path(path).read_bytes())]
        blocks = [
            base64.b64decode(text) for label, text in found if label.endswith(kind) and "ENCR" not in label
        ]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        blocks = []
    if not blocks:
        raise InputError(f"{path}: holds no {kind.lower()} in PEM form that is whole and not encrypted")
    return blocks


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).touch(0o600 if name in ("config.json", "key.der") else 0o644)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None


def _notes(node: Node, address: BrokerAddress | None, *, wifi: bool, source: bool) -> list[str]:
    notes = []
    if not node.external:
        notes.append(f"Mark {node.id} `external: true` in the scenario, or a run will emulate it too.")
    if address and address.host in _LOOPBACK:
        notes.append(
            f"A real board cannot reach a broker at {address.host}; MicroPython on this machine can."
        )
    elif address and not wifi:
        notes.append("Without --wifi, the board must join a network by itself, as in its boot.py.")
    if source or compiler() is None:
        why = "" if source else " There is no mpy-cross for this machine."
        notes.append(f"The files are source, which a board needs more heap to load.{why}")
    return notes
