import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import motefield
from motefield.problems.indoor.ecpc import expansion
from motefield.problems.indoor.exact import best_partition
from motefield.problems.indoor.layout import Layout
from motefield.problems.problem import Options
from support.indoor import area, building, random_building
from support.reference import assert_holds, reference_cases

METHODS = ["auto", "exact", "local-search", "ecpc"]


def solve(scenario, **options):
    return motefield.solve("indoor-placement", scenario, **options)


def on_a_grid(data, steps=161):
    """Return the least total over every way to group the areas, with the bases on a fine grid."""
    keys, nodes = data["building"], data["nodes"]
    limits = data.get("allowed_area", {"x": (5, 95), "y": (5, 55)})
    along = (np.linspace(*limits[axis], steps) for axis in "xy")
    x, y, z = np.meshgrid(*along, np.arange(1, keys["floors"] + 1))
    powers = []
    for node in nodes:
        apart = np.abs(z - node["floor"])
        loss = (apart > 0) * (keys["first_floor_loss_db"] + (apart - 1) * keys["extra_floor_loss_db"])
        squared = (abs(x - node["x"]) + node["length"] / 2) ** 2 + (
            abs(y - node["y"]) + node["width"] / 2
        ) ** 2
        squared += ((z - node["floor"] + 1) * 3 - node["height"]) ** 2
        power = 10 ** ((-80 + loss) / 10) * squared ** (keys["path_loss_exponent"] / 2)
        powers.append(np.where(power <= keys.get("max_power", math.inf), power, math.inf))
    cost = {(): 0.0}
    for size in range(1, len(nodes) + 1):
        for group in itertools.combinations(range(len(nodes)), size):
            cost[group] = sum(powers[at] for at in group).min()
    bases = range(keys["stations"])
    return min(
        sum(cost[tuple(at for at, own in enumerate(choice) if own == base)] for base in bases)
        for choice in itertools.product(bases, repeat=len(nodes))
    )


@pytest.mark.parametrize("case", reference_cases("indoor-placement"))
def test_reference_answers_hold_and_are_proved(case):
    result = assert_holds(case)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("seed", "keys", "allowed"),
    [
        (0, {}, None),
        (1, {"path_loss_exponent": 1}, None),
        (2, {"path_loss_exponent": 2.7}, None),
        (3, {"first_floor_loss_db": 0, "extra_floor_loss_db": 0}, None),
        (4, {}, {"x": [30, 50], "y": [0, 20]}),
    ],
)
def test_exact_agrees_with_brute_force_on_a_grid(seed, keys, allowed):
    data = random_building(seed, 5, 2, **keys) | ({"allowed_area": allowed} if allowed else {})
    assert 0.97 * (grid := on_a_grid(data)) <= solve(data).objective <= grid * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_binding_power_limit_moves_the_bases(seed):
    free = solve(random_building(seed, 4, 1))
    limit = 0.97 * max(uplink["power"] for uplink in free.solution["areas"].values())
    data = random_building(seed, 4, 1, max_power=limit)
    result, grid = solve(data), on_a_grid(data, 301)
    assert free.objective < result.objective <= grid <= 1.03 * result.objective


@pytest.mark.parametrize("seed", range(4))
def test_local_search_and_its_bound_enclose_the_optimum(seed):
    data = random_building(seed, 9, 2 + seed % 3, **({"max_power": 0.03} if seed % 2 else {}))
    exact, local = solve(data), solve(data, method="local-search")
    if exact.status == "infeasible":
        assert local.solution is None
    else:
        assert 0.7 * exact.objective <= local.bound <= exact.objective * (1 + 1e-9)
        assert exact.bound <= local.objective <= 1.02 * exact.objective


def test_a_seed_fixes_the_search():
    one, other = (solve(random_building(0, 16, 5), seed=3) for _ in range(2))
    assert one.solution == other.solution


def test_a_large_building_gets_a_bound_and_beats_ecpc():
    data = random_building(0, 40, 10, 7)
    result = solve(data, seed=3)
    assert (result.status, len(result.solution["bases"])) == ("feasible", 10)
    assert 0.7 * result.objective < result.bound < result.objective < solve(data, method="ecpc").objective


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("nodes", "stations", "squared_distances"),
    [
        pytest.param([area("a", 7, 9)], 1, [9], id="one area"),
        pytest.param([area(name, 7, 9) for name in "abc"], 2, [9, 9, 9], id="in one place"),
        pytest.param([area("a", 0, 0), area("b", 50, 0, 3)], 10**9, [9, 9], id="more bases than areas"),
        pytest.param([area(str(x), x, 0) for x in (0, 10, 20)], 1, [149, 9, 149], id="in a line"),
        pytest.param([area(name, 1, 1, length=0, width=0, height=3) for name in "ab"], 1, [0], id="no power"),
    ],
)
def test_degenerate_buildings_get_the_answer_worked_by_hand(method, nodes, stations, squared_distances):
    result = solve(building(nodes, stations), method=method)
    assert result.objective == pytest.approx(sum(1e-8 * squared**2 for squared in squared_distances))


def test_a_base_may_serve_the_floor_above_from_the_nearer_ceiling():
    data = building([area("a", 0, 0, 2, height=0.1)], first_floor_loss_db=1)
    assert solve(data).solution["bases"][0]["floor"] == 1


def test_the_answer_follows_a_change_of_origin_and_of_sensitivity():
    data = random_building(5, 7)
    far = random_building(5, 7, sensitivity_dbm=-190)
    far["nodes"] = [node | {"x": node["x"] + 5e5, "y": node["y"] - 6e6} for node in far["nodes"]]
    result = solve(far)
    assert (result.status, result.objective * 1e10) == ("optimal", pytest.approx(solve(data).objective))


@pytest.mark.parametrize("method", METHODS)
def test_an_area_that_no_base_could_cover_is_named(method):
    result = solve(
        building([area("desk", 0, 0), area("hall", 9, 9, length=400)], 2, max_power=1), method=method
    )
    assert result.status == "infeasible"
    assert "hall needs 16" in result.notes[0]
    assert "desk" not in result.notes[0]


@pytest.mark.parametrize(
    ("method", "status"), [("exact", "infeasible"), ("local-search", "infeasible"), ("ecpc", "unknown")]
)
def test_too_few_stations_names_the_area_left_out(method, status):
    nodes = [area("a", 0, 0), area("b", 5, 0), area("c", 0, 5), area("shed", 300, 0)]
    result = solve(building(nodes, max_power=1), method=method)
    assert (result.status, result.solution) == (status, None)
    assert "shed" in result.notes[0]


def test_a_limit_that_only_one_site_meets_is_met():
    result = solve(building([area("a", 0, 0), area("b", 20, 0), area("c", 1, 0)], max_power=1e-8 * 149**2))
    assert result.status == "optimal"
    assert result.solution["bases"][0]["x"] == pytest.approx(10)


@pytest.mark.parametrize(("areas", "method"), [(18, "exact"), (300, "auto")])
def test_a_time_limit_returns_the_best_so_far_with_a_bound(areas, method):
    result = solve(random_building(0, areas, 5), method=method, time_limit=1e-3)
    assert result.status == "feasible"
    assert 0 < result.bound < result.objective
    assert "time limit" in result.notes[0]


def test_progress_reports_a_best_that_only_improves():
    seen = []
    result = solve("building-a", progress=seen.append)
    best = [progress.objective for progress in seen if progress.objective]
    assert best[0] > best[-1] == pytest.approx(result.objective, rel=1e-3)


def test_the_expansion_factor_minimizes_equation_9():
    data = random_building(2, 12)

    def misfit(stretch):
        total = 0
        for one, other in itertools.combinations(data["nodes"], 2):
            if apart := abs(one["floor"] - other["floor"]):
                flat = (one["x"] - other["x"]) ** 2 + (one["y"] - other["y"]) ** 2
                equivalent = (flat + (3 * apart) ** 2) * 10 ** ((11 + 4 * apart) / 20)
                total += abs(flat + (3 * apart * stretch) ** 2 - equivalent)
        return total

    best = minimize_scalar(misfit, bounds=(1, 200), method="bounded").x
    assert expansion(Layout(motefield.load_scenario(data))) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("update", "groups"), [("umd", ["ab", "cd"]), ("uad", ["abc", "d"])])
def test_ecpc_clusters_by_the_greatest_or_the_average_distance(update, groups):
    # After a and b merge, c is at most 21 m and on average 16 m from them, and 18 m from d.
    nodes = [area(name, x, 0) for name, x in zip("abcd", (0, 10, 21, 39), strict=True)]
    areas = solve(building(nodes, 2), method="ecpc", parameters={"update": update}).solution["areas"]
    assert ["".join(names) for _, names in itertools.groupby(areas, lambda a: areas[a]["base"])] == groups


@pytest.mark.parametrize("lower", [1, 2])
def test_ecpc_puts_a_base_halfway_between_two_floors_on_the_ceiling_between_them(lower):
    data = building([area("a", 0, 0, lower), area("b", 7, 3, lower + 1)])
    assert solve(data, method="ecpc").solution["bases"][0]["floor"] == lower


@pytest.mark.slow
def test_local_search_averages_within_one_percent_over_seeded_buildings():
    # The benchmark has 50 of these. Starting the exact method from this answer spares a second search.
    ratios = []
    for seed in range(15):
        found = solve(random_building(seed, max_power=1), method="local-search")
        optimum = best_partition(Layout(found.scenario), found.objective, Options()).bound
        assert found.bound <= optimum * (1 + 1e-6)
        ratios.append(found.objective / optimum)
    assert min(ratios) >= 1 - 1e-6
    assert np.mean(ratios) <= 1.01
