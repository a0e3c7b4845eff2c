"""Validate a scenario and summarise it."""

from collections import Counter
from dataclasses import dataclass

from motefield.common.registry import problems
from motefield.problems.problem import load_problem
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield.scenario.links import count_pairs_in_range
from motefield.scenario.model import MissingInputError


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    name: str
    roles: dict[str, int]
    """How many nodes have each role."""
    radio_range: float | None
    pairs_in_range: int
    """The pairs of nodes that can exchange data."""
    problems: list[str]
    """The problems that it is ready for."""
    lacking: dict[str, str]
    """The other problems of its sections, each with what it lacks."""
    measured_links: int | None = None
    on_mains: int = 0
    chip: str | None = None
    idle: float = 0.0
    """The watts that a node on battery draws, unless it has its own figure."""


def check(scenario: ScenarioSource) -> CheckResult:
    """Summarise a scenario, or raise InputError with the file, the place and the cause."""
    network = load_scenario(scenario)
    ready, lacking = [], {}
    for name, family in problems().items():
        if getattr(network, family.section) is not None:
            try:
                load_problem(name).validate(network)
                ready.append(name)
            except MissingInputError as error:
                lacking[name] = error
    if not ready:
        sections = ", ".join(dict.fromkeys(family.section for family in problems().values()))
        raise next(iter(lacking.values()), network.error(f"no problem applies; add one of {sections}"))
    return CheckResult(
        name=network.name,
        roles=dict(Counter(node.role.value for node in network.nodes)),
        radio_range=network.radio.range,
        pairs_in_range=count_pairs_in_range(network),
        problems=ready,
        lacking={name: str(error) for name, error in lacking.items()},
        measured_links=None if network.radio.links is None else len(network.radio.links),
        on_mains=sum(node.mains for node in network.nodes),
        chip=network.energy.chip if network.energy else None,
        idle=network.energy.idle if network.energy else 0.0,
    )
