import json
import math

import pytest

import motefield
from support.actuators import OPTIONS, field, tiny_field
from support.command import motefield_command

AROUND = [[1, 0], [0, 2], [-3, 0], [0, -4]]


def solve(scenario, **options):
    return motefield.solve("actuator-placement", scenario, **options)


@pytest.mark.parametrize("method", ["milp", "greedy"])
def test_two_actuators_share_the_point_between_them(method):
    data = field([(0, 0, 50), (10, 0, 50), (5, 0, 50)], [[1, 0], [9, 0], [5, 3]], max_radius=4)
    result = solve(data, method=method)
    assert result.objective == pytest.approx(208)
    assert [one["supplies"]["default"]["p3"] for one in result.solution["actuators"]] == pytest.approx(
        [25, 25]
    )


@pytest.mark.parametrize(
    ("demand", "cost"), [(0, 101), (1e-12, 101), (75, 101), (75.00001, 203), (225, 306), (300, 410)]
)
def test_a_point_takes_as_many_actuators_as_its_demand_needs(demand, cost):
    assert solve(field([(0, 0, demand)], AROUND)).objective == pytest.approx(cost)


@pytest.mark.parametrize(("demand", "cost"), [(75 * 1.25, 203), (75 * 1.2500001, 306)])
def test_fading_is_met_to_the_last_unit_and_never_amplifies(demand, cost):
    data = field([(0, 0, demand)], [[0.5, 0], [0, 2], [-3.5, 0]], fading={"range": 1})
    assert solve(data).objective == pytest.approx(cost - 0.5 * (cost == 203))


def test_two_step_prefers_fewer_actuators_to_a_lower_cost():
    layout = [(0, 0, 10), (10, 0, 10)], [[1, 0], [5, 0], [9, 0]]
    assert solve(field(*layout, setup_cost=0)).objective == pytest.approx(2)
    assert solve(field(*layout, setup_cost=0, objective="two-step")).objective == pytest.approx(5)


def test_an_obstacle_blocks_sight_excludes_sites_and_can_be_seen_over():
    wall, pillar = {"x": [0.5, 0.5], "y": [-0.1, 0.1], "z": [0, 1]}, {"x": [-1, 1], "y": [1.5, 2.5]}
    assert solve(field([(0, 0, 10)], AROUND, obstacles=[wall, pillar])).objective == pytest.approx(103)
    over = solve(field([(0, 0, 10)], [*AROUND, [1, 0, 2.4]], obstacles=[wall, pillar]))
    assert over.objective == pytest.approx(102.6)


def test_a_limit_on_recipients_chooses_among_points_on_the_rim():
    data = field([(1, 0, 1), (-1, 0, 1), (0, 1, 1)], [[0, 0], [2, 0]], max_recipients=2, max_radius=1)
    assert [one["recipients"] for one in solve(data).solution["actuators"]] == [["p2", "p3"], ["p1"]]


def test_demand_scenarios_share_capacity_instead_of_adding_up():
    data = field([], AROUND)
    data["service"]["points"] = [
        {"id": "desk", "x": 0, "y": 0, "demands": {"day": 70}},
        {"id": "rack", "x": 2, "y": 0, "demand": 5, "demands": {"night": 75}},
    ]
    (actuator,) = solve(data).solution["actuators"]
    assert actuator["supplies"]["day"] == pytest.approx({"desk": 70, "rack": 5})
    assert actuator["supplies"]["night"] == pytest.approx({"rack": 75})


@pytest.mark.parametrize(("metres", "units"), [(1e-4, 1e9), (1e5, 1e-9)])
def test_the_answer_does_not_depend_on_the_units(metres, units):
    data = tiny_field(3, ["cheap", "survive"])
    keys = data["service"]
    scaled = field(
        [(point["x"] * metres, point["y"] * metres, point["demand"] * units) for point in keys["points"]],
        [[along * metres for along in site] for site in keys["candidates"]],
        capacity=75 * units,
        max_radius=8 * metres,
        setup_cost=0.5 * metres,
        survive_failure=True,
    )
    assert solve(scaled).objective / metres == pytest.approx(solve(data).objective)


@pytest.mark.parametrize(
    ("grid", "sites"),
    [
        ({"counts": [3, 5]}, [(0, 0, 0), (2, 0, 0), (4, 0, 0)]),
        ({"spacing": "300 cm", "y": [1, 1]}, [(0, 1, 0), (2, 1, 0), (4, 1, 0)]),
        ({"counts": [1, 1, 2], "z": [2, 3]}, [(2, 0, 2), (2, 0, 3)]),
    ],
)
def test_a_grid_spans_the_points_unless_told_otherwise(grid, sites):
    data = field([(0, 0, 1), (4, 0, 1)], [], grid=grid)
    assert motefield.load_scenario(data).service.sites() == sites
    assert solve(data).solution["actuators"][0]["x"] == 2


def test_refinement_nears_the_smallest_enclosing_circle():
    triangle = [(0, 0, 10), (8, 0, 10), (3, 7, 10)]
    circumradius = 8 * math.hypot(3, 7) * math.hypot(5, 7) / (4 * 28)
    coarse = solve(field(triangle, [], grid={"counts": [4, 4]}))
    fine = solve(field(triangle, [], grid={"counts": [4, 4]}, refine={"rounds": 6, "tolerance": 0}))
    assert coarse.objective - 100 > 1.1 * circumradius
    assert circumradius <= fine.objective - 100 < 1.005 * circumradius
    assert (fine.status, fine.bound) == ("feasible", 100)


def test_a_round_of_refinement_that_is_too_large_keeps_the_placement(monkeypatch):
    monkeypatch.setattr("motefield.problems.actuators.hall.MAX_ENTRIES", 4)
    result = solve(field([(0, 0, 10)], AROUND, refine={}))
    assert result.objective == pytest.approx(101)
    assert "too large" in result.notes[0]


@pytest.mark.parametrize("options", [["fading", "recipients"], ["obstacles", "survive"], ["two-step"]])
def test_refinement_improves_a_placement_with_any_option(options):
    data = tiny_field(1, options)
    exact, greedy = solve(data), solve(data, method="greedy")
    data["service"]["refine"] = {"rounds": 1}
    assert solve(data).objective < exact.objective
    assert solve(data, method="greedy").objective <= greedy.objective


@pytest.mark.parametrize("method", ["milp", "greedy"])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (field([(0, 0, 1), (50, 0, 1)], AROUND), "max_radius: p2 has 0 and needs 1"),
        (field([(0, 0, 1)], AROUND, redundancy=5), "p1 has 4 and needs 5"),
        (field([(0, 0, 1)], [[0, 0]]), "a site on a point cannot be used"),
        (field([(0, 0, 301), (30, 0, 1)], [*AROUND, [31, 0]]), "The demand of p1 cannot be met"),
        (field([(0, 0, 226)], AROUND, survive_failure=True), "p1 cannot be met after one failure"),
        (field([(0, 0, 1)], AROUND, fading={"range": 1e-7}), "The demand of p1 cannot be met"),
    ],
)
def test_an_infeasible_input_names_the_point(data, cause, method):
    result = solve(data, method=method)
    assert (result.status, result.solution) == ("infeasible", None)
    assert cause in result.notes[0]


def test_a_heuristic_that_finds_nothing_says_unknown_where_the_milp_decides():
    stuck = field([(1, 0, 9), (-1, 0, 1)], [[0, 0], [2.5, 0]], max_recipients=1)
    assert (solve(stuck, method="greedy").status, solve(stuck).objective) == ("unknown", 202.5)
    impossible = field([(1, 0, 9), (-1, 0, 1)], [[0, 0]], max_recipients=1)
    assert (solve(impossible, method="greedy").status, solve(impossible).status) == ("unknown", "infeasible")


def test_the_command_exits_with_1_and_says_why(tmp_path):
    path = tmp_path / "far.json"
    path.write_text(json.dumps({"version": 1} | field([(50, 0, 1)], AROUND)))
    done = motefield_command("solve", "actuator-placement", path, "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "infeasible")
    assert "p1" in done.stderr


@pytest.mark.parametrize(("given", "default"), [(1e-3, 100), (None, 1e-3)])
def test_a_time_limit_returns_the_best_so_far_with_a_bound(given, default, monkeypatch):
    monkeypatch.setattr("motefield.problems.actuators.problem.DEFAULT_SECONDS", default)
    seen = []
    result = solve("service-b", time_limit=given, progress=seen.append)
    assert result.status == "feasible"
    assert 1200 <= result.bound < 1381.99 < result.objective <= seen[-1].objective
    assert "time limit of 0.001 s" in result.notes[0]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (field([], AROUND), "service.points"),
        (field([(0, 0, None)], AROUND), r"points\[0\]: needs a demand"),
        (field([(0, 0, 1)], []), "needs candidates, or a grid"),
        (field([(0, 0, 1)], [[1]]), r"candidates\[0\]: expected \[x, y\]"),
        (field([(0, 0, 1)], [[1e200, 0]]), "check the units"),
        (field([(0, 0, 1)], AROUND, redundancy=0), "service.redundancy"),
        (field([(0, 0, 1)], AROUND, grid={}), "service.grid: needs counts or spacing"),
        (field([(0, 0, 1), (9, 9, 1)], [], grid={"spacing": 1e-300}), "more sites than the limit"),
        (field([(0, 0, 1)], AROUND, obstacles=[{"x": [2, 1], "y": [0, 1]}]), "least, greatest"),
        (field([(0, 0, 1)], AROUND, fading={"range": "3 kJ"}), "fading.range: wrong unit"),
        (
            {
                "service": field([], AROUND)["service"]
                | {"points": [{"id": "p", "x": 0, "y": 0, "demand": 1}] * 2}
            },
            "duplicate id",
        ),
        (field([(0, 0, 1)] * 30, AROUND, max_recipients=10), "equally far"),
        (field([(x / 20, x % 7, 0.1) for x in range(99)], [], grid={"counts": [40, 40]}), "--method greedy"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(data, complaint):
    with pytest.raises(motefield.InputError, match=complaint):
        solve(data)


def test_every_key_survives_saving(tmp_path):
    data = tiny_field(0, OPTIONS)
    data["service"] |= {"refine": {}, "grid": {"spacing": 5}}
    scenario = motefield.load_scenario(data)
    motefield.save_scenario(scenario, tmp_path / "saved.yaml")
    assert motefield.load_scenario(tmp_path / "saved.yaml") == scenario


@pytest.mark.slow
def test_the_plot_adds_a_side_view_in_three_dimensions(tmp_path):
    data = tiny_field(1, ["3-D", "obstacles"])
    data["service"]["points"][0]["id"] = r"$\bad$"
    assert [axes.get_ylabel() for axes in solve(data).plot(tmp_path / "plan.svg").axes] == ["y (m)", "z (m)"]
