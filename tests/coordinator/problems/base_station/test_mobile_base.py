import math
from itertools import permutations

import numpy as np
import pytest

import motefield
from motefield.central.solving import solve_tables
from motefield.problems.base_station.sojourns import short_order
from support.base_station import awkward_network, grid_over, plain_lifetime, sensors_at
from support.reference import assert_holds, reference_cases

SLOW_CASES = ["mobile-base placement-50 --epsilon 0.001", "mobile-base placement-10 --epsilon 0.001"]


@pytest.mark.parametrize("case", reference_cases("mobile-base", slow=SLOW_CASES))
def test_reference_answers_hold(case):
    assert assert_holds(case).status == "optimal"


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 8))])
def test_given_stops_match_one_plain_lp_and_do_not_beat_the_bound_for_the_plane(seed):
    scenario = awkward_network(seed)
    grid = grid_over(scenario, 5)
    expected = plain_lifetime(scenario, *grid)
    given = motefield.solve("mobile-base", scenario.model_copy(update={"stops": grid}), method="stops")
    assert (given.objective or 0) == pytest.approx(expected, rel=2e-6)
    free = motefield.solve("mobile-base", scenario)
    assert (free.bound or 0) >= expected * (1 - 1e-9)
    if free.solution:
        assert free.status == "optimal"
        assert free.objective >= free.solution["static"]["lifetime"] * (1 - 1e-9)


def test_moving_pays_where_costs_are_concave():
    energy = {"tx_fixed": 1, "tx_amplifier": 10, "rx": 100, "path_loss_exponent": 0.5}
    result = motefield.solve("mobile-base", sensors_at((0, 0), (1, 0), energy=energy))
    assert result.objective == pytest.approx(100 / 6, rel=1e-3)
    assert result.solution["static"]["lifetime"] == pytest.approx(100 / (1 + 10 * 0.5**0.5), rel=1e-3)
    assert result.solution["tour_length"] == pytest.approx(2, rel=1e-3)


def test_the_base_stays_put_where_moving_gains_nothing():
    assert len(motefield.solve("mobile-base", "mobile-20").solution["stops"]) == 1


def test_the_placed_scenario_lists_stops_that_give_the_lifetime_again(tmp_path):
    result = motefield.solve("mobile-base", "mobile-10")
    motefield.save_scenario(result.placed(), tmp_path / "tour.yaml")
    again = motefield.solve("mobile-base", tmp_path / "tour.yaml", method="stops")
    assert result.objective * (1 - 1e-6) <= again.objective <= result.bound


def test_a_stop_out_of_range_is_left_out_and_named():
    network = sensors_at((0, 0), radio={"range": 1}, stops=[[5, 5], [0.3, 0]])
    result = motefield.solve("mobile-base", network, method="stops")
    assert result.objective == pytest.approx(100 / 1.9)
    assert "(5, 5)" in result.notes[0]
    assert (
        motefield.solve("mobile-base", network | {"stops": [[5, 5]]}, method="stops").status == "infeasible"
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "stops: is missing"),
        ({"stops": [[0, 0], [2, 0]], "allowed_area": {"x": [0, 1], "y": [0, 1]}}, r"stops\[1\].*outside"),
    ],
)
def test_bad_stops_are_refused(keys, cause):
    with pytest.raises(motefield.InputError, match=cause):
        motefield.solve("mobile-base", sensors_at((0, 0), **keys), method="stops")


@pytest.mark.parametrize("seed", range(8))
def test_the_tour_is_near_the_shortest_and_starts_near_home(seed):
    points = np.random.default_rng(seed).random((seed + 1, 2)).tolist()

    def length(order):
        return sum(math.dist(points[order[at - 1]], points[order[at]]) for at in range(len(order)))

    order = short_order(np.array(points), np.array(points[-1])).tolist()
    assert (order[0], sorted(order)) == (seed, list(range(seed + 1)))
    assert length(order) <= 1.02 * min(length([0, *rest]) for rest in permutations(range(1, seed + 1)))


@pytest.mark.slow
def test_the_tables_and_the_plot_show_the_tour_beside_the_static_answer(tmp_path):
    result = motefield.solve("mobile-base", "mobile-10")
    _, facts, stops = solve_tables(result)
    assert "best static lifetime" in dict(facts.rows)
    bars = result.plot(tmp_path / "tour.svg").axes[1].patches
    assert len(bars) == len(stops.rows)
    assert sum(bar.get_width() for bar in bars) == pytest.approx(result.objective)
