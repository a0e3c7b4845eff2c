"""What is said of a node, of the radios and of a node's decision, with units and limits."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, JsonValue, model_validator

from motefield_protocol import quantities
from motefield_protocol.core import frames, links, relaying
from motefield_protocol.core.node import Facts, Position, Role

NodeId = Annotated[str, Field(min_length=1, max_length=200)]
Shares: TypeAlias = dict[str, Annotated[float, Field(ge=0)]]


class NodeFacts(quantities.Model, Facts):
    """What a node knows of itself, and announces."""

    id: NodeId
    role: Role
    x: quantities.Coordinate | None = Field(default=None, description="Optional where links are measured.")
    y: quantities.Coordinate | None = None
    z: quantities.Coordinate = 0.0
    battery: quantities.Joules | None = None
    rate: quantities.BitRate | None = None
    weight: quantities.Positive = 1.0
    mains: bool = Field(default=False, description="It is on mains power, and has no battery.")
    idle: quantities.Power | None = Field(default=None, description="In place of the energy model's.")


class EnergyModel(quantities.Model, links.EnergyModel):
    """A bit costs `tx_fixed + tx_amplifier·d^path_loss_exponent` to send over d metres, `rx` to receive."""

    tx_fixed: quantities.JoulesPerBit
    tx_amplifier: Annotated[float, Field(ge=0), quantities.in_unit("J/b")]
    rx: quantities.JoulesPerBit
    path_loss_exponent: Annotated[quantities.Positive, Field(le=10)]
    idle: quantities.Power = Field(default=0.0, description="What a node on battery draws while it lives.")


class RelayingModel(quantities.Model, relaying.RelayingModel):
    wavelength: quantities.PositiveLength
    noise: quantities.Watts
    path_loss_exponent: Annotated[quantities.Positive, Field(le=10)]
    # With fewer bits the model pays a relay to send at no power and let the base guess.
    packet_bits: Annotated[int, Field(ge=8)]
    bit_rate: Annotated[quantities.BitRate, Field(gt=0)]
    edge_power: quantities.Watts
    receive_power: quantities.Watts


class Frame(quantities.Model, frames.Frame):
    """Sizes are in bytes. The defaults are those of IEEE 802.15.4, whose frames hold 127."""

    header: Annotated[float, Field(ge=0, le=1e6, multiple_of=1), quantities.in_unit("B")] = 25
    payload: Annotated[float, Field(ge=1, le=1e9, multiple_of=1), quantities.in_unit("B")] = 102
    encoding: Literal["json", "cbor"] = "json"


class Radio(quantities.Model, links.Radio):
    range: quantities.PositiveLength | None = None
    min_pdr: quantities.Ratio = Field(
        default=0.1, description="A pair of nodes carries no data if its two ratios multiply to less."
    )
    frame: Frame | None = Field(default=None, description="Without it, a message is its body as JSON.")


class Area(quantities.Model, links.Area):
    """A rectangle in which a node may be placed."""

    x: tuple[quantities.Coordinate, quantities.Coordinate]
    y: tuple[quantities.Coordinate, quantities.Coordinate]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.x[0] > self.x[1] or self.y[0] > self.y[1]:
            raise ValueError("each of x and y is [least, greatest]")
        return self


class Physics(quantities.Model, links.Physics):
    """The models that hold for the whole network. Every node is configured with them."""

    energy: EnergyModel | None = None
    relaying: RelayingModel | None = None
    radio: Radio = Radio()
    required_lifetime: quantities.Duration | None = None
    allowed_area: Area | None = None


class Interval(quantities.Model):
    """The routing from `start`, in seconds of emulated time, until the next interval starts."""

    start: float = Field(ge=0)
    shares: Shares = {}
    base_position: Position | None = Field(default=None, description="Where a mobile base stands meanwhile.")


class Decision(quantities.Model):
    """A problem reads the fields that concern it and leaves the rest at their defaults."""

    shares: Shares = Field(
        default_factory=dict, description="Next hop to its share of all that the node sends; any scale."
    )
    intervals: list[Interval] = Field(
        default_factory=list, description="A routing that changes in time, in place of shares."
    )
    rate: float | None = Field(default=None, ge=0, description="The rate to generate at, in b/s.")
    periods: dict[str, Annotated[int, Field(ge=0)]] = Field(
        default_factory=dict, description="Relay to the number of periods in which an edge node sends to it."
    )
    schedule: list[tuple[str, Annotated[int, Field(ge=0)]]] = Field(
        default_factory=list, description="The same in order of time, as (relay, periods) blocks."
    )
    position: Position | None = Field(
        default=None, description="Where the node stands, if the problem moves it."
    )
    power: float | None = Field(default=None, ge=0, description="Transmit power, in W.")
    certified_gap: float | None = Field(
        default=None, ge=0, description="A relative gap to the optimum that the node has proved it is within."
    )
    details: dict[str, JsonValue] = Field(
        default_factory=dict, description="What the problem's family decides beyond the keys above."
    )
