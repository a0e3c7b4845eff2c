"""Actuators that together serve points of interest, at the least cost of set-up and radius."""

from motefield.common.registry import Family
from motefield_agents.problems.actuators import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={"actuator-placement": ".problem:ACTUATOR_PLACEMENT"},
    section="service",
    scenario_keys=".schema:ServiceSection",
    details=".schema:Details",
    implied_nodes=".scenarios:implied_nodes",
    programs=PROGRAMS,
    generate=".scenarios:generate",
)
