"""What the base learns before it plans, and where it goes if a failure has cut the network in two."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.base_station.paths import carries_data
from motefield_agents.problems.base_station.scouting import Region
from motefield_protocol.core.node import Position, Role


class Survey(NamedTuple):
    """Of one node, or of a branch of the tree."""

    nodes: int
    rate: float
    box: Sequence[float]
    """The least x and y of the nodes that can carry data, then the greatest; empty if there are none."""
    loss: list[float]
    """The round in which a neighbour last vanished, and its x and y; or empty."""

    def region(self, base: NodeView) -> Region:
        left, bottom, right, top = self.box
        reach, width = base.physics.radio.reach, max(right - left, top - bottom)
        ranged = reach < math.hypot(right - left, top - bottom)
        return Region(self.nodes, self.rate, min(reach, width / 2) or 1.0, base.id, base.position[2], ranged)


def add_surveys(reports: Sequence[Sequence[Any]]) -> list[Any]:
    nodes, rates, boxes, losses = zip(*reports, strict=True)
    sides = list(zip(*filter(None, boxes), strict=True))
    return [add_up(nodes), add_up(rates), [*map(min, sides[:2]), *map(max, sides[2:])], max(losses)]


class Lookout:
    """Notices vanished neighbours. A base that stands where one stood hears all that it heard."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self._known, self._seen_from = dict(node.neighbours), node.position
        self._loss: list[float] = []
        self._examined: list[float] = []
        self._reached: int | None = None
        """The nodes in the last survey."""
        self._way_back: Position | None = None

    def report(self, round: int) -> list[Any]:
        """Return this node's own `Survey`."""
        node = self._node
        for name, other in self._known.items():
            if (
                name not in node.neighbours
                and other.role is not Role.BASE
                and node.position == self._seen_from
            ):
                self._loss = [round, *other.position[:2]]
        self._known, self._seen_from = dict(node.neighbours), node.position
        box = [*node.position[:2]] * 2 if carries_data(node) else []
        return [int(bool(box)), node.rate, box, self._loss]

    def better_place(self, survey: Survey) -> Position | None:
        """Return where the base should go: to hear nodes that it has lost, or back if that was worse."""
        node, before, way_back = self._node, self._reached, self._way_back
        self._reached, self._way_back = survey.nodes, None
        if way_back is not None:
            return way_back if survey.nodes < (before or 0) else None
        is_news, self._examined = survey.loss > self._examined, max(survey.loss, self._examined)
        only_one_is_gone = before is not None and survey.nodes >= before - 1
        if not is_news or only_one_is_gone or node.physics.radio.range is None:
            return None
        _, x, y = survey.loss
        self._way_back, area = node.position, node.physics.allowed_area
        return (*(area.nearest(x, y) if area else (x, y)), node.position[2])
