"""Imperfect networks do what their settings say."""

from collections import Counter
from itertools import groupby
from statistics import fmean

import pytest

import motefield
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.core.chance import Streams, stream
from support.networks import line_network
from support.programs import CHEAPEST_PATH, Direct, Listener
from support.stepping import Stepper


def listen(rounds, **options):
    stepper = Stepper("lifetime", line_network(3), algorithm=Listener, rounds=rounds + 1, **options)
    for _ in range(rounds):
        stepper.step()
    return {node: agent.control for node, agent in stepper.agents.items()}


def test_a_node_hears_only_its_neighbours_and_in_the_next_round():
    assert listen(3)["n2"].heard == [("n1", 1, 2), ("n3", 1, 2), ("n1", 2, 3), ("n3", 2, 3)]


@pytest.mark.parametrize(("burst", "mean_spell"), [(None, 1 / 0.8), (5, 5)])
def test_loss_has_its_share_and_its_spells(burst, mean_spell):
    conditions, link = LinkConditions(loss=0.2, burst=burst), stream(1, "a", "b")
    lost = [conditions.lag(link, round) is None for round in range(1, 40_000)]
    assert fmean(lost) == pytest.approx(0.2, abs=0.015)
    assert fmean(len(list(run)) for bad, run in groupby(lost) if bad) == pytest.approx(mean_spell, rel=0.07)


def test_delay_and_jitter_spread_arrivals_evenly():
    lags = Counter(heard - sent for _, sent, heard in listen(1500, delay=2, jitter=2)["n2"].heard)
    assert sorted(lags) == [3, 4, 5]
    assert min(lags.values()) > 0.3 * lags.total()


def test_a_sleeping_node_is_not_stepped_and_hears_nothing():
    nodes = listen(1000, sleep=0.3)
    assert len(nodes["n1"].known) == pytest.approx(700, abs=50)
    assert len(nodes["base"].known) == 1000
    assert {heard for _, _, heard in nodes["n1"].heard} <= nodes["n1"].known.keys()


def test_neighbours_see_a_failure_and_a_return_a_round_later():
    nodes = listen(12, events=[{"round": 4, "fail": "n3"}, {"round": 8, "return": "n3"}])
    assert [round for round, known in nodes["n2"].known.items() if "n3" not in known] == [5, 6, 7, 8]
    assert min(nodes["n3"].known) == 9


def test_the_gap_is_to_the_optimum_of_the_network_as_it_now_is():
    events = [{"round": 30, "fail": "n9"}]
    result = motefield.run(
        "lifetime", "afn-10", algorithm=CHEAPEST_PATH, events=events, bus="memory", operate=False
    )
    scenario = motefield.load_scenario("afn-10")
    without = scenario.with_nodes(node for node in scenario.nodes if node.id != "n9")
    before, after = (motefield.solve("lifetime", one).objective for one in (scenario, without))
    assert {point.optimum for point in result.trace if point.round < 30} == {before}
    assert {point.optimum for point in result.trace if point.round >= 30} == {after}
    assert (result.stop_reason, result.optimum) == ("converged", after)
    assert result.rounds > 30


@pytest.mark.parametrize("algorithm", ["central", CHEAPEST_PATH])
def test_nodes_that_a_failure_cuts_off_are_reported_and_the_rest_scored(algorithm):
    events = [{"round": 20, "fail": "n3"}]
    result = motefield.run("lifetime", line_network(5), algorithm=algorithm, events=events, bus="memory")
    assert result.cut_off == ["n4", "n5"]
    assert result.objective == pytest.approx(motefield.solve("lifetime", line_network(2)).objective)
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-3)


def test_when_the_base_fails_there_is_no_answer_and_no_crash():
    result = motefield.run(
        "lifetime", "afn-10", algorithm=Direct, events=[{"round": 3, "fail": "base"}], bus="memory"
    )
    assert (result.optimum, result.objective, result.operation) == (None, None, None)


def test_the_control_overhead_is_what_the_radios_would_pay():
    result = motefield.run(
        "lifetime", line_network(2), algorithm=Listener, rounds=5, bus="memory", operate=False
    )
    send, receive = 5e-8 + 1.3e-15 * 100**4, 5e-8
    assert (result.rounds, result.messages, result.bytes, result.stop_reason) == (5, 15, 15, "out_of_rounds")
    assert result.joules == pytest.approx(5 * 8 * (3 * send + 4 * receive))


def test_the_central_plan_is_priced_hop_by_hop():
    result = motefield.run("lifetime", line_network(4), algorithm="central", bus="memory", operate=False)
    assert (result.rounds, result.messages) == (4 + 4, 2 * (1 + 2 + 3 + 4))
    assert result.joules == pytest.approx(8 * result.bytes * (2 * 5e-8 + 1.3e-15 * 100**4))


def test_a_claim_from_before_a_failure_is_not_shown_after_it():
    options = {"events": [{"round": 300, "fail": "n9"}], "bus": "memory", "operate": False}
    trace = motefield.run("lifetime", "afn-10", algorithm="primal-dual", **options).trace
    claimed = [point for point in trace if point.certified_gap is not None]
    assert claimed[0].round < 300 < claimed[-1].round
    assert all(point.certified_gap >= point.gap - 1e-8 for point in claimed)


def test_a_fault_in_operation_is_refused_when_nothing_operates():
    with pytest.raises(motefield.InputError, match="does not operate"):
        motefield.run("lifetime", "afn-10", events=[{"time": "2 days", "fail": "n3"}], operate=False)


@pytest.mark.parametrize("count", [0, 1, 40])
def test_a_broadcast_fares_on_each_link_as_a_single_message_would(count):
    links = [0, 2**64 - 1, *(stream(7, str(link)) for link in range(40))][:count]
    for conditions in (LinkConditions(loss=0.3, delay=2), LinkConditions(loss=0.3, burst=4, jitter=2)):
        for round in (*range(1, 50), 2**53 - 1):
            assert conditions.lags(Streams(links), round) == [conditions.lag(link, round) for link in links]
