"""How a problem family adds keys to a scenario, or to its nodes."""

from typing import Self

from motefield_protocol.quantities import Model


class Keys(Model):
    """`Scenario` and `Node` extend every family's `Keys`, so each key needs a default."""

    @classmethod
    def of(cls, holder: Model) -> Self:
        """Return the scenario or node itself, typed as having these keys."""
        assert isinstance(holder, cls)
        return holder
