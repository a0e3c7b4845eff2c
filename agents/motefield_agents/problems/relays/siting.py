"""Where one relay should stand, given the base and the edge nodes that it serves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from motefield_agents.kernel.arithmetic import add_up
from motefield_protocol.core.links import Area, Physics
from motefield_protocol.core.node import Position
from motefield_protocol.core.precision import ROUNDING
from motefield_protocol.core.relaying import RelayingModel

Members: TypeAlias = Sequence[tuple[Position, float]]
"""Each edge node's position, and its share of the relay's packets."""

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_PRECISION = 1e-4
_STRETCHES = (0.0, 0.002, -0.002, 0.01, -0.01, 0.03, -0.03, 0.08, 0.2)


def inside(area: Area | None, position: Position) -> Position:
    """Return the allowed position nearest to this one."""
    return position if area is None else (*area.nearest(*position[:2]), position[2])


def apportion(total: int, weights: Sequence[float]) -> list[int]:
    """Split a whole number in proportion to the weights, by largest remainder."""
    whole = add_up(weights)
    if not whole:
        return [0] * len(weights)
    exact = [total * weight / whole for weight in weights]
    parts = [math.floor(share) for share in exact]
    for at in sorted(range(len(parts)), key=lambda at: parts[at] - exact[at])[: max(0, total - sum(parts))]:
        parts[at] += 1
    return parts


def lifetimes_near(periods: int) -> list[int]:
    """Return the lifetimes that are worth fitting the relays to, when they now last for so many periods."""
    steps = (int(math.copysign(math.ceil(abs(stretch) * periods), stretch)) for stretch in _STRETCHES)
    return list(dict.fromkeys(max(1, periods + step) for step in steps))


def _centre(members: Members) -> tuple[float, float]:
    x, y = (add_up(place[axis] * share for place, share in members) for axis in (0, 1))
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
        return self.battery / self.model.packet_cost(self._power(position))

    def overreach(self, position: Position, members: Members) -> float:
        """Return the metres by which the base and the members would be out of range, in all."""
        limit = self.physics.radio.range
        if limit is None:
            return 0.0
        ends = [self.base, *(place for place, _ in members)]
        return add_up(max(0.0, math.dist(position, end) - limit) for end in ends)

    def best(
        self, start: Position, members: Members, *, premium: float = 0.0, held_power: float | None = None
    ) -> Position:
        """Return a position that delivers most of the members' packets, and keeps them in range if it can.

        It maximizes capacity·(Σ share·v + premium), where v is a packet's chance over both hops, and
        `premium` is what a packet of buffer is worth besides. The relay sends at the best power for each
        position, unless `held_power` fixes one.
        """

        def merit(position: Position) -> tuple[float, float]:
            power = self._power(position) if held_power is None else held_power
            worth = self._chance(position, members, power) + premium
            return -self.overreach(position, members), worth / self.model.packet_cost(power)

        # Far from its members a relay hears nothing and sees no slope, so it first looks along the way there.
        heaviest = max(members, key=lambda member: member[1])[0]
        scouted = [
            self._along((*target, start[2]), eighths / 8)
            for target in (_centre(members), heaviest[:2])
            for eighths in range(1, 9)
        ]
        return self._climb(merit, max([start, *scouted], key=merit), members, self._allowed)

    def carrying(self, start: Position, members: Members, load: float) -> tuple[Position, float] | None:
        """Return where it delivers most of a load of the members' packets, and how many.

        None if it finds no position that has the buffer for them and keeps the members in range.
        """
        leash = self._leash(math.ceil(load), start[2])
        if leash is None:
            return None

        def held_back(position: Position) -> Position:
            across = math.dist(position[:2], self.base[:2])
            return self._along(position, leash / across) if across > leash else self._allowed(position)

        def merit(position: Position) -> tuple[float, float]:
            # The allowed area may push it past the leash.
            strain = max(0.0, math.dist(position[:2], self.base[:2]) - leash * (1 + 1e-12 + ROUNDING))
            chance = self._chance(position, members, self._power(position))
            return -self.overreach(position, members) - strain, chance

        spot = self._climb(merit, held_back(start), members, held_back)
        excess, chance = merit(spot)
        return None if excess else (spot, load * chance)

    def with_buffer(self, position: Position, buffer: int) -> Position:
        """Slide along the line from the base to the farthest point that still has this buffer, if any."""
        leash, across = self._leash(buffer, position[2]), math.dist(position[:2], self.base[:2])
        return position if leash is None or not across else self._along(position, leash / across)

    def _leash(self, buffer: int, height: float) -> float | None:
        """Return how far from the base, in x and y, it can stand and still have this buffer."""
        distance = (
            self.model.farthest(self.battery, buffer * (1 + 1e-9 + 2 * ROUNDING)) if buffer > 0 else None
        )
        rise = abs(height - self.base[2])
        return None if distance is None or distance < rise else math.sqrt(distance**2 - rise**2)

    def _power(self, position: Position) -> float:
        return self.model.relay_power(math.dist(position, self.base))

    def _chance(self, position: Position, members: Members, power: float) -> float:
        """Return the share of the members' packets that survive both hops."""
        reception, edge_power = self.model.reception_rate, self.model.edge_power
        heard = add_up(share * reception(edge_power, math.dist(position, place)) for place, share in members)
        return heard * reception(power, math.dist(position, self.base))

    def _allowed(self, position: Position) -> Position:
        return inside(self.physics.allowed_area, position)

    def _along(self, target: Position, share: float) -> Position:
        x, y = (self.base[axis] + share * (target[axis] - self.base[axis]) for axis in (0, 1))
        return self._allowed((x, y, target[2]))

    def _climb(
        self,
        merit: Callable[[Position], tuple[float, float]],
        at: Position,
        members: Members,
        confine: Callable[[Position], Position],
    ) -> Position:
        """Compass search. The compass turns as it shrinks, so that it can follow the edge of the range."""
        span = max(math.dist(place, self.base) for place, _ in members)
        best, step, angle = merit(at), span / 16, 0.0
        for _ in range(200):
            if step <= span * _PRECISION:
                break
            dx, dy = step * math.cos(angle), step * math.sin(angle)
            for east, north in ((dx, dy), (-dx, -dy), (-dy, dx), (dy, -dx)):
                near = confine((at[0] + east, at[1] + north, at[2]))
                if (found := merit(near)) > best:
                    at, best = near, found
                    break
            else:
                step, angle = step / 2, angle + _GOLDEN_ANGLE
        return at
