"""Cognitive radios on the nodes."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={
        problem: {"negotiation": ".negotiation:Negotiation"}
        for problem in ("spectrum-sharing", "power-control")
    },
    behaviours=".behaviours:BEHAVIOURS",
)
