"""The four routing problems."""

from motefield.problems.problem import Problem
from motefield.problems.routing import check, presentation, validation
from motefield.problems.routing.baselines import (
    min_power_lifetime,
    min_power_node_lifetimes,
    solve_by_reserving,
)
from motefield.problems.routing.emulation import LifetimeEmulation, NodeLifetimesEmulation, RatesEmulation
from motefield.problems.routing.fair_rates import solve_fair_rates
from motefield.problems.routing.levels import solve_node_lifetimes, solve_rates
from motefield.problems.routing.lifetime import solve_lifetime
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution

LIFETIME = Problem(
    name="lifetime",
    objective="lifetime",
    unit="s",
    sense="max",
    solution_type=LifetimeSolution,
    validate=validation.validate_lifetime,
    methods={"lp": solve_lifetime, "min-power": min_power_lifetime},
    baselines=("min-power",),
    check=check.check_lifetime,
    describe=presentation.describe_lifetime,
    draw=presentation.draw_lifetime,
    emulation=LifetimeEmulation(),
)

NODE_LIFETIMES = Problem(
    name="node-lifetimes",
    objective="shortest lifetime",
    unit="s",
    sense="max",
    solution_type=NodeLifetimesSolution,
    validate=validation.validate_node_lifetimes,
    methods={
        "serial-lp": solve_node_lifetimes,
        "min-power": min_power_node_lifetimes,
        "reserve": solve_by_reserving,
    },
    baselines=("min-power", "reserve"),
    check=check.check_node_lifetimes,
    describe=presentation.describe_node_lifetimes,
    draw=presentation.draw_node_lifetimes,
    emulation=NodeLifetimesEmulation(),
)

RATES = Problem(
    name="rates",
    objective="lowest rate",
    unit="b/s",
    sense="max",
    solution_type=RatesSolution,
    validate=validation.validate_rates,
    methods={"serial-lp": solve_rates},
    check=check.check_rates,
    describe=presentation.describe_rates,
    draw=presentation.draw_rates,
    emulation=RatesEmulation(),
)

FAIR_RATES = Problem(
    name="fair-rates",
    objective="geometric mean rate",
    unit="b/s",
    sense="max",
    solution_type=RatesSolution,
    validate=validation.validate_fair_rates,
    methods={"interior-point": solve_fair_rates},
    check=check.check_fair_rates,
    describe=presentation.describe_rates,
    draw=presentation.draw_rates,
    emulation=RatesEmulation(),
)
