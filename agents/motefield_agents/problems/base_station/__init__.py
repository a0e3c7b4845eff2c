"""Base placement on the nodes.

For `base-placement`, every node runs `self_placement`, and `search` is the base's part. For `mobile-base`,
every node runs `touring`, which stands on:

    waves       reports up the tree, and the base's answer down
    survey      the network's size, and where the base goes if a failure splits it
    scouting    which stops to imagine
    corners     the stops that a node suggests where the range is limited
    paths       the cheapest paths to those stops
    sojourns    the batteries' prices, and the time at each stop
    planner     the base's answers
    timetable   the order of the stops, and the laps

Both operate by `behaviours`.
"""

from motefield_agents.problems import Heap, Programs

PROGRAMS = Programs(
    __name__,
    algorithms={
        "base-placement": {"self-placement": ".self_placement:MovingBase"},
        "mobile-base": {"self-placement": ".touring:TouringBase"},
    },
    central_by_default=("mobile-base",),
    behaviours=".behaviours:BEHAVIOURS",
    bodies={"operate": "advert or data"},
    on_boards={"central": Heap(76, 1.16)},
)
