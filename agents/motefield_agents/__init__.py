"""What runs on a node. The names here are all that an algorithm of your own needs."""

from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.kernel.program import EVERYONE, Message, Neighbour, NodeView, Outbox
from motefield_protocol.core.decision import Decision
from motefield_protocol.core.node import Role

__all__ = ["EVERYONE", "Algorithm", "Decision", "Message", "Neighbour", "NodeView", "Outbox", "Role"]
