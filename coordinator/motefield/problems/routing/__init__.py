"""Routing under battery limits: `lifetime`, `node-lifetimes`, `rates` and `fair-rates`."""

from motefield.common.registry import Family
from motefield_agents.problems.routing import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={
        "lifetime": ".problem:LIFETIME",
        "node-lifetimes": ".problem:NODE_LIFETIMES",
        "rates": ".problem:RATES",
        "fair-rates": ".problem:FAIR_RATES",
    },
    section="energy",
    programs=PROGRAMS,
    generate=".scenarios:generate",
)
