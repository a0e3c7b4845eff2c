"""The problems by name. Each is imported only when asked for, since solvers are slow to import."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from motefield_protocol.errors import InputError, unknown

if TYPE_CHECKING:
    from motefield.problems.problem import Problem

# Name to (the scenario section that it needs, the family's folder, the object in its problem.py).
PROBLEMS = {
    "lifetime": ("energy", "routing", "LIFETIME"),
    "node-lifetimes": ("energy", "routing", "NODE_LIFETIMES"),
    "rates": ("energy", "routing", "RATES"),
    "fair-rates": ("energy", "routing", "FAIR_RATES"),
    "base-placement": ("energy", "base_station", "BASE_PLACEMENT"),
    "mobile-base": ("energy", "base_station", "MOBILE_BASE"),
    "relay-assignment": ("relaying", "relays", "RELAY_ASSIGNMENT"),
    "relay-placement": ("relaying", "relays", "RELAY_PLACEMENT"),
    "indoor-placement": ("building", "indoor", "INDOOR_PLACEMENT"),
    "actuator-placement": ("service", "actuators", "ACTUATOR_PLACEMENT"),
    "spectrum-sharing": ("spectrum", "spectrum", "SPECTRUM_SHARING"),
    "power-control": ("spectrum", "spectrum", "POWER_CONTROL"),
}


def load_problem(name: str) -> "Problem[Any]":
    if name not in PROBLEMS:
        raise InputError(unknown("problem", name, PROBLEMS))
    _, family, attribute = PROBLEMS[name]
    problem: Problem[Any] = getattr(import_module(f"{__package__}.{family}.problem"), attribute)
    return problem
