"""Operating with a placed or touring base: the routing behaviours, with a clock that can wait for data.

A hop takes a round but no emulated time, so data from afar comes rounds late. If the routing changes faster
than that just as batteries run out, a node pays for its own later data first, and dies too soon. So a
decision's `details` may ask that, from the time `drain_from` on, the clock stand still for `drain_rounds` at
the start of each interval. Every node has the same timetable, so their clocks still agree.
"""

from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.problems.routing.behaviours import Forwarder, Sink, steps_until
from motefield_protocol.core.node import Role


def _drained_time(node: Sink | Forwarder, round: int) -> float:
    since, rounds = node.decision.details.get("drain_from"), node.decision.details.get("drain_rounds")
    time = node.time_step * steps_until(round)
    if isinstance(since, float) and isinstance(rounds, int) and rounds > 0 and time > since:
        for interval in node.intervals:
            if since <= interval.start < time:
                round -= rounds
                time = max(node.time_step * steps_until(round), interval.start)
    return min(time, node.fails_at)


class DrainingSink(Sink):
    def time_at(self, round: int) -> float:
        return _drained_time(self, round)


class DrainingForwarder(Forwarder):
    def time_at(self, round: int) -> float:
        return _drained_time(self, round)


BEHAVIOURS: dict[Role, type[Behaviour]] = {
    role: DrainingSink if role is Role.BASE else DrainingForwarder for role in Role
}
