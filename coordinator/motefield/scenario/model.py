"""The scenario: a network and the models that apply to it, in SI base units."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from motefield.common.registry import families
from motefield.scenario.document import Places
from motefield.scenario.radios import Energy, Radio
from motefield_protocol import models
from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.core.node import Position, Role
from motefield_protocol.errors import InputError
from motefield_protocol.models import NodeFacts, Physics
from motefield_protocol.quantities import Model

FORMAT_VERSION = 1
MAX_NODES = 200_000
MAINS = "mains"
ROUTING_ROLES = frozenset({Role.SENSOR, Role.RELAY, Role.EDGE, Role.BASE})


class MissingInputError(InputError):
    """The scenario may be sound, but lacks a key that this problem needs."""


class _AnyNode(NodeFacts):
    external: bool = False

    @model_validator(mode="before")
    @classmethod
    def _on_mains(cls, data: Any) -> Any:
        battery = data.get("battery") if isinstance(data, dict) else None
        if isinstance(battery, str) and battery.strip().lower() == MAINS:
            return data | {"battery": None, "mains": True}
        return data

    @model_validator(mode="after")
    def _has_one_supply(self) -> Self:
        if self.mains and self.battery is not None:
            raise ValueError("a node on mains has no battery; write `battery: mains`")
        return self


class _AnyScenario(Physics):
    energy: Energy | None = None
    radio: Radio = Radio()
    version: Literal[1] = 1
    name: str = "scenario"
    links: LinkConditions = LinkConditions()
    events: list[Event] = []


def _extended(model: type, kind: str) -> type:
    """Return a subclass with the keys of every problem family, in the order of the families."""
    added = [family.load(target) for family in families() if (target := getattr(family, kind))]
    return type(model.__name__, (*reversed(added), model), {"__module__": __name__})


if not TYPE_CHECKING:
    _AnyNode, _AnyScenario = _extended(_AnyNode, "node_keys"), _extended(_AnyScenario, "scenario_keys")


class Node(_AnyNode):
    def facts(self) -> NodeFacts:
        """Return what its agent is given, and announces."""
        return NodeFacts(**self.model_dump(include=set(NodeFacts.model_fields)))


class Scenario(_AnyScenario):
    """Make one with `load_scenario`. Role defaults are already applied to `nodes`."""

    nodes: Annotated[list[Node], Field(max_length=MAX_NODES)] = []

    _places: Places | None = PrivateAttr(None)

    def __eq__(self, other: object) -> bool:
        # Where a scenario was read from is no part of what it says.
        return isinstance(other, Scenario) and vars(self) == vars(other)

    def with_role(self, *roles: Role) -> list[Node]:
        return [node for node in self.nodes if node.role in roles]

    def with_nodes(self, nodes: Iterable[Node]) -> Self:
        """Return a copy with these nodes, and the measured links among them."""
        kept, radio = list(nodes), self.radio
        if radio.links and {node.id for node in self.nodes} - (ids := {node.id for node in kept}):
            radio = radio.with_links(
                [one for one in radio.links if one.sender in ids and one.receiver in ids]
            )
        return self.model_copy(update={"nodes": kept, "radio": radio})

    def physics(self) -> Physics:
        """Return what every node is configured with. It has no other node's links."""

        def shared(model: type[Model], section: Model | None) -> Any:
            return section and model(**{name: getattr(section, name) for name in model.model_fields})

        own = {"energy": shared(models.EnergyModel, self.energy), "radio": shared(models.Radio, self.radio)}
        return Physics(**{name: getattr(self, name) for name in Physics.model_fields} | own)

    def moved(self, positions: Mapping[str, Position]) -> Self:
        """Return a copy in which the named nodes stand elsewhere."""
        return self.with_nodes(
            node.model_copy(update=dict(zip("xyz", positions[node.id], strict=True)))
            if node.id in positions
            else node
            for node in self.nodes
        )

    def error(self, cause: str, *key: str | int) -> InputError:
        """Return an error that names the file and the line of `key`, such as `"nodes", 3, "rate"`."""
        return InputError(f"{self._place(*key)}: {cause}")

    def missing(self, cause: str, *key: str | int) -> MissingInputError:
        """Like `error`, for a key that one problem needs and others may not."""
        return MissingInputError(f"{self._place(*key)}: {cause}")

    def _place(self, *key: str | int) -> str:
        return (self._places or Places(self.name)).describe(key)
