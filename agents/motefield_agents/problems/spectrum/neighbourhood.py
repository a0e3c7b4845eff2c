"""What a radio knows of those around it: the links that end at it, and who would disturb whom."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import Procedure
from motefield_agents.problems.spectrum.channels import Channels, Schedule
from motefield_agents.problems.spectrum.plan import Transmission

Conflict: TypeAlias = tuple[Transmission, Transmission]


class DataLink(NamedTuple):
    """A neighbour that is within `tx_range`, and has a band in common."""

    place: int
    """Its position in `node.neighbours`."""
    snr: float
    bands: Sequence[int]
    disturbs: Mapping[str, int]
    """The least level at which that neighbour disturbs each radio around it."""


class Neighbourhood(NamedTuple):
    id: str
    links: Mapping[str, DataLink]
    disturbed_by: Mapping[str, int]
    """The least level at which each radio disturbs this one, and the other way round."""

    def conflicts(self, schedule: Schedule) -> list[Conflict]:
        """Return each transmission that this radio could not receive, with the one that is in its way."""
        incoming = [one for one in schedule if one[1] == self.id]
        return [
            (one, other)
            for one in incoming
            for other, (_, level, _) in schedule.items()
            if other[2] == one[2]
            and other != one
            and (
                self.id in other or other[0] == one[0] or level >= self.disturbed_by.get(other[0], level + 1)
            )
        ]

    def clashes(
        self, sender: str, schedule: Schedule, penalty: Callable[[Transmission, Transmission], float]
    ) -> dict[int, list[tuple[int, float]]]:
        """Return `Request.clashes` for the link from `sender` to this radio."""
        clashes: dict[int, list[tuple[int, float]]] = {}
        ends, disturbs = (sender, self.id), self.links[sender].disturbs
        for other, (_, level, _) in schedule.items():
            its_sender, its_receiver, channel = other
            if its_sender in ends or its_receiver in ends:
                threshold = 0 if (its_sender, its_receiver) == ends else 1
            elif level >= self.disturbed_by.get(its_sender, level + 1):
                threshold = 1
            else:
                threshold = disturbs.get(its_receiver, 0)
            if threshold:
                clashes.setdefault(channel, []).append((threshold, penalty((*ends, channel), other)))
        return clashes


def greet(node: NodeView, channels: Channels) -> Procedure[Neighbourhood]:
    """Tell the neighbours which bands this radio has, and at what level it disturbs each of them."""
    air, own = channels.air, [at for at, name in enumerate(channels.names) if name in node.facts["own_bands"]]
    levels = {name: air.level_to_disturb(other.distance) for name, other in node.neighbours.items()}
    levels = {name: level for name, level in levels.items() if level <= air.levels}
    heard = yield [own, levels]
    links = {}
    for place, (other, (bands, disturbs)) in enumerate(zip(node.neighbours.values(), heard, strict=True)):
        common = [band for band in own if band in bands]
        if common and air.level_to_reach(other.distance) <= air.levels:
            links[other.id] = DataLink(place, air.snr(other.distance), common, disturbs)
    return Neighbourhood(node.id, links, levels)
