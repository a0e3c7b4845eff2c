"""Actuator placement on the nodes, which are the candidate sites and the demand points."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"actuator-placement": {}},
    behaviours=".behaviours:BEHAVIOURS",
)
