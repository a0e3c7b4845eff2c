import copy

import pytest

import motefield
from motefield.problems.problem import CheckError
from motefield.problems.relays.problem import RELAY_ASSIGNMENT, RELAY_PLACEMENT
from motefield_protocol.models import Decision
from support.relays import network

AREA = {"x": [-20, 20], "y": [0, 5]}
SCENARIO = network(
    [(15, 0), (-15, 0)], [(30, 0), (0, 9), (-30, 0), (0, 90)], radio={"range": 20}, allowed_area=AREA
)


@pytest.fixture(scope="module")
def optimum():
    return motefield.solve("relay-assignment", SCENARIO)


def sending(edge, *blocks):
    return {("schedule", edge): list(blocks), ("assignment", edge): dict(blocks)}


# The buffers are 212 each, and the lifetime 141 periods.
@pytest.mark.parametrize(
    ("problem", "changes", "cause"),
    [
        (RELAY_ASSIGNMENT, sending("e2", ("r1", 141)), "past its buffer"),
        (RELAY_ASSIGNMENT, sending("e1", ("r1", 140)), "140 periods of 141"),
        (RELAY_ASSIGNMENT, sending("e1", ("r2", 141)), "out of its range"),
        (RELAY_ASSIGNMENT, sending("e1", ("e2", 141)), "no relay"),
        (RELAY_ASSIGNMENT, sending("e1", ("r1", 142), ("r1", -1)), "block of -1"),
        (RELAY_ASSIGNMENT, sending("e4", ("r1", 141)), "that reach a relay"),
        (RELAY_ASSIGNMENT, {("assignment", "e1"): {"r1": 1}}, "not its assignment"),
        (RELAY_ASSIGNMENT, {("lifetime",): 142}, "do not last"),
        (RELAY_ASSIGNMENT, {("cut_off_edges",): []}, "wrong edge nodes"),
        (RELAY_ASSIGNMENT, {("weak_relays",): ["r1"]}, "wrong relays"),
        (RELAY_ASSIGNMENT, {("direct_packets",): 1.0}, "direct transmission"),
        (RELAY_ASSIGNMENT, {("relays", "r1", "buffer"): 213}, "pays for 212"),
        (RELAY_ASSIGNMENT, {("relays", "r1", "load"): 1}, "not 1"),
        (RELAY_ASSIGNMENT, {("relays", "r1", "power"): 0.009}, "best power"),
        (RELAY_ASSIGNMENT, {("relays", "r1", "reception"): 1.0}, "the base hears"),
        (RELAY_ASSIGNMENT, {("relays", "r1", "position"): (14, 0, 0)}, "moved"),
        (RELAY_PLACEMENT, {("relays", "r1", "position"): (15, -1, 0)}, "allowed area"),
        (RELAY_PLACEMENT, {("relays", "r1", "position"): (15, 0, 1)}, "height"),
        (RELAY_PLACEMENT, {("relays", "r1", "position"): (20, 5, 0)}, "base's range"),
    ],
)
def test_the_checker_rejects_a_wrong_answer(optimum, problem, changes, cause):
    data = copy.deepcopy(optimum.solution)
    for (*parents, key), value in changes.items():
        place = data
        for parent in parents:
            place = place[parent]
        place[key] = value
    with pytest.raises(CheckError, match=cause):
        problem.check(SCENARIO, problem.solution_type.model_validate(data))


def realised(scenario, **periods):
    decisions = {edge: Decision(periods=row) for edge, row in periods.items()}
    solution = RELAY_ASSIGNMENT.emulation.realise(scenario, decisions)
    return solution, RELAY_ASSIGNMENT.check(scenario, solution).objective


def test_packets_past_a_buffer_are_reported_and_not_scored():
    solution, _ = realised(
        network([(15, 0), (0, 15)], [(30, 0), (30, 1)]), e1={"r1": 212}, e2={"r1": 200, "r2": 12}
    )
    assert (solution.overfilled, solution.silent) == ({"r1": 200}, {"e2": 200})


def test_unfinished_decisions_score_what_they_send(optimum):
    solution, packets = realised(SCENARIO, e1={"r1": 141}, e2={"gone": 9}, e3={"r2": 100})
    assert solution.silent == {"e2": 141, "e3": 41}
    assert 0 < packets < optimum.objective
    assert RELAY_ASSIGNMENT.emulation.realise(SCENARIO, {}) is None


def test_starving_an_edge_node_does_not_beat_the_optimum():
    # e2 barely reaches r1 and nothing else; serving it pushes e1 out to r2, which barely hears it.
    scenario = network([(15, 0), (-15, 0)], [(17, 0), (48, 0)], radio={"range": 34})
    best = motefield.solve("relay-assignment", scenario).objective
    _, packets = realised(scenario, e1={"r1": 200}, e2={"r1": 1})
    assert packets <= best < 10
