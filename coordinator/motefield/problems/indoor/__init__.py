"""Several base stations in a building, placed so that its sensors need the least power."""

from motefield.common.registry import Family
from motefield_agents.problems.indoor import PROGRAMS

FAMILY = Family(
    package=__name__,
    problems={"indoor-placement": ".problem:INDOOR_PLACEMENT"},
    section="building",
    scenario_keys=".schema:BuildingSection",
    node_keys=".schema:AreaKeys",
    implied_nodes=".scenarios:implied_nodes",
    details=".schema:Details",
    programs=PROGRAMS,
    generate=".scenarios:generate",
)
