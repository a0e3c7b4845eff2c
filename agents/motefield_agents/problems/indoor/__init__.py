"""Buildings on the nodes. They follow the coordinator's plan."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"indoor-placement": {}},
    central_by_default=("indoor-placement",),
    behaviours=".behaviours:BEHAVIOURS",
)
