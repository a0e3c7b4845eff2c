"""The one rule for links: which exist, and what a bit costs on each.

Every link table is made by `Physics.link`: a host's, a row at a time, and a solver's, from NumPy arrays.
`motefield_protocol.models` adds units and limits.
"""

from typing import Any

from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import SINGLE
from motefield_protocol.core.relaying import RelayingModel

_SLACK = 1e-6 if SINGLE else 1e-12
_LEAST_PDR = 1e-9  # so that a `min_pdr` of 0 still asks for a link each way


class Plain:
    """Takes its fields as keywords, unchecked."""

    def __init__(self, **fields: object) -> None:
        for name, value in fields.items():
            setattr(self, name, value)


class EnergyModel(Plain):
    tx_fixed: float
    tx_amplifier: float
    rx: float
    path_loss_exponent: float

    def send_cost(self, distance: Any) -> Any:
        return self.tx_fixed + self.tx_amplifier * distance**self.path_loss_exponent


class Radio(Plain):
    range: float | None
    min_pdr: float

    @property
    def reach(self) -> float:
        """The longest link, with slack so that a node exactly at the range does not round out of it."""
        return float("inf") if self.range is None else self.range * (1 + _SLACK)

    def in_range(self, distance: Any) -> Any:
        return distance <= self.reach

    def carries_data(self, there: Any, back: Any) -> Any:
        """Whether data and its acknowledgement both arrive often enough, at these delivery ratios."""
        return there * back >= max(self.min_pdr, _LEAST_PDR) * (1 - _SLACK)


class Area(Plain):
    x: tuple[float, float]
    y: tuple[float, float]

    def nearest(self, x: float, y: float) -> tuple[float, float]:
        return min(max(x, self.x[0]), self.x[1]), min(max(y, self.y[0]), self.y[1])


class Physics(Plain):
    energy: EnergyModel | None
    relaying: RelayingModel | None
    radio: Radio
    required_lifetime: float | None
    allowed_area: Area | None

    def link(self, role: Role, distance: Any) -> tuple[Any, Any, Any]:
        """Return the joules to send a bit, those to receive it, and the share of messages that arrive.

        `role` is the sender's. Where that share is 0 there is no link.
        """
        return self.send_cost(role, distance), self.receive_cost, 1.0 * self.radio.in_range(distance)

    def measured_link(self, role: Role, distance: Any, there: Any, back: Any) -> tuple[Any, Any, Any]:
        """Like `link`, for data on a link with these delivery ratios. It is sent until it is acknowledged."""
        send_cost, receive_cost, in_range = self.link(role, distance)
        usable = in_range * self.radio.carries_data(there, back)
        tries = 1 / (there * back * usable + (1 - usable))
        return send_cost * tries, receive_cost * tries, there * usable

    def send_cost(self, role: Role, distance: Any) -> Any:
        """Joules for a node of this role to send one bit so far; 0 if no model says."""
        if self.energy:
            return self.energy.send_cost(distance)
        return self.relaying.send_cost(role, distance) if self.relaying else 0.0

    @property
    def receive_cost(self) -> float:
        """Joules to receive one bit once; 0 if no model says."""
        if self.energy:
            return self.energy.rx
        return self.relaying.receive_power / self.relaying.bit_rate if self.relaying else 0.0
