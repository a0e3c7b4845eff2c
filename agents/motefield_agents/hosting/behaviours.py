"""Which behaviour each role has in each problem."""

from importlib import import_module

from motefield_agents.kernel.behaviour import Behaviour
from motefield_protocol.core.node import Role

# Each of these modules has BEHAVIOURS, a mapping from role to class.
_MODULES = {
    "lifetime": "routing",
    "node-lifetimes": "routing",
    "rates": "routing",
    "fair-rates": "routing",
    "base-placement": "routing",
    "mobile-base": "routing",
    "relay-assignment": "relays",
    "relay-placement": "relays",
    "indoor-placement": "indoor",
}


def load_behaviour(problem: str, role: Role) -> type[Behaviour]:
    behaviours: dict[Role, type[Behaviour]] = import_module(
        f"motefield_agents.problems.{_MODULES[problem]}.behaviours"
    ).BEHAVIOURS
    return behaviours[role]
