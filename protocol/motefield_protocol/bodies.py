"""The message bodies that a device may have to speak. Other algorithms' bodies are their own affair."""

from typing import Annotated, Any

from pydantic import Field, Strict, TypeAdapter

from motefield_protocol.messages import Decide, Start
from motefield_protocol.quantities import Model

_Count = Annotated[int, Strict(), Field(ge=0, lt=2**31)]
_Amount = Annotated[float, Strict(), Field(ge=0, lt=1e100)]
_Age = Annotated[int, Strict(), Field(le=0, gt=-(2**31))]
_Batch = tuple[Annotated[int, Strict(), Field(ge=-1)], _Amount, _Amount, _Amount]
_MULTI_HOP = ("lifetime", "node-lifetimes", "rates", "fair-rates", "base-placement", "mobile-base")


class Advert(Model):
    """A node's route to a base, broadcast in `min-power` and while operating."""

    route: tuple[tuple[_Age, _Amount, _Count] | None, _Count] = Field(
        description="[[sequence number negated, J/b to the base, hops] or null, sequence number wanted]."
    )


class Data(Model):
    """Data on its way to a base, sent to one neighbour while operating."""

    data: list[_Batch] = Field(
        description="Batches, each [interval of the plan or -1, b/s, start, end]: rate × (end − start) bits."
    )
    back: list[_Batch] = Field(default=[], description="The receiver's own batches, which cannot be carried.")
    since: _Amount | None = Field(default=None, description="With `back`: the time of the death that is why.")


_DECIDING: TypeAdapter[Any] = TypeAdapter(Advert)
_OPERATING: TypeAdapter[Any] = TypeAdapter(Advert | Data)


def body_shape(start: Start) -> TypeAdapter[Any] | None:
    """Return what the stage's bodies must look like, if the protocol says."""
    if isinstance(start.task, Decide):
        return _DECIDING if start.task.algorithm == "min-power" else None
    return _OPERATING if start.problem in _MULTI_HOP else None
