"""Base placement on the nodes: `self_placement` is what every node runs, and `search` is the base's part."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"base-placement": {"self-placement": ".self_placement:MovingBase"}, "mobile-base": {}},
    behaviours="..routing.behaviours:BEHAVIOURS",
    bodies={"operate": "advert or data"},
)
