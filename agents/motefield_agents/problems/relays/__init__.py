"""Two-tier networks on the nodes, in which edge nodes send to the base through relays."""

from motefield_agents.problems import Programs

PROGRAMS = Programs(
    __name__,
    algorithms={
        "relay-assignment": {"auction": ".auction:Auction", "nearest": ".nearest:Nearest"},
        "relay-placement": {"self-placement": ".placement:SelfPlacement"},
    },
    behaviours=".behaviours:BEHAVIOURS",
)
