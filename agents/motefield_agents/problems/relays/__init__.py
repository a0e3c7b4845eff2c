"""Two-tier networks on the nodes, in which edge nodes send to the base through relays."""

from motefield_agents.problems import Heap, Programs

PROGRAMS = Programs(
    __name__,
    algorithms={
        "relay-assignment": {"auction": ".auction:Auction", "nearest": ".nearest:Nearest"},
        "relay-placement": {"self-placement": ".placement:SelfPlacement"},
    },
    behaviours=".behaviours:BEHAVIOURS",
    on_boards={"central": Heap(10, 1), "nearest": Heap(10, 1), "auction": Heap(10, 1)},
)
