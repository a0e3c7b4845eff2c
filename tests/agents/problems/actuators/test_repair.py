"""Sites and points fail, return and join, and the rest mend the plan around them."""

import math

import pytest

import motefield
from support.actuators import PROBLEM, Placing, field, shaped, tiny_field

BRIEF = {"turns": 1}
ROW = field([(8 * at, 0, 40) for at in range(4)], [[4 * at - 2, 2] for at in range(8)])


def best(placing):
    return motefield.solve(PROBLEM, placing.network).objective


def test_long_after_all_have_settled_a_failure_changes_only_what_is_near():
    placing = Placing(shaped("chain", 2), parameters=BRIEF).settle()
    before = placing.solution().actuators
    lost = min(before, key=lambda actuator: actuator.x)
    far = [one for one in before if one.x > lost.x + 50]
    placing.phase.fail(lost.id)
    speakers = {sender for _ in range(3) for sender, _, _ in placing.step()}
    assert placing.solution() is None
    while not placing.settled:
        speakers |= {sender for sender, _, _ in placing.step()}
    after = placing.solution().actuators
    assert len(far) > 3
    assert all(one in after for one in far)
    assert all(placing.agents[node].position[0] < lost.x + 80 for node in speakers)
    assert len(after) <= len(before)


def test_the_failure_of_an_idle_site_changes_nothing():
    placing = Placing(ROW, parameters=BRIEF).settle()
    before = placing.solution()
    placing.phase.fail(next(node for node in placing.agents if node[0] == "s" and node not in str(before)))
    assert placing.settle().solution() == before


@pytest.mark.parametrize("victim", ["leader", "locked point", "relay", "claimed site"])
@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_failure_in_the_middle_of_a_turn_leaves_no_lock_held(victim, loss):
    placing = Placing(ROW, parameters=BRIEF, loss=loss)

    def fits(node, part):
        if victim == "claimed site":
            return node[0] == "s" and part._claimed
        return (node == part.turn[2]) == (victim == "leader") and (node[0] == "s") == (victim == "relay")

    chosen = []
    while not chosen:
        placing.step()
        assert not placing.settled
        parts = {node: agent.control.part for node, agent in placing.agents.items()}
        chosen = [
            node
            for node, part in parts.items()
            if placing.phase.round > 60 and part.turn and fits(node, part)
        ]
    placing.phase.fail(chosen[0])
    assert placing.settle().cost() <= 1.02 * best(placing)
    assert not any(agent.control and agent.control.part.turn for agent in placing.agents.values())


@pytest.mark.parametrize("node", ["s3", "p2"])
@pytest.mark.parametrize(("fails", "returns"), [(2, 3), (50, 51), (70, 2000)])
def test_a_node_that_returns_takes_part_again(node, fails, returns):
    events = [{"round": fails, "fail": node}, {"round": returns, "return": node}]
    placing = Placing(ROW, parameters=BRIEF, events=events, jitter=2, sleep=0.1).settle()
    assert placing.cost() <= 1.02 * best(placing)


def test_a_point_that_joins_on_an_actuator_moves_it_and_one_that_fails_frees_its_own():
    data = field([(0, 0, 60), (1, 0, 60)], [[1, 0], [3, 0], [5, 0]])
    joined = Placing(data, parameters=BRIEF, events=[{"round": 900, "join": "p2"}])
    while joined.phase.round < 899:
        joined.step()
    assert [one.id for one in joined.solution().actuators] == ["s1"]
    assert [one.id for one in joined.settle().solution().actuators] == ["s2", "s3"]
    joined.phase.fail("p2")
    assert [one.id for one in joined.settle().solution().actuators] == ["s1"]


@pytest.mark.slow
def test_a_run_is_scored_against_what_is_left():
    data = tiny_field(4, ["redundancy"])
    site = motefield.run(PROBLEM, data, bus="memory", parameters=BRIEF).solution["actuators"][0]["id"]
    events = [{"round": 3000, "fail": site}, {"round": 3000, "fail": "p0"}]
    result = motefield.run(PROBLEM, data | {"events": events}, bus="memory", parameters=BRIEF)
    del data["service"]["points"][0], data["service"]["candidates"][int(site[1:]) - 1]
    assert result.optimum == pytest.approx(motefield.solve(PROBLEM, data).objective)
    assert (result.stop_reason, result.operation.lost) == ("converged", 0)
    assert result.gap < 0.01


def test_a_point_that_loses_its_last_site_is_named():
    data = field([(0, 0, 30), (50, 0, 30)], [[1, 0], [52, 0]]) | {"events": [{"round": 40, "fail": "s2"}]}
    result = motefield.run(PROBLEM, data, bus="memory", parameters=BRIEF)
    assert (result.objective, result.cut_off, result.operation.cut_off) == (101, ["p2"], ["p2"])
    assert math.isclose(result.operation.lost, result.operation.delivered)


def test_points_give_up_if_too_little_capacity_is_left():
    data = field([(0, 0, 60), (4, 0, 60)], [[1, 0], [3, 0]]) | {"events": [{"round": 40, "fail": "s2"}]}
    result = motefield.run(PROBLEM, data, bus="memory", parameters=BRIEF)
    assert (result.stop_reason, result.objective, result.optimum) == ("stalled", None, None)
