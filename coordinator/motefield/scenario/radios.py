"""A scenario's `energy` and `radio` sections: the nodes' models, with chips and measured links."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from motefield.scenario.chips import CHIPS
from motefield_protocol import models, quantities
from motefield_protocol.errors import unknown

USUAL_VOLTAGE, USUAL_LISTEN = 3.0, 0.01
MAX_LINKS = 500_000


def chip_named(name: str) -> str:
    if (folded := name.strip().lower()) not in CHIPS:
        raise ValueError(unknown("chip", folded, CHIPS))
    return folded


class _Supply(quantities.Model):
    chip: Annotated[str, AfterValidator(chip_named)] | None = None
    listen: Annotated[quantities.NonNegative, Field(le=1)] | None = None
    voltage: Annotated[float, Field(gt=0), quantities.in_unit("V")] | None = None

    def from_datasheet(self) -> dict[str, float]:
        listen = USUAL_LISTEN if self.listen is None else self.listen
        return CHIPS[self.chip].energy(self.voltage or USUAL_VOLTAGE, listen) if self.chip else {}


class Energy(_Supply, models.EnergyModel):
    """A chip supplies the figures that are not given."""

    bit_rate: Annotated[quantities.BitRate, Field(gt=0)] | None = None
    """On the air. It serves only to tell when a plan would not fit."""

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        own = {name: data[name] for name in _Supply.model_fields if name in data}
        supply = _Supply.model_validate(own, context=info.context)
        if supply.listen is not None and not supply.chip:
            raise ValueError("listen needs a chip, whose datasheet says what listening draws; or give idle")
        if supply.listen is not None and "idle" in data:
            raise ValueError("listen and idle both set the idle power; keep one")
        return supply.from_datasheet() | data

    @model_serializer(mode="wrap")
    def _without_datasheet(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out what the chip supplies, so that editing a saved `listen` or `voltage` has its effect."""
        supplied = self.from_datasheet()
        own = {name: getattr(self, name) for name, usual in supplied.items() if getattr(self, name) != usual}
        return {name: value for name, value in dump(self).items() if name not in supplied} | own


def _as_id(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


class MeasuredLink(quantities.Model):
    """One direction of a link, with its packet delivery ratio."""

    model_config = quantities.Model.model_config | {"validate_by_name": True, "serialize_by_alias": True}

    sender: Annotated[str, BeforeValidator(_as_id)] = Field(alias="from")
    receiver: Annotated[str, BeforeValidator(_as_id)] = Field(alias="to")
    pdr: quantities.Ratio


class Radio(models.Radio):
    links: Annotated[list[MeasuredLink], Field(max_length=MAX_LINKS)] | None = None
    """If given, the only links that there are."""

    @cached_property
    def ratios(self) -> dict[tuple[str, str], float]:
        """The delivery ratio of each measured link, by sender and receiver."""
        return {(link.sender, link.receiver): link.pdr for link in self.links or ()}

    def both_ways(self, one: str, other: str) -> tuple[float, float]:
        """Return the delivery ratios there and back, whatever the range."""
        if self.links is None:
            return 1.0, 1.0
        return self.ratios.get((one, other), 0.0), self.ratios.get((other, one), 0.0)

    def with_links(self, links: list[MeasuredLink] | None) -> "Radio":
        # `model_copy` would keep the old `ratios`.
        kept = {name: getattr(self, name) for name in models.Radio.model_fields}
        return Radio.model_construct(links=links, **kept)
