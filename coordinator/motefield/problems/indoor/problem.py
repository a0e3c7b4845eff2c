"""`indoor-placement`."""

from motefield.problems.indoor import methods
from motefield.problems.indoor.check import check
from motefield.problems.indoor.emulation import IndoorEmulation
from motefield.problems.indoor.presentation import describe, draw
from motefield.problems.indoor.solution import IndoorSolution
from motefield.problems.indoor.validation import validate, with_bases
from motefield.problems.problem import Problem

INDOOR_PLACEMENT = Problem(
    name="indoor-placement",
    objective="total power",
    unit="W",
    sense="min",
    solution_type=IndoorSolution,
    validate=validate,
    methods={
        "auto": methods.solve_auto,
        "exact": methods.solve_exact,
        "local-search": methods.solve_local_search,
        "ecpc": methods.solve_ecpc,
    },
    baselines=("ecpc",),
    tunable=("ecpc",),
    check=check,
    describe=describe,
    draw=draw,
    place=lambda scenario, solution: with_bases(scenario, solution.bases),
    emulation=IndoorEmulation(),
)
