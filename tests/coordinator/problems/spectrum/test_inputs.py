"""Units, degenerate and infeasible scenarios, and bad input."""

import math

import pytest

import motefield
from motefield.scenario.files import scenario_data
from motefield_protocol.errors import InputError
from support.spectrum import radios

LINE = [(0, 0), (15, 0), (30, 0)]
every_method = pytest.mark.parametrize(
    ("problem", "method"),
    [
        ("spectrum-sharing", "milp"),
        ("spectrum-sharing", "sequential-fixing"),
        ("power-control", "milp"),
        ("power-control", "branch-and-bound"),
    ],
)


@pytest.mark.parametrize(
    ("problem", "example", "optimum"),
    [("spectrum-sharing", "spectrum-a", 338.5134), ("power-control", "power-q1", 500)],
)
def test_megahertz_and_kilometres_give_the_normalized_answer_in_hertz(problem, example, optimum):
    data = scenario_data(motefield.load_scenario(example))
    spectrum = data["spectrum"]
    for things, keys, unit in [
        (spectrum["bands"], ["width"], "MHz"),
        (spectrum["flows"], ["rate"], "Mb/s"),
        (data["nodes"], ["x", "y"], "km"),
        ([spectrum], ["tx_range", "interference_range"], "km"),
    ]:
        for thing in things:
            thing.update({key: f"{thing[key]} {unit}" for key in keys})
    assert motefield.solve(problem, data).objective == pytest.approx(optimum * 1e6, rel=2e-5)


@pytest.mark.parametrize("leave_unused", [True, False])
@pytest.mark.parametrize("rates", [(1e-6, 1e-6), (10, 2e-5)])
def test_rates_far_below_the_widths_or_each_other_are_served_exactly(rates, leave_unused):
    bands = [{"id": "I", "width": 50, "subbands": 4}, {"id": "II", "width": 80, "subbands": 2}]
    flows = [("a", "b", rates[0]), ("c", "a", rates[1])]
    result = motefield.solve("spectrum-sharing", radios(LINE, flows, bands, leave_unused=leave_unused))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        (rates[0] + 2 * rates[1]) / math.log2(1 + (20 / 15) ** 4), rel=1e-7
    )


@every_method
def test_two_radios_in_one_place_have_a_finite_capacity(problem, method):
    result = motefield.solve(
        problem, radios([(5, 5), (5, 5)], [("a", "b", 10)], power_levels=1), method=method
    )
    bits_per_hertz = math.log2(1 + 1000**4)
    assert result.objective == pytest.approx(50 if problem == "power-control" else 10 / bits_per_hertz)
    assert "a and b are 0 m apart" in result.notes[0]
    assert motefield.solve(problem, radios([(5, 5), (5, 5)], [("a", "b", 5000)])).status == "infeasible"


@every_method
@pytest.mark.parametrize("flows", [[], [("a", "c", 0)]])
def test_no_traffic_costs_nothing(problem, method, flows):
    result = motefield.solve(
        problem, radios([(0, 0), (99, 0), (999, 0)], flows, leave_unused=False), method=method
    )
    assert (result.status, result.objective, result.solution["schedule"]) == ("optimal", 0, [])


@every_method
def test_a_link_as_long_as_the_range_can_be_filled_to_the_brim(problem, method):
    places, bands = [(0.1, 0), (0.4, 0)], [{"id": 7, "width": 50}, {"id": 8, "width": 30}]
    result = motefield.solve(problem, radios(places, [("a", "b", 80)], bands, tx_range=0.3), method=method)
    assert result.objective == pytest.approx(80)


@every_method
def test_a_band_that_no_link_can_use_is_no_obstacle(problem, method):
    scenario = radios([(0, 0, ["II"]), (20, 0), (30, 0, [])], [("a", "b", 10)], leave_unused=False)
    assert motefield.solve(problem, scenario, method=method).objective == pytest.approx(50)


def test_height_counts_towards_distance():
    data = radios(LINE, [("a", "b", 1)])
    data["nodes"][0]["z"] = 15
    assert motefield.solve("spectrum-sharing", data).status == "infeasible"


def test_the_edge_of_the_interference_range_is_read_as_each_chapter_has_it():
    places, flows = [(0, 0), (10, 0), (40, 0), (50, 0)], [("a", "b", 10), ("c", "d", 10)]
    scenario = radios(places, flows, [{"id": "I", "width": 50}], power_levels=1)
    assert motefield.solve("spectrum-sharing", scenario).status == "infeasible"
    assert motefield.solve("power-control", scenario).objective == 100


@pytest.mark.parametrize("method", ["milp", "branch-and-bound"])
def test_a_radio_hears_one_sender_at_a_time_even_on_the_edge_of_both_their_ranges(method):
    places, flows = [(0, 0), (20, 0), (40, 0)], [("a", "b", 10), ("c", "b", 10)]
    bands = [{"id": "I", "width": 50}, {"id": "II", "width": 60}]
    scenario = radios(places, flows, bands, interference_range=20)
    assert motefield.solve("power-control", scenario, method=method).objective == pytest.approx(110)


@every_method
@pytest.mark.parametrize(
    ("places", "rate", "cause"),
    [
        ([(0, 0), (15, 0), (90, 0)], 1, "no chain of radios"),
        ([(0, 0), (15, 0, ["I"]), (30, 0, ["II"])], 1, "no chain of radios"),
        (LINE, 900, "a can send at most"),
        (LINE, 150, "even alone"),
    ],
)
def test_an_infeasible_flow_is_named(problem, method, places, rate, cause):
    result = motefield.solve(problem, radios(places, [("a", "b", 1), ("a", "c", rate)]), method=method)
    assert (result.status, result.solution, result.bound) == ("infeasible", None, None)
    (note,) = result.notes
    assert note.startswith("Cannot serve flows[1] (a to c)")
    assert cause in note


@pytest.mark.parametrize("problem", ["spectrum-sharing", "power-control"])
def test_only_the_flows_that_compete_are_named(problem):
    places, flows = [(0, 0), (15, 0), (200, 0), (215, 0)], [("a", "b", 1), ("c", "d", 1), ("b", "a", 1)]
    result = motefield.solve(problem, radios(places, flows, [{"id": "I", "width": 50}]))
    assert result.notes[0].startswith("Cannot serve all of flows[0] (a to b), flows[2] (b to a):")


def test_a_heuristic_that_finds_nothing_does_not_call_it_infeasible():
    scenario = radios(LINE, [("a", "c", 1)], [{"id": "I", "width": 50}])
    result = motefield.solve("spectrum-sharing", scenario, method="sequential-fixing")
    assert (result.status, result.solution) == ("unknown", None)
    assert result.bound == pytest.approx(2 / math.log2(1 + (20 / 15) ** 4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interference_range": 10}, "must be at least tx_range"),
        ({"path_loss_exponent": 400}, "path_loss_exponent: must be less than or equal to 10"),
        ({"power_levels": 0}, "power_levels: must be greater"),
        ({"power_levels": True}, "power_levels: expected a number"),
        ({"power_levels": None}, "needs power_levels"),
        ({"bands": [{"id": "I", "width": "5 Mb/s"}]}, r"bands\[0\].width: wrong unit"),
        ({"bands": [{"id": "I", "width": 5, "subbands": 1.5}]}, "subbands: must be a valid integer"),
        ({"bands": [{"id": "I", "width": 5}] * 2}, r"bands\[1\].id: duplicate"),
        ({"flows": [("a", "z", 1)]}, r"flows\[0\].destination: unknown node 'z'"),
        ({"flows": [("a", "a", 1)]}, "both source and destination"),
        ({"flows": [("a", "b", -1)]}, "must not be negative"),
        ({"flows": [("a", "b", "80 Mb/s")]}, r"bands\[0\].width: .* is a unit missing"),
        ({"flows": [("a", "b", "80 Mb/s"), ("b", "a", 3)]}, r"flows\[1\].rate: .* is a unit missing"),
        ({"places": [(0, 0, ["III"]), (1, 0)]}, r"nodes\[0\].bands: unknown band 'III'"),
        ({"places": [(at, 0) for at in range(301)]}, "past the limit of 300"),
        ({"places": [(at / 10, 0) for at in range(200)]}, "entries, past the limit"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(settings, message):
    with pytest.raises(InputError, match=message):
        motefield.solve("power-control", radios(**{"places": LINE, "flows": [("a", "c", 1)]} | settings))


@pytest.mark.parametrize("relay", [{"bands": ["I"], "role": "sensor"}, {"role": "relay", "id": "c"}])
def test_a_node_that_should_be_a_radio_is_not_silently_left_out(relay):
    data = radios(LINE, [("a", "c", 1)])
    data["nodes"][2 if "id" in relay else 1].update(relay)
    with pytest.raises(InputError, match="give it `role: radio`"):
        motefield.solve("spectrum-sharing", data)
