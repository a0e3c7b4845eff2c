"""Which behaviour each role has in each problem."""

from importlib import import_module

from motefield_agents.roles.behaviour import Behaviour
from motefield_protocol.node import Role

# Each of these modules has BEHAVIOURS, a mapping from role to class.
_MODULES = {
    "lifetime": "multi_hop",
    "node-lifetimes": "multi_hop",
    "rates": "multi_hop",
    "fair-rates": "multi_hop",
    "base-placement": "multi_hop",
    "mobile-base": "multi_hop",
    "relay-assignment": "two_tier",
    "relay-placement": "two_tier",
    "indoor-placement": "indoor",
}


def load_behaviour(problem: str, role: Role) -> type[Behaviour]:
    behaviours: dict[Role, type[Behaviour]] = import_module(f"{__package__}.{_MODULES[problem]}").BEHAVIOURS
    return behaviours[role]
