"""The packet model of two-tier networks (Guo et al., 2008)."""

from typing import Annotated

from pydantic import Field

from motefield_protocol.node import Role
from motefield_protocol.quantities import BitRate, Model, Positive, PositiveLength, Watts


class RelayingModel(Model):
    wavelength: PositiveLength
    noise: Watts
    path_loss_exponent: Annotated[Positive, Field(le=10)]
    packet_bits: Annotated[int, Field(gt=0)]
    bit_rate: Annotated[BitRate, Field(gt=0)]
    edge_power: Watts
    receive_power: Watts

    def send_cost(self, role: Role, distance: float) -> float:
        """Joules to send one bit of a control message."""
        return self.edge_power / self.bit_rate
