import numpy as np
import pytest

import motefield
from motefield.problems.base_station.boxes import least_loads
from motefield.problems.base_station.field import Field, Paths
from motefield.problems.base_station.presentation import lifetime_grid
from support.base_station import UNIT_ENERGY, awkward_network, grid_over, plain_lifetime, sensors_at
from support.reference import assert_holds, reference_cases

EVERY_METHOD = pytest.mark.parametrize(
    ("problem", "method", "epsilon"),
    [
        ("base-placement", "branch-and-bound", 1e-3),
        ("base-placement", "cost-points", 0.1),
        ("mobile-base", "column-generation", 1e-3),
        ("mobile-base", "cost-points", 0.1),
    ],
)
SLOW_CASES = ["base-placement placement-50 --epsilon 0.001"]


@pytest.mark.parametrize("case", reference_cases("base-placement", slow=SLOW_CASES))
def test_reference_answers_hold(case):
    assert assert_holds(case).status == "optimal"


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 8))])
def test_no_point_of_a_grid_beats_the_bound(seed):
    scenario = awkward_network(seed)
    on_grid = max(plain_lifetime(scenario, point) for point in grid_over(scenario, 7))
    for method, epsilon in (("branch-and-bound", 1e-3), ("cost-points", 0.2)):
        result = motefield.solve("base-placement", scenario, method=method, epsilon=epsilon)
        if result.status == "infeasible":
            assert on_grid == pytest.approx(0)
            continue
        assert result.status == "optimal"
        assert on_grid * (1 - 1e-9) <= result.bound <= result.objective / (1 - epsilon)
        assert result.objective == pytest.approx(plain_lifetime(scenario, result.solution["position"][:2]))


@pytest.mark.parametrize("seed", range(30))
def test_a_box_bound_holds_at_every_point_of_the_box_under_any_prices(seed):
    field, rng = Field(awkward_network(seed)), np.random.default_rng(seed)
    paths = Paths(field, rng.random(field.size) ** 4)
    corners = rng.uniform(-0.2, 1, (20, 1, 2))
    sides = rng.random((20, 1, 2)) * rng.choice([0.01, 0.2, 1], (20, 1, 1))
    inside = corners + sides * np.vstack([rng.random((200, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]])
    floors = least_loads(paths, np.hstack([corners, corners + sides]))
    assert (floors <= paths.priced_loads(field.exit_costs(inside)).min(axis=1) * (1 + 1e-12)).all()


@EVERY_METHOD
@pytest.mark.parametrize("places", [[(3, 4)], [(3, 4)] * 4], ids=["one node", "one place"])
def test_the_base_goes_to_nodes_that_are_in_one_place(problem, method, epsilon, places):
    result = motefield.solve(problem, sensors_at(*places), method=method, epsilon=epsilon)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100))
    assert result.placed().nodes[0].position == (3, 4, 0)


@EVERY_METHOD
@pytest.mark.parametrize("end", [(0, 0.6), (0.36, 0.48)])
def test_collinear_nodes_are_served_from_the_middle(problem, method, epsilon, end):
    network = sensors_at((0, 0), (end[0] / 2, end[1] / 2), end)
    result = motefield.solve(problem, network, method=method, epsilon=epsilon)
    assert result.status == "optimal"
    assert result.bound >= 100 / 1.9 * (1 - 1e-9)
    if problem == "base-placement":
        assert result.objective <= 100 / 1.9 * (1 + 1e-9)


@EVERY_METHOD
@pytest.mark.parametrize(
    "places",
    [[(0.1, 0.7), (0.7, 1.5)], [(0.9, 1.1), (0.1, 1.5), (0.1, 0.7)]],
    ids=["two circles touch", "three circles meet"],
)
def test_a_single_point_in_range_of_all_is_found(problem, method, epsilon, places):
    network = sensors_at(*places, radio={"range": 0.5})
    result = motefield.solve(problem, network, method=method, epsilon=epsilon)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100 / 3.5))
    assert motefield.solve("lifetime", result.placed()).objective == pytest.approx(100 / 3.5)


@EVERY_METHOD
@pytest.mark.parametrize(
    "keys",
    [{"radio": {"range": 0.499}}, {"radio": {"range": 1}, "allowed_area": {"x": [0, 1], "y": [2, 3]}}],
    ids=["too far apart", "area out of range"],
)
def test_no_position_in_range_is_infeasible(problem, method, epsilon, keys):
    result = motefield.solve(problem, sensors_at((0, 0), (1, 0), **keys), method=method, epsilon=epsilon)
    assert (result.status, result.solution) == ("infeasible", None)
    assert "radio range" in result.notes[0]


@EVERY_METHOD
def test_an_allowed_area_away_from_the_nodes_is_met_at_its_edge(problem, method, epsilon):
    network = sensors_at((0, 0), allowed_area={"x": [0.3, 9], "y": [-9, -0.4]})
    result = motefield.solve(problem, network, method=method, epsilon=epsilon)
    assert result.objective == pytest.approx(100 / 3.5)


@pytest.mark.parametrize("problem", ["base-placement", "mobile-base"])
def test_the_answer_does_not_depend_on_units_or_origin(problem):
    plain = motefield.load_scenario("mobile-10")
    nodes = [
        {"id": node.id, "role": node.role, "x": 5e5 + 1e3 * node.x, "y": 4e6 + 1e3 * node.y}
        | ({"rate": node.rate * 1e3, "battery": node.battery * 10} if node.battery else {})
        for node in plain.nodes
    ]
    energy = {"tx_fixed": 1e-9, "tx_amplifier": 1e-15, "rx": 1e-9, "path_loss_exponent": 2}
    scaled = motefield.solve(problem, {"energy": energy, "nodes": nodes})
    assert scaled.objective == pytest.approx(1e7 * motefield.solve(problem, plain).objective, rel=1e-3)


def test_a_radio_with_no_fixed_cost_is_placed_between_the_nodes():
    result = motefield.solve(
        "base-placement", sensors_at((0, 0), (1, 0), energy=UNIT_ENERGY | {"tx_fixed": 0})
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(40, rel=1e-3))


@EVERY_METHOD
def test_a_time_limit_returns_the_best_so_far_with_a_true_bound(problem, method, epsilon):
    result = motefield.solve(problem, "placement-10", method=method, epsilon=epsilon, time_limit=1e-6)
    assert result.status == "feasible"
    assert 0 < result.objective < (190.25 if problem == "base-placement" else 195.16) < result.bound
    assert "time limit" in result.notes[0]


def test_progress_closes_in_from_both_sides():
    seen = []
    motefield.solve("base-placement", "placement-10", epsilon=0.01, progress=seen.append)
    best, bounds = [step.objective for step in seen], [step.bound for step in seen]
    assert len(seen) > 5
    assert best == sorted(best)
    assert bounds == sorted(bounds, reverse=True)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (sensors_at((0, 0), energy=UNIT_ENERGY | {"tx_fixed": 0}), "no limit"),
        (sensors_at(*((n, 0) for n in range(1001))), "limit of 1,000"),
        (sensors_at((0, 0), (1e200, 0)), "too large"),
        ({"energy": UNIT_ENERGY, "nodes": sensors_at((0, 0))["nodes"][1:]}, "0 base stations"),
    ],
)
def test_what_cannot_be_placed_is_refused(network, cause):
    with pytest.raises(motefield.InputError, match=cause):
        motefield.solve("base-placement", network)


def test_the_heat_map_holds_real_lifetimes():
    scenario = motefield.load_scenario(sensors_at((0, 0), (1, 0), (0.5, 0.4), radio={"range": 0.65}))
    xs, ys, lifetimes = lifetime_grid(Field(scenario), np.array([0.5, 0.1]))
    for row, column in np.random.default_rng(0).integers(lifetimes.shape, size=(12, 2)):
        assert lifetimes[row, column] == pytest.approx(plain_lifetime(scenario, (xs[column], ys[row])))


def test_the_plot_is_a_heat_map_that_peaks_at_the_answer():
    result = motefield.solve("base-placement", sensors_at((0, 0), (1, 0), radio={"range": 0.6}))
    heat = result.plot().axes[0].collections[0].get_array()
    assert heat.max() == pytest.approx(result.objective, rel=1e-3)
