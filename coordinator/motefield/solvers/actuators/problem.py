"""`actuator-placement`."""

from motefield.solvers.actuators.check import check
from motefield.solvers.actuators.methods import solve_greedy, solve_milp
from motefield.solvers.actuators.presentation import describe, draw
from motefield.solvers.actuators.solution import ActuatorSolution
from motefield.solvers.actuators.validation import validate
from motefield.solvers.problem import Problem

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
