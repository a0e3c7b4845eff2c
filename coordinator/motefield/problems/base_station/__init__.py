"""Where the base station should stand, or stop, for the network to live longest."""

from motefield.common.registry import Family
from motefield_agents.problems.base_station import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={"base-placement": ".problem:BASE_PLACEMENT", "mobile-base": ".problem:MOBILE_BASE"},
    section="energy",
    scenario_keys=".section:StopsSection",
    programs=PROGRAMS,
    generate="..routing.scenarios:generate",
)
