"""The problems of two-tier networks."""

from dataclasses import replace

from motefield.problems.problem import Problem
from motefield.problems.relays.check import check_assignment, check_placement
from motefield.problems.relays.emulation import AssignmentEmulation, PlacementEmulation
from motefield.problems.relays.methods import ASSIGNMENT_METHODS, PLACEMENT_METHODS
from motefield.problems.relays.network import validate
from motefield.problems.relays.presentation import describe, draw, place
from motefield.problems.relays.solution import RelaySolution

RELAY_ASSIGNMENT = Problem(
    name="relay-assignment",
    objective="packets delivered",
    unit="packets",
    sense="max",
    solution_type=RelaySolution,
    validate=validate,
    methods=ASSIGNMENT_METHODS,
    baselines=("nearest", "cluster"),
    check=check_assignment,
    describe=describe,
    draw=draw,
    emulation=AssignmentEmulation(),
)

RELAY_PLACEMENT = replace(
    RELAY_ASSIGNMENT,
    name="relay-placement",
    methods=PLACEMENT_METHODS,
    baselines=("wcbip", "wc-nearest", "wc-cluster"),
    tunable=tuple(PLACEMENT_METHODS),
    check=check_placement,
    place=place,
    emulation=PlacementEmulation(),
)
