"""`actuator-placement`."""

from motefield.problems.actuators.check import check
from motefield.problems.actuators.methods import solve_greedy, solve_milp
from motefield.problems.actuators.presentation import describe, draw
from motefield.problems.actuators.solution import ActuatorSolution
from motefield.problems.actuators.validation import validate
from motefield.problems.problem import Problem

ACTUATOR_PLACEMENT = Problem(
    name="actuator-placement",
    objective="cost",
    unit="",
    sense="min",
    solution_type=ActuatorSolution,
    validate=validate,
    methods={"milp": solve_milp, "greedy": solve_greedy},
    baselines=("greedy",),
    check=check,
    describe=describe,
    draw=draw,
)
