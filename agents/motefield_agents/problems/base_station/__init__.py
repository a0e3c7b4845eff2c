"""Base placement on the nodes: `self_placement` is what every node runs, and `search` is the base's part."""

from motefield_agents.problems import Heap, Programs

PROGRAMS = Programs(
    __name__,
    algorithms={"base-placement": {"self-placement": ".self_placement:MovingBase"}, "mobile-base": {}},
    central_by_default=("mobile-base",),
    behaviours="..routing.behaviours:BEHAVIOURS",
    bodies={"operate": "advert or data"},
    on_boards={"central": Heap(76, 1.16)},
)
