"""Who may log in to a deployment's broker: the names, and Mosquitto's files that say so."""

import hashlib
import re
import secrets
from base64 import b64encode
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count

from motefield.launch.processes import spread_nodes
from motefield.scenario.model import Scenario
from motefield_protocol.codec import MAX_MESSAGE_BYTES
from motefield_protocol.models import NodeFacts
from motefield_protocol.topics import Topics

BROKER, COORDINATOR, DASHBOARD = "broker", "coordinator", "dashboard"
READINGS = "readings"
OWN_LOGINS = (COORDINATOR, DASHBOARD, READINGS)
_PLAIN = re.compile(r"(?!h\d+$)[a-z][a-z0-9]{0,15}(-[a-z0-9]{1,15})?")
_ITERATIONS = 101  # Mosquitto's own; a password of 128 random bits needs no stretching

_SETTINGS = f"""\
allow_anonymous false
password_file /tmp/passwords
acl_file /tmp/acl

# Without this each round takes some 45 ms.
set_tcp_nodelay true
# By default Mosquitto drops what a busy host has not yet read.
max_queued_messages 1000000
max_packet_size {MAX_MESSAGE_BYTES + 1024}
"""


@dataclass(frozen=True)
class Listener:
    """The broker's one way in."""

    tls: bool
    client_certificates: bool

    @property
    def port(self) -> int:
        return 8883 if self.tls else 1883


def configuration(listener: Listener) -> str:
    lines = [f"listener {listener.port}"]
    if listener.tls:
        lines += [f"certfile /run/secrets/{BROKER}.crt", f"keyfile /run/secrets/{BROKER}.key"]
    if listener.client_certificates:
        # The password is still asked for, so that a new one shuts out a lost board with no revocation list.
        lines += ["cafile /config/ca.crt", "require_certificate true"]
    return "\n".join([*lines, _SETTINGS])


def assign_hosts(
    scenario: Scenario, hosts: int | None, *, lasting: bool
) -> tuple[dict[str, list[NodeFacts]], dict[str, str]]:
    """Return each host's emulated nodes, and each device's node. Without `hosts`, each node has its own.

    A host of one node's own is named for it, if the id is plain enough; else it is h1, h2 and so on.
    If logins must be `lasting`, such a device's comes from its id, as the numbers shift with the hosts.
    """
    spread = spread_nodes(scenario, 1 if hosts is None else hosts)
    numbers = count(1 if hosts is None else len(spread) + 1)

    def name(node: str, *, numbered: bool = True) -> str:
        if _PLAIN.fullmatch(node) and node not in (BROKER, *OWN_LOGINS):
            return node
        return f"h{next(numbers)}" if numbered else f"device_{hashlib.sha256(node.encode()).hexdigest()[:8]}"

    if hosts is None:
        facts = {node.id: node for nodes in spread.values() for node in nodes}
        spread = {name(node.id): [facts[node.id]] for node in scenario.nodes if node.id in facts}
    return spread, {name(node.id, numbered=not lasting): node.id for node in scenario.nodes if node.external}


def access_list(network: str, nodes_of: Mapping[str, Collection[str]], bases: Collection[str]) -> str:
    """Let each login write only its own topics, and read only what it needs."""
    topics = Topics(network)
    rights = {
        COORDINATOR: {
            "read": [*topics.from_hosts, topics.requests, topics.readings(None)],
            "readwrite": [topics.run],
            "write": [topics.orders(None), topics.links(None)],
        },
        DASHBOARD: {"read": [f"{topics.root}/#"], "write": [topics.requests]},
        READINGS: {"read": [topics.readings(None)]},
    }
    for host, nodes in nodes_of.items():
        rights[host] = {
            "read": [topics.orders(host), topics.bundle(host, None)],
            "readwrite": [topics.status(host)],  # its health check listens for its own heartbeat
            "write": [topics.bundle(None, host), topics.report(host), *(topics.node(host, n) for n in nodes)],
        }
        if any(node in bases for node in nodes):
            rights[host]["write"].append(topics.readings(None))  # a base passes on every node's readings
    lines = []
    for login, by_access in rights.items():
        lines.append(f"user {login}")
        lines += [f"topic {access} {topic}" for access, granted in by_access.items() for topic in granted]
        lines.append("")
    return "\n".join(lines)


def new_password() -> str:
    return secrets.token_hex(16)


def password_file(passwords: Mapping[str, str]) -> str:
    """Return the logins as `mosquitto_passwd` would write them, salted and hashed with PBKDF2-SHA512."""
    lines = []
    for login, password in passwords.items():
        salt = secrets.token_bytes(12)
        key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
        lines.append(f"{login}:$7${_ITERATIONS}${b64encode(salt).decode()}${b64encode(key).decode()}\n")
    return "".join(lines)
