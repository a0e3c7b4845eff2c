"""Which host carries which node in a deployment. A host's name is also its login and its service's."""

import re
from itertools import count

from motefield.launch.hosts import spread_nodes
from motefield.scenario.model import Scenario
from motefield_protocol.models import NodeFacts

BROKER, COORDINATOR, DASHBOARD = "broker", "coordinator", "dashboard"
_PLAIN = re.compile(r"(?!h\d+$)[a-z][a-z0-9]{0,15}(-[a-z0-9]{1,15})?")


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
