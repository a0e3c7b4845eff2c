"""Actuator placement on the nodes, which are the candidate sites and the demand points."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"actuator-placement": {"self-placement": ".self_placement:SelfPlacement"}},
    behaviours=".behaviours:BEHAVIOURS",
)
