"""The keys of real radios that a problem must either honour or refuse by name."""

from collections.abc import Callable, Collection
from typing import Literal, TypeAlias

from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

Feature: TypeAlias = Literal["links", "idle", "mains"]


def refusing(
    problem: str, honoured: Collection[Feature], validate: Callable[[Scenario], None]
) -> Callable[[Scenario], None]:
    """Return `validate`, made to refuse first what the problem would otherwise ignore."""

    def validate_all(scenario: Scenario) -> None:
        if "links" not in honoured and scenario.radio.links is not None:
            raise scenario.missing(f"{problem} takes no measured links", "radio", "links")
        if "idle" not in honoured and scenario.energy and scenario.energy.idle:
            cure = "the chip brings one, so add `idle: 0`" if scenario.energy.chip else "set it to 0"
            raise scenario.missing(f"{problem} takes no idle power; {cure}", "energy", "idle")
        for at, node in enumerate(scenario.nodes):
            if "idle" not in honoured and node.idle:
                raise scenario.missing(f"{problem} takes no idle power", "nodes", at, "idle")
            if "mains" not in honoured and node.mains and node.role is not Role.BASE:
                raise scenario.missing(f"{problem} takes no nodes on mains", "nodes", at, "battery")
        validate(scenario)

    return validate_all
