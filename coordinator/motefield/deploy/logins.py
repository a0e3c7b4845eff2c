"""Who may log in to a deployment's broker: the names, and Mosquitto's files that say so."""

import hashlib
import re
import secrets
from base64 import b64encode
from collections.abc import Iterable, Mapping
from itertools import count

from motefield.launch.processes import spread_nodes
from motefield.scenario.model import Scenario
from motefield_protocol.codec import MAX_MESSAGE_BYTES
from motefield_protocol.models import NodeFacts
from motefield_protocol.topics import Topics

BROKER, COORDINATOR, DASHBOARD = "broker", "coordinator", "dashboard"
_PLAIN = re.compile(r"(?!h\d+$)[a-z][a-z0-9]{0,15}(-[a-z0-9]{1,15})?")
_ITERATIONS = 101  # Mosquitto's own; a password of 128 random bits needs no stretching

CONFIGURATION = f"""\
listener 1883
allow_anonymous false
password_file /tmp/passwords
acl_file /tmp/acl

# Without this each round takes some 45 ms.
set_tcp_nodelay true
# By default Mosquitto drops what a busy host has not yet read.
max_queued_messages 1000000
max_packet_size {MAX_MESSAGE_BYTES + 1024}
"""


def assign_hosts(scenario: Scenario, hosts: int | None) -> tuple[dict[str, list[NodeFacts]], dict[str, str]]:
    """Return each host's emulated nodes, and each device's node. Without `hosts`, each node has its own.

    A host of one node's own is named for it, if the id is plain enough; else it is h1, h2 and so on.
    """
    spread = spread_nodes(scenario, 1 if hosts is None else hosts)
    numbers = count(1 if hosts is None else len(spread) + 1)

    def name(node: str) -> str:
        plain = _PLAIN.fullmatch(node) and node not in (BROKER, COORDINATOR, DASHBOARD)
        return node if plain else f"h{next(numbers)}"

    if hosts is None:
        facts = {node.id: node for nodes in spread.values() for node in nodes}
        spread = {name(node.id): [facts[node.id]] for node in scenario.nodes if node.id in facts}
    return spread, {name(node.id): node.id for node in scenario.nodes if node.external}


def access_list(network: str, nodes_of: Mapping[str, Iterable[str]]) -> str:
    """Let each login write only the topics that name it as the writer, and read only what it needs."""
    topics = Topics(network)
    rights = {
        COORDINATOR: {
            "read": [*topics.from_hosts, topics.requests],
            "readwrite": [topics.run],
            "write": [topics.orders(None), topics.links(None)],
        },
        DASHBOARD: {"read": [f"{topics.root}/#"], "write": [topics.requests]},
    }
    for host, nodes in nodes_of.items():
        rights[host] = {
            "read": [topics.orders(host), topics.bundle(host, None)],
            "readwrite": [topics.status(host)],  # its health check listens for its own heartbeat
            "write": [topics.bundle(None, host), topics.report(host), *(topics.node(host, n) for n in nodes)],
        }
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
