"""Two-tier networks: edge nodes send to relays, which forward to the base (Guo et al., 2008)."""

from motefield.common.registry import Family
from motefield_agents.problems.relays import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={"relay-assignment": ".problem:RELAY_ASSIGNMENT", "relay-placement": ".problem:RELAY_PLACEMENT"},
    section="relaying",
    programs=PROGRAMS,
    generate=".scenarios:generate",
)
