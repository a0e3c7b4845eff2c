import copy

import pytest

import motefield
from motefield.problems.indoor.check import check
from motefield.problems.indoor.schema import IndoorSolution
from motefield.problems.problem import CheckError
from support.indoor import area, building, random_building

TWO_AREAS = building([area("a", 0, 0), area("b", 0, 0, 2)], max_power="1 mW") | {
    "allowed_area": {"x": [-1, 1], "y": [-1, 1]}
}
BASE = {"id": "s", "x": 0, "y": 0, "floor": 1}
# a is 3 m from the base at its far corner; b is √6 m from it, through a floor of 15 dB.
RIGHT = {
    "bases": [BASE],
    "areas": {"a": {"base": "s", "power": 81e-8}, "b": {"base": "s", "power": 36e-8 * 10**1.5}},
}


def test_the_checker_scores_an_answer_worked_by_hand():
    score = check(motefield.load_scenario(TWO_AREAS), IndoorSolution(**RIGHT))
    assert score.objective == pytest.approx(1.21942e-5, rel=1e-5)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda s: s["areas"]["b"].update(power=1.1e-5), "but needs"),
        (lambda s: s["areas"]["b"].update(power=2e-3), "above max_power"),
        (lambda s: s["areas"]["b"].update(base="t"), "not a base"),
        (lambda s: s["areas"].pop("b"), "not the scenario's: b"),
        (lambda s: s["bases"].append(BASE | {"id": "t"}), "more than the 1 stations"),
        (lambda s: s["bases"].append(BASE), "shares its id"),
        (lambda s: s["bases"][0].update(floor=4), "building lacks"),
        (lambda s: s["bases"][0].update(x=0.1), "but needs"),
        (lambda s: s["bases"][0].update(x=2), "outside the allowed area"),
    ],
)
def test_the_checker_rejects_each_kind_of_wrong_answer(spoil, complaint):
    spoil(wrong := copy.deepcopy(RIGHT))
    with pytest.raises(CheckError, match=complaint):
        check(motefield.load_scenario(TWO_AREAS), IndoorSolution(**wrong))


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"nodes": [area("a", 0, 0)]}, "needs a `building` section"),
        (building([]), "at least one sensor"),
        (building([area("a", 0, 0)], stations=None), "building.stations: is missing"),
        (building([area("a", 0, 0, None)]), r"nodes\[0\]: a needs a floor"),
        (building([area("a", 0, 0, 4)]), r"nodes\[0\].floor: is 4, but the top floor is 3"),
        (building([area("a", 0, 0, height=4)]), "above the ceiling"),
        (building([area("a", 0, 0), area("r", 0, 0, role="relay")]), "cannot be a relay"),
        (building([area("a", 0, 0), *(area(n, 0, 0, role="base") for n in "st")]), "but 2 nodes are bases"),
        (building([area("a", 0, 0)], path_loss_exponent=0.5), "path_loss_exponent"),
        (building([area("a", 0, 0)], first_floor_loss_db=-3), "must not be negative"),
        (building([area("a", 0, 0)], sensitivity_dbm=9000), "check their units"),
        (random_building(0, 2001), "limit of 2,000"),
        (random_building(0, 19), "exact takes at most 18 areas"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(data, complaint):
    with pytest.raises(motefield.InputError, match=complaint):
        motefield.solve("indoor-placement", data, method="exact")


def test_a_written_file_checks_solves_and_runs_again(tmp_path):
    data = random_building(0, 5, 2)
    data["nodes"][0]["id"] = "base-1"
    first = motefield.solve("indoor-placement", data)
    motefield.save_scenario(first.placed(), placed := tmp_path / "placed.yaml")
    assert motefield.check(placed).roles == {"sensor": 5, "base": 2}
    again = motefield.solve("indoor-placement", placed)
    assert again.solution == first.solution
    assert again.placed() == motefield.load_scenario(placed)
    assert [(node.id, node.z / node.floor) for node in again.placed().nodes[5:]] == [
        ("base-2", 3),
        ("base-3", 3),
    ]
    assert motefield.run("indoor-placement", placed, bus="memory").objective == first.objective


def test_the_plot_has_a_plan_for_each_floor_and_keeps_ids_as_text(tmp_path):
    data = building([area(r"$\bad$", 0, 0), area("b", 9, 9, 3)])
    figure = motefield.solve("indoor-placement", data).plot(tmp_path / "plan.svg")
    plans = [(axes.get_title(), len(axes.patches)) for axes in figure.axes]
    assert plans == [("Floor 1", 1), ("Floor 2", 0), ("Floor 3", 1)]
