"""Where one relay should stand, given the base and the edge nodes that it serves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from motefield_protocol.node import Position
from motefield_protocol.radio import Area, Physics
from motefield_protocol.relaying import RelayingModel

Members: TypeAlias = Sequence[tuple[Position, float]]
"""Each edge node's position, and its share of the relay's packets."""

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_PRECISION = 1e-4


def inside(area: Area | None, position: Position) -> Position:
    """Return the allowed position nearest to this one."""
    if area is None:
        return position
    x, y, z = position
    return (min(max(x, area.x[0]), area.x[1]), min(max(y, area.y[0]), area.y[1]), z)


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Split a whole number in proportion to the weights, by largest remainder."""
    whole = sum(weights)
    if not whole:
        return [0] * len(weights)
    exact = [total * weight / whole for weight in weights]
    parts = [math.floor(share) for share in exact]
    for at in sorted(range(len(parts)), key=lambda at: parts[at] - exact[at])[: max(0, total - sum(parts))]:
        parts[at] += 1
    return parts


def _centre(members: Members) -> tuple[float, float]:
    x, y = (sum(place[axis] * share for place, share in members) for axis in (0, 1))
    return x, y


@dataclass(frozen=True)
class Siting:
    """One relay's choice of position. It moves in x and y, within the allowed area, and keeps its height."""

    physics: Physics
    model: RelayingModel
    base: Position
    battery: float

    def capacity(self, position: Position) -> float:
        """Return the buffer that it would have there, before rounding down."""
        return self.battery / self.model.packet_cost(self.model.relay_power(math.dist(position, self.base)))

    def overreach(self, position: Position, members: Members) -> float:
        """Return the metres by which the base and the members would be out of range, in all."""
        limit = self.physics.radio.range
        if limit is None:
            return 0.0
        ends = [self.base, *(place for place, _ in members)]
        return sum(max(0.0, math.dist(position, end) - limit) for end in ends)

    def best(
        self, start: Position, members: Members, *, premium: float = 0.0, held_power: float | None = None
    ) -> Position:
        """Return a position that delivers most of the members' packets, and keeps them in range if it can.

        It maximizes capacity·(Σ share·v + premium), where v is a packet's chance over both hops, and
        `premium` is what a packet of buffer is worth besides. The relay sends at the best power for each
        position, unless `held_power` fixes one.
        """
        model = self.model

        def merit(position: Position) -> tuple[float, float]:
            to_base = math.dist(position, self.base)
            power = model.relay_power(to_base) if held_power is None else held_power
            heard = sum(
                share * model.reception_rate(model.edge_power, math.dist(position, place))
                for place, share in members
            )
            worth = heard * model.reception_rate(power, to_base) + premium
            return -self.overreach(position, members), worth / model.packet_cost(power)

        # Far from its members a relay hears nothing and sees no slope, so it first looks along the way there.
        heaviest = max(members, key=lambda member: member[1])[0]
        scouted = [
            self._along((*target, start[2]), eighths / 8)
            for target in (_centre(members), heaviest[:2])
            for eighths in range(1, 9)
        ]
        span = max(math.dist(place, self.base) for place, _ in members)
        return self._climb(merit, max([start, *scouted], key=merit), span)

    def outpost(self, start: Position, members: Members) -> Position:
        """Return the point nearest the members' centre from which the base is well within range."""
        target = (*_centre(members), start[2])
        distance = math.dist(target, self.base)
        spot = self._along(target, min(1.0, 0.9 * self.physics.radio.reach / distance) if distance else 1.0)
        return start if self.overreach(spot, ()) else spot

    def with_buffer(self, position: Position, buffer: int) -> Position:
        """Slide along the line from the base to the farthest point that still has this buffer, if any."""
        distance = self.model.farthest(self.battery, buffer * (1 + 1e-9)) if buffer > 0 else None
        across, rise = math.dist(position[:2], self.base[:2]), abs(position[2] - self.base[2])
        if distance is None or distance < rise or not across:
            return position
        return self._along(position, math.sqrt(distance**2 - rise**2) / across)

    def _along(self, target: Position, share: float) -> Position:
        x, y = (self.base[axis] + share * (target[axis] - self.base[axis]) for axis in (0, 1))
        return inside(self.physics.allowed_area, (x, y, target[2]))

    def _climb(self, merit: Callable[[Position], tuple[float, float]], at: Position, span: float) -> Position:
        """Compass search. The compass turns as it shrinks, so that it can follow the edge of the range."""
        best, step, angle = merit(at), span / 16, 0.0
        for _ in range(200):
            if step <= span * _PRECISION:
                break
            dx, dy = step * math.cos(angle), step * math.sin(angle)
            for east, north in ((dx, dy), (-dx, -dy), (-dy, dx), (dy, -dx)):
                near = inside(self.physics.allowed_area, (at[0] + east, at[1] + north, at[2]))
                if (found := merit(near)) > best:
                    at, best = near, found
                    break
            else:
                step, angle = step / 2, angle + _GOLDEN_ANGLE
        return at
