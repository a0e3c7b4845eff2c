"""Actuators that together serve points of interest, at the least cost of set-up and radius."""

from motefield.common.registry import Family

FAMILY = Family(
    package=__name__,
    problems={"actuator-placement": ".problem:ACTUATOR_PLACEMENT"},
    section="service",
    scenario_keys=".schema:ServiceSection",
    generate=".scenarios:generate",
)
