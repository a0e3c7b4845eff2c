"""Cognitive radio: spectrum sharing and power control."""

from motefield.common.registry import Family
from motefield_agents.problems.spectrum import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={"spectrum-sharing": ".problem:SPECTRUM_SHARING", "power-control": ".problem:POWER_CONTROL"},
    section="spectrum",
    scenario_keys=".schema:SpectrumSection",
    node_keys=".schema:RadioKeys",
    details=".schema:Details",
    programs=PROGRAMS,
    generate=".scenarios:generate",
)
