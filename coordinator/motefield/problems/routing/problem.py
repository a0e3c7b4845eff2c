"""The four routing problems."""

from dataclasses import replace

from motefield.problems.honouring import Feature
from motefield.problems.problem import Problem
from motefield.problems.routing import check, presentation, scenarios
from motefield.problems.routing.air_time import air_time_notes
from motefield.problems.routing.clairvoyant import solve_clairvoyant
from motefield.problems.routing.emulation import LifetimeEmulation, NodeLifetimesEmulation, RatesEmulation
from motefield.problems.routing.fair_rates import solve_fair_rates
from motefield.problems.routing.levels import solve_node_lifetimes, solve_rates
from motefield.problems.routing.lifetime import solve_lifetime
from motefield.problems.routing.playout import (
    min_power_lifetime,
    min_power_node_lifetimes,
    solve_by_reserving,
)
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution

_HONOURED: tuple[Feature, ...] = ("links", "idle", "mains")

LIFETIME = Problem(
    objective="lifetime",
    unit="s",
    sense="max",
    solution_type=LifetimeSolution,
    validate=scenarios.validate_lifetime,
    honours=_HONOURED,
    methods={"lp": solve_lifetime, "min-power": min_power_lifetime, "clairvoyant": solve_clairvoyant},
    baselines=("min-power",),
    check=check.check_lifetime,
    caveats=presentation.lifetime_caveats,
    describe=presentation.describe_lifetime,
    draw=presentation.draw_lifetime,
    emulation=LifetimeEmulation(),
)

NODE_LIFETIMES = Problem(
    objective="shortest lifetime",
    unit="s",
    sense="max",
    solution_type=NodeLifetimesSolution,
    validate=scenarios.validate_node_lifetimes,
    honours=_HONOURED,
    methods={
        "serial-lp": solve_node_lifetimes,
        "min-power": min_power_node_lifetimes,
        "reserve": solve_by_reserving,
    },
    baselines=("min-power", "reserve"),
    check=check.check_node_lifetimes,
    caveats=lambda scenario, solution: air_time_notes(scenario, (one.flows for one in solution.intervals)),
    describe=presentation.describe_node_lifetimes,
    draw=presentation.draw_node_lifetimes,
    emulation=NodeLifetimesEmulation(),
)

RATES = Problem(
    objective="lowest rate",
    unit="b/s",
    sense="max",
    solution_type=RatesSolution,
    validate=scenarios.validate_rates,
    honours=_HONOURED,
    methods={"serial-lp": solve_rates},
    check=check.check_rates,
    caveats=lambda scenario, solution: air_time_notes(scenario, [solution.flows]),
    describe=presentation.describe_rates,
    draw=presentation.draw_rates,
    emulation=RatesEmulation(),
)

FAIR_RATES = replace(
    RATES,
    objective="geometric mean rate",
    validate=scenarios.validate_fair_rates,
    methods={"interior-point": solve_fair_rates},
    check=check.check_fair_rates,
    emulation=RatesEmulation(fair=True),
)
