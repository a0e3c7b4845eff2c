import numpy as np
import pytest

import motefield
from support.reference import assert_holds, reference_cases
from support.relays import network, random_network, scored, settle

QUICK = {"effort": 0.1}


def place(scenario, **options):
    return motefield.solve("relay-placement", scenario, **options)


@pytest.mark.parametrize(
    "case",
    reference_cases("relay-placement", slow=["relay-placement relay-arc-40", "relay-placement relay-arc-60"]),
)
def test_reference_answers_hold_and_the_relays_get_as_far_by_themselves(case):
    result = assert_holds(case)
    assert result.objective <= result.bound <= 1.011 * result.objective
    loss = 0.2 if "60" in case["scenario"] else 0.0
    solution, packets = scored("relay-placement", *settle("relay-placement", result.scenario, loss=loss))
    assert motefield.solve("relay-assignment", result.scenario).objective < 0.97 * result.objective <= packets
    assert solution.overfilled == solution.silent == {}


@pytest.mark.parametrize("area", [None, {"x": [5, 12], "y": [9, 30]}])
def test_no_point_of_a_grid_beats_the_search_or_the_bound(area):
    scenario = network([(1, 20, 2)], [(38, 0, 5), (30, 25)], allowed_area=area)
    box = area or {"x": [8, 30], "y": [0, 16]}
    grid = [(x, y, 2) for x in np.linspace(*box["x"], 9).tolist() for y in np.linspace(*box["y"], 9).tolist()]
    best = max(motefield.solve("relay-assignment", scenario.moved({"r1": at})).objective for at in grid)
    result = place(scenario, parameters=QUICK)
    assert best * (1 - 1e-6) <= result.objective <= result.bound


def test_the_bound_is_reached_when_there_is_one_edge_node():
    result = place(network([(0, 9), (3, 3)], [(45, 0)]), epsilon=0.002)
    assert result.status == "optimal"


def test_the_search_beats_the_papers_methods_and_they_beat_staying_put():
    scenario = random_network(1, 10, 3)
    best = place(scenario, parameters=QUICK).objective
    for method, fixed in [("wcbip", "lp"), ("wc-nearest", "nearest"), ("wc-cluster", "cluster")]:
        staying = motefield.solve("relay-assignment", scenario, method=fixed).objective
        assert staying < place(scenario, method=method).objective < best


def test_relays_come_into_range_and_serve_the_far_edge_node_too():
    result = place(network([(90, 90), (0, -22)], [(20, 0), (-44, 0)], radio={"range": 23}), parameters=QUICK)
    assert result.solution["cut_off_edges"] == result.solution["cut_off_relays"] == []


def test_no_edge_node_is_abandoned_and_cut_off_ones_are_reached_on_request():
    scenario = network([(-22, 0), (5, 0)], [(20, 0), (-44, 0), (33, 30)], radio={"range": 23})
    assert place(scenario, parameters=QUICK).solution["cut_off_edges"] == ["e3"]
    assert place(scenario, parameters=QUICK | {"serve_all": True}).solution["cut_off_edges"] == []


def test_edge_nodes_beyond_two_hops_are_infeasible():
    assert place(network([(9, 0)], [(50, 0)], radio={"range": 20}), parameters=QUICK).status == "infeasible"


def test_the_time_limit_ends_a_long_search_with_the_best_so_far():
    scenario = random_network(2, 4, 2)
    result = place(scenario, parameters={"effort": 1000}, time_limit=1)
    assert result.objective >= motefield.solve("relay-assignment", scenario).objective
    assert result.notes == ["The time limit ended the search."]


def test_equal_relays_do_not_cross_over():
    for starts in ([(20, 9), (20, -9)], [(20, -9), (20, 9)]):
        moves = place(network(starts, [(40, 15), (40, -15)]), parameters=QUICK).solution["moves"]
        assert all(start[1] * end[1] > 0 for start, end in moves.values())


def test_a_seed_fixes_the_answer():
    one, other = (place(random_network(2, 4, 2), seed=5, parameters=QUICK) for _ in range(2))
    assert one.solution == other.solution


def test_the_plot_shows_each_relay_from_its_start_to_its_end():
    result = place(random_network(1, 6, 2), method="wcbip")
    lines = [line.get_xydata().tolist() for line in result.plot().axes[0].lines]
    for relay in result.scenario.with_role("relay"):
        ends = [[relay.x, relay.y], result.solution["relays"][relay.id]["position"][:2]]
        assert ends in [[line[0], line[-1]] for line in lines]


def test_a_written_scenario_delivers_what_was_promised(tmp_path):
    result = place("relay-10", parameters=QUICK)
    motefield.save_scenario(result.placed(), placed := tmp_path / "placed.yaml")
    assert motefield.solve("relay-assignment", placed).objective == pytest.approx(result.objective, rel=1e-9)
