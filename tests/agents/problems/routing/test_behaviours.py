"""The agents' own batteries are a second witness beside the solvers."""

import pytest

import motefield
from motefield_agents import Decision
from support.faults import fault
from support.networks import line_network, random_network
from support.programs import CHEAPEST_PATH, Direct
from support.shapes import shaped_network

DAY = 86_400


def operate(problem, scenario, algorithm="central", **options):
    result = motefield.run(problem, scenario, algorithm=algorithm, **{"bus": "memory"} | options)
    books = result.operation
    assert books.delivered + books.lost == pytest.approx(books.generated, rel=1e-9)
    assert not [note for note in result.notes if "counted as" in note], "the nodes' own counts should add up"
    return result


def test_the_central_plan_of_afn_10_dies_when_the_paper_says():
    books = operate("node-lifetimes", "afn-10", bus="mqtt").operation
    expected = {f"n{number}": (45.71 if number in (3, 6, 7) else 146.08) * DAY for number in range(1, 11)}
    assert books.deaths == pytest.approx(expected, rel=0.005)
    assert books.delivered == pytest.approx(200 * sum(books.deaths.values()), rel=1e-6)
    assert books.lost == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_first_death_is_the_predicted_one(seed):
    result = operate("lifetime", random_network(12, seed, relays=0.2, edges=0.2, bases=1 + seed % 2))
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-4)


def test_a_deep_network_dies_on_time_and_its_far_end_is_cut_off():
    result = operate("lifetime", line_network(30))
    assert result.operation.deaths == pytest.approx({"n1": result.objective}, rel=1e-6)
    assert len(result.operation.cut_off) == 29


@pytest.mark.slow
def test_a_deep_chain_delivers_all_that_it_generates_until_it_dies():
    books = operate("lifetime", fault("deep-chain")).operation
    assert (books.generated, books.delivered) == pytest.approx((4.3729277e11, 4.3729277e11), rel=1e-8)
    assert books.lost == 0


@pytest.mark.slow
def test_a_chain_whose_far_end_takes_over_400_rounds_to_be_heard_loses_nothing():
    result = operate("lifetime", line_network(230))
    assert result.operation.deaths == pytest.approx({"n1": result.objective}, rel=1e-9)
    assert result.operation.delivered == pytest.approx(230 * 200 * result.objective, rel=1e-9)


@pytest.mark.parametrize(
    ("shape", "orders"), [("chain", 1), ("chain", 0), ("star", 1), ("ring", 1), ("grid", 0)]
)
def test_each_source_delivers_for_exactly_its_planned_lifetime(shape, orders):
    result = operate("node-lifetimes", shaped_network(shape, 12, orders=orders))
    books = result.operation
    assert (books.delivered, books.lost) == pytest.approx((200 * sum(result.values.values()), 0), rel=1e-6)
    assert books.deaths == pytest.approx({node: result.values[node] for node in books.deaths}, rel=1e-6)


def test_a_node_that_is_cut_off_just_before_it_would_be_empty_does_not_die():
    network = line_network(20)
    draws = [(20 - at) * 1.8e-7 + (19 - at) * 5e-8 for at in range(20)]
    network["nodes"][15]["battery"] = 1.002 * 5e4 * draws[14] / draws[0]
    result = operate("lifetime", network)
    assert result.operation.deaths == pytest.approx({"n1": result.objective}, rel=1e-9)
    assert result.operation.delivered == pytest.approx(20 * 200 * result.objective, rel=1e-9)


def test_a_fault_deep_in_a_chain_stops_the_sources_behind_it_at_that_time():
    result = operate("lifetime", line_network(20), events=[{"time": "50 days", "fail": "n10"}])
    expected = 200 * (11 * 50 * DAY + 9 * result.operation.deaths["n1"])
    assert (result.operation.delivered, result.operation.lost) == pytest.approx((expected, 0), rel=1e-9)


def test_planned_rates_empty_the_batteries_at_the_required_lifetime():
    assert operate("rates", "afn-10").operation.first_death == pytest.approx(100 * DAY, rel=1e-4)


@pytest.mark.parametrize("scenario", ["afn-10", random_network(12, 4)], ids=["afn-10", "limited range"])
def test_every_death_after_fallback_routes_is_the_one_that_was_scored(scenario):
    result = operate("node-lifetimes", scenario, CHEAPEST_PATH)
    deaths = result.operation.deaths
    assert deaths == pytest.approx({node: result.values[node] for node in deaths}, rel=0.02)
    assert deaths.keys() | set(result.operation.cut_off) == result.values.keys()


def test_shares_with_a_cycle_cost_what_the_score_says():
    class Loop(Direct):
        def decision(self):
            return Decision(shares={"n1": {"base": 1, "n2": 1}, "n2": {"n1": 1}}.get(self.node.id, {}))

    result = operate("lifetime", line_network(2), Loop)
    assert result.objective == pytest.approx(5e4 / (200 * (4 * 1.8e-7 + 3 * 5e-8)))
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-6)


def test_data_goes_round_a_node_that_fails_while_operating():
    network = line_network(2, radio_range=250)
    result = operate("lifetime", network, CHEAPEST_PATH, events=[{"time": "100 days", "fail": "n1"}])
    near, far = (200 * (5e-8 + 1.3e-15 * metres**4) for metres in (100, 200))
    assert result.operation.failures == {"n1": 100 * DAY}
    assert result.operation.deaths["n2"] == pytest.approx(
        100 * DAY + (5e4 - near * 100 * DAY) / far, rel=1e-9
    )


def test_an_early_fault_is_resolved_as_finely_as_a_death():
    books = operate("lifetime", line_network(3), events=[{"time": "10 days", "fail": "base"}]).operation
    assert books.delivered == pytest.approx(3 * 200 * 10 * DAY, rel=1e-9)
    assert books.lost == 0


def test_a_rate_that_the_score_does_not_take_as_decided_is_ignored_or_named():
    class Greedy(Direct):
        def decision(self):
            return Decision(shares={"base": 1, "nosuch": 9}, rate=1e6)

    result = operate("lifetime", line_network(1), Greedy)
    assert result.operation.first_death == pytest.approx(result.objective)
    notes = " ".join(operate("rates", line_network(1), Greedy).notes)
    assert "scales down the rates of n1" in notes
    assert "n1 to nosuch" in notes
