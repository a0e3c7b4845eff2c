"""Buildings on the nodes. `self_placement` is how they decide, and `behaviours` how they operate."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"indoor-placement": {"self-placement": ".self_placement:SelfPlacement"}},
    central_by_default=("indoor-placement",),
    behaviours=".behaviours:BEHAVIOURS",
)
