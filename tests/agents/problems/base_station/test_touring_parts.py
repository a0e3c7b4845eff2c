"""What a node may know of a mobile base's tour, and the arithmetic against other solvers."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from motefield_agents.problems.base_station.sojourns import (
    Budget,
    Column,
    add_terms,
    duration_of,
    load_of,
    newton_target,
    step_length,
)
from motefield_agents.problems.base_station.timetable import visiting_order
from support.base_station import sensors_at, starting_at
from support.rounding import nudge_the_nodes_sums
from support.stepping import Stepper

HOPS = ["n7", "n6", "n5", "n4", "n3", "n2", "n1", "base"]


def chain(**farthest):
    network = sensors_at(*((x, 0) for x in range(1, 8)), radio={"range": 1.2})
    network["nodes"][7] |= farthest
    return Stepper("mobile-base", starting_at(0, 0, network), algorithm="self-placement")


@pytest.mark.parametrize("change", [{"battery": 5}, {"rate": 3}, {"x": 7.1}], ids=str)
def test_news_of_the_farthest_node_travels_at_most_one_hop_a_round(change):
    steppers, first_differs = [chain(), chain(**change)], {}
    for round in range(1, 120):
        one, other = ({sender: body for sender, _, body in stepper.step()} for stepper in steppers)
        for node in one | other:
            if one.get(node) != other.get(node):
                first_differs.setdefault(node, round)
    for hops, node in enumerate(HOPS):
        assert first_differs[node] >= first_differs["n7"] + hops


def test_no_battery_is_sent_and_a_position_stays_within_twice_the_range():
    stepper = chain(battery=123.456, y=0.0123)
    said = [(sender, str(body)) for _ in range(300) for sender, _, body in stepper.step()]
    assert not any("123.456" in body for _, body in said)
    assert {sender for sender, body in said if "[7.0, 0.0123, 0.0]" in body} == {"n7", "n6", "n5"}


def test_no_message_depends_on_how_the_built_in_sum_rounds(monkeypatch):
    def messages():
        stepper = chain()
        return [stepper.step() for _ in range(300)]

    plain = messages()
    nudge_the_nodes_sums(monkeypatch)
    assert messages() == plain


@pytest.mark.parametrize("seed", range(3))
def test_steps_on_sums_alone_reach_the_optimum_of_the_linear_program(seed):
    loads = np.random.default_rng(seed).random((8, 14)) ** 3
    budgets = [Budget() for _ in loads]
    start = 0.5 / loads.sum(axis=1).max()
    for budget, row in zip(budgets, loads.tolist(), strict=True):
        budget.begin([Column((at, 0, 0), 0, None, load, start) for at, load in enumerate(row)], 0, 8)
    for barrier in np.geomspace(0.05, 1e-4, 25).tolist():
        for budget, row in zip(budgets, loads.tolist(), strict=True):  # offer again what was dropped
            kept = {column.stop[0] for column in budget.columns}
            budget.columns += [Column((at, 0, 0), 0, None, row[at]) for at in range(14) if at not in kept]
        terms = [budget.terms() for budget in budgets]
        sums = add_terms([add_terms(terms[:3]), *terms[3:]])
        target = newton_target(budgets[0].columns, sums, barrier)
        length = step_length(max(budget.strain(target) for budget in budgets))
        for budget in budgets:
            budget.step(target, length, barrier)
        assert max(load_of(budget.columns) for budget in budgets) < 1
    best = -linprog(-np.ones(14), loads, np.ones(8)).fun
    assert duration_of(budgets[0].columns) == pytest.approx(best, rel=0.01)


def test_stops_on_a_circle_are_visited_round_it():
    turns = [0, 5, 2, 7, 4, 1, 6, 3, 5]
    stops = [(math.cos(turn * math.tau / 8), math.sin(turn * math.tau / 8), 0) for turn in turns]
    order = visiting_order([Column(stop, 0, None, 0) for stop in stops], (2, 0, 0))
    assert [turns[at] for at in order] in ([0, 1, 2, 3, 4, 5, 5, 6, 7], [0, 7, 6, 5, 5, 4, 3, 2, 1])
