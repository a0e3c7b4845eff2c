"""Cognitive radio: spectrum sharing and power control."""

from motefield.common.registry import Family

FAMILY = Family(
    package=__name__,
    problems={"spectrum-sharing": ".problem:SPECTRUM_SHARING", "power-control": ".problem:POWER_CONTROL"},
    section="spectrum",
    scenario_keys=".schema:SpectrumSection",
    node_keys=".schema:RadioKeys",
    generate=".scenarios:generate",
)
