"""Cognitive radios on the nodes."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"spectrum-sharing": {}, "power-control": {}},
    behaviours=".behaviours:BEHAVIOURS",
)
