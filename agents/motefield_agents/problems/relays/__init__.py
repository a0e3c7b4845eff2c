"""Two-tier networks on the nodes, in which edge nodes send to the base through relays."""

from motefield_agents.problems import Heap, Programs

PROGRAMS = Programs(
    __name__,
    algorithms={
        "relay-assignment": {"auction": ".auction:Auction", "nearest": ".nearest:Nearest"},
        "relay-placement": {"self-placement": ".placement:SelfPlacement"},
    },
    behaviours=".behaviours:BEHAVIOURS",
    on_boards={"central": Heap(66, 1.52), "nearest": Heap(66, 1.52), "auction": Heap(66, 1.52, 3.4)},
)
