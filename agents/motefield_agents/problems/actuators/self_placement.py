"""`self-placement` for actuators: points take turns to re-plan the few actuators around them.

A site knows the points within `max_radius`, and a point knows its own demand and the sites within
`max_radius`. Both know the capacity, the set-up cost and the redundancy, and which of their own links an
obstacle blocks. Sites tell their points what they supply. A site without an actuator is otherwise silent.

In a turn, a point locks the recipients of a few actuators (`locks.py`), and learns from them their demands
and their sites. It plans a change to those actuators (`group.py`), claims the sites, and lets go. Turns that
share no node run at the same time. There are three kinds (`leading.py`):

1. Repair. A point that is short takes spare capacity, or else opens its nearest free sites, or else takes
   another point's supply, which makes that one repair. After a failure, one leader first tries to replace the
   lost actuator for all of its recipients.
2. Gather. The group closes any actuator that it can do without. It also moves its actuators so that their
   spare capacity comes together, since a later group can close one only where enough of that has collected.
   Each point keeps a history of the spare capacity in its reach, and spare capacity is driven to where the
   history is low. Without that it would stay where it is of no use, as beside a lone point.
3. Shrink. Once the turns for gathering are used up, the group takes the cheapest sites and radii that it
   can find. A point rests when its turns bring nothing, until one of its actuators changes.

It is a local search, and proves nothing about its gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from motefield_agents.kernel.algorithm import Algorithm, Decision, parameter
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.problems.actuators.point import Point
from motefield_agents.problems.actuators.site import Site
from motefield_protocol.core.node import Role


class SelfPlacement(Algorithm):
    """Sites and points place the actuators by local search, a few at a time. It certifies no gap."""

    problems = ("actuator-placement",)
    default_rounds = 200_000

    @dataclass(frozen=True)
    class Parameters:
        group: int = parameter(4, "The most actuators that one turn plans anew.", ge=2, le=6)
        turns: int = parameter(10, "The turns for gathering spare capacity, for each point.", ge=0, le=1000)

    def __init__(self, node: NodeView, parameters: Parameters) -> None:
        super().__init__(node, parameters)
        self.part = Site(node) if node.role is Role.SITE else Point(node, parameters.group, parameters.turns)
        self._changed = False

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self._changed:
            self._changed, self.part.round = False, round
            self.part.relink(self.node.neighbours)
        outbox = self.part.step(round, inbox)
        self.done = self.part.quiet
        self.stalled = isinstance(self.part, Point) and self.part.gave_up
        return outbox

    def neighbours_changed(self) -> None:
        self._changed = True

    def decision(self) -> Decision:
        return self.part.decision if isinstance(self.part, Site) else Decision()
