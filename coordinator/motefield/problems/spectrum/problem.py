"""The two cognitive-radio problems."""

from motefield.problems.problem import Problem
from motefield.problems.spectrum import methods
from motefield.problems.spectrum.check import check_power, check_sharing
from motefield.problems.spectrum.presentation import (
    describe_power,
    describe_sharing,
    draw_power,
    draw_sharing,
)
from motefield.problems.spectrum.solution import PowerPlan, SharingPlan
from motefield.problems.spectrum.validation import validate_power, validate_sharing

SPECTRUM_SHARING = Problem(
    name="spectrum-sharing",
    objective="bandwidth used",
    unit="Hz",
    sense="min",
    solution_type=SharingPlan,
    validate=validate_sharing,
    methods={"milp": methods.sharing_by_milp, "sequential-fixing": methods.sharing_by_fixing},
    baselines=("sequential-fixing",),
    tunable=("sequential-fixing",),
    check=check_sharing,
    describe=describe_sharing,
    draw=draw_sharing,
)

POWER_CONTROL = Problem(
    name="power-control",
    objective="bandwidth-footprint product",
    unit="Hz",
    sense="min",
    solution_type=PowerPlan,
    validate=validate_power,
    methods={"milp": methods.power_by_milp, "branch-and-bound": methods.power_by_branching},
    check=check_power,
    describe=describe_power,
    draw=draw_power,
)
