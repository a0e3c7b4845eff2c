"""Field types for physical quantities. Values are always held in SI base units."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Model(BaseModel):
    """Immutable data with no unknown keys and no infinite or undefined numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def in_unit(unit: str) -> BeforeValidator:
    """Mark a float field as measured in `unit`, which is "" for a plain number.

    The scenario reader passes `read_quantity` as validation context, so that files may say `50 kJ`
    while agents need no units library.
    """

    def convert(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            raise ValueError("expected a number")
        if isinstance(value, str) and info.context:
            return info.context["read_quantity"](value, unit)
        return value

    return BeforeValidator(convert)


def _is_ratio(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; if it is per cent, write {value / 100:g} or {value:g}%" if 1 < value <= 100 else ""
        raise ValueError(f"a delivery ratio is from 0 to 1, but this is {value:g}{hint}")
    return value


Number = Annotated[float, in_unit("")]
Positive = Annotated[float, Field(gt=0), in_unit("")]
NonNegative = Annotated[float, Field(ge=0), in_unit("")]
Probability = Annotated[float, Field(ge=0, lt=1), in_unit("")]
Ratio = Annotated[float, in_unit(""), AfterValidator(_is_ratio)]
Coordinate = Annotated[float, in_unit("m")]
Length = Annotated[float, Field(ge=0), in_unit("m")]
PositiveLength = Annotated[float, Field(gt=0), in_unit("m")]
Joules = Annotated[float, Field(ge=0), in_unit("J")]
JoulesPerBit = Annotated[float, Field(ge=0), in_unit("J/b")]
BitRate = Annotated[float, Field(ge=0), in_unit("b/s")]
Watts = Annotated[float, Field(gt=0), in_unit("W")]
Power = Annotated[float, Field(ge=0), in_unit("W")]
Duration = Annotated[float, Field(gt=0), in_unit("s")]
