"""The scenario: a network and the models that apply to it, in SI base units."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PrivateAttr

from motefield.common.registry import families
from motefield.scenario.document import Places
from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.core.node import Position, Role
from motefield_protocol.errors import InputError
from motefield_protocol.models import NodeFacts, Physics

FORMAT_VERSION = 1
MAX_NODES = 200_000


class MissingInputError(InputError):
    """The scenario may be sound, but lacks a key that this problem needs."""


class _AnyNode(NodeFacts):
    external: bool = False


class _AnyScenario(Physics):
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
        return self.model_copy(update={"nodes": list(nodes)})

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
