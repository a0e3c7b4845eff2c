import math
import statistics

import pytest

import motefield
from support.relays import network

RELAYS, EDGES = [(20, 0), (18, 9)], [(42, 0), (40, 14), (35, 25)]


def operate(scenario, problem="relay-assignment", **options):
    result = motefield.run(problem, scenario, algorithm="central", bus="memory", **options)
    assert result.operation.generated == result.operation.delivered + result.operation.lost
    return result


@pytest.mark.slow
def test_counts_over_many_seeds_scatter_about_the_expected_value():
    results = [operate(network(RELAYS, EDGES, battery=1e-5), seed=seed) for seed in range(30)]
    counts = [result.operation.delivered for result in results]
    expected, sent = results[0].objective, results[0].operation.generated
    deviation = math.sqrt(expected * (1 - expected / sent))
    assert abs(statistics.fmean(counts) - expected) < 3.5 * deviation / math.sqrt(len(counts))
    assert 0.6 < statistics.stdev(counts) / deviation < 1.4


@pytest.mark.slow
def test_a_long_lifetime_is_played_in_batches_and_counted_to_the_packet():
    result = operate(network(RELAYS, EDGES, battery=50))
    assert result.operation.generated == 3 * result.solution["lifetime"] > 1e8
    assert abs(result.operation.delivered - result.objective) < 4 * math.sqrt(result.objective)
    spent = {relay for relay, use in result.solution["relays"].items() if use["load"] == use["buffer"]}
    assert result.operation.deaths.keys() == spent != set()


def test_a_relay_dies_in_the_period_of_its_last_packet():
    result = operate(network([(20, 0), (0, 20)], [(35, 0)]))
    (first, periods), (second, _) = result.solution["schedule"]["e1"]
    assert result.operation.deaths == {first: periods, second: result.solution["lifetime"]}
    assert result.operation.cut_off == []


def test_edge_nodes_of_a_failed_relay_turn_to_another_in_range():
    # The links are short, so that only the failure loses packets. r3 keeps the lifetime within r2's buffer.
    relays = [(0.1, 0), {"x": 0, "y": 9, "battery": 1}, (0, -9)]
    scenario = network(relays, [(5, 0), (0, -18)], radio={"range": 11})
    whole = operate(scenario)
    assert whole.solution["schedule"]["e1"][0][0] == "r1"
    broken = operate(scenario, events=[{"period": 20, "fail": "r1"}]).operation
    assert (broken.failures, broken.generated) == ({"r1": 20}, whole.operation.generated)
    assert broken.delivered > 0.9 * whole.operation.delivered


def test_edge_nodes_with_no_relay_left_in_range_are_cut_off():
    scenario = network([(15, 0), (-15, 0)], [(25, 0), (-25, 0), (0, 70)], radio={"range": 20})
    result = operate(scenario, events=[{"period": 20, "fail": "r1"}])
    assert result.operation.cut_off == ["e1", "e3"]
    assert result.operation.delivered <= 20 + result.solution["lifetime"]


@pytest.mark.parametrize(("node", "most"), [("base", 30), ("e1", 10 + 2 * 123)])
def test_any_node_can_fail(node, most):
    operation = operate(
        network([(9, 0)], [(10, 0), (11, 0), (12, 0)], battery=7.6e-5), events=[{"period": 10, "fail": node}]
    ).operation
    assert operation.failures == {node: 10}
    assert 0.9 * most <= operation.delivered <= most


def test_a_weak_relay_is_dead_from_the_start_and_a_weak_edge_node_stops_early():
    result = operate(
        network([(20, 0), {"x": 9, "y": 0, "battery": 1e-9}], [{"x": 30, "y": 0, "battery": 7.5e-7}])
    )
    assert result.operation.deaths == {"r2": 0, "e1": 10}
    assert "these will not: e1" in " ".join(result.notes)


def test_relays_operate_from_where_they_were_placed():
    result = operate(network([(1, 0)], [(45, 0)], battery=1e-4), "relay-placement")
    assert (
        abs(result.operation.delivered - result.objective)
        < 4 * math.sqrt(result.objective)
        < result.objective
    )
