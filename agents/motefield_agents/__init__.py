"""What runs on a node. The names here are all that an algorithm of your own needs."""

from typing import TYPE_CHECKING

from motefield_agents.kernel.algorithm import Algorithm, Online
from motefield_agents.kernel.program import EVERYONE, Message, Neighbour, NodeView, Outbox
from motefield_agents.kernel.reliable import ReliableLinks
from motefield_agents.kernel.synchroniser import Synchronous
from motefield_agents.kernel.tree import Tree, spanning_tree
from motefield_protocol.core.node import Role

if TYPE_CHECKING:
    from motefield_agents.kernel.algorithm import Decision
else:

    def __getattr__(name):
        """Where pydantic is installed, a user's `Decision` is checked on the very line that makes it."""
        if name != "Decision":
            raise AttributeError(f"module 'motefield_agents' has no attribute {name!r}")
        try:
            from motefield_protocol.models import Decision
        except ImportError:
            from motefield_agents.kernel.algorithm import Decision
        globals()[name] = Decision
        return Decision


__all__ = [
    "EVERYONE",
    "Algorithm",
    "Decision",
    "Message",
    "Neighbour",
    "NodeView",
    "Online",
    "Outbox",
    "ReliableLinks",
    "Role",
    "Synchronous",
    "Tree",
    "spanning_tree",
]
