import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.indoor.problem import INDOOR_PLACEMENT
from motefield_protocol.models import Decision
from support.indoor import random_building

DAY = 86400


def run(scenario, bus="memory"):
    result = motefield.run("indoor-placement", scenario, algorithm="central", bus=bus)
    operation = result.operation
    assert operation.generated == pytest.approx(operation.delivered + operation.lost)
    return result


def office(events=(), **sensor):
    data = random_building(1, 6, 2) | {"defaults": {"sensor": sensor}, "events": list(events)}
    data["nodes"] += [{"id": name, "role": "base", "x": 0, "y": 0} for name in ("east", "west")]
    return data


def test_a_building_without_batteries_reports_for_a_day_the_same_on_both_buses():
    result = run(random_building(0, 6, 2))
    assert (result.gap, result.operation.deaths, result.operation.lost) == (0, {}, 0)
    assert result.operation.delivered == pytest.approx(6 * DAY)
    assert run(random_building(0, 6, 2), "mqtt").digest == result.digest


def test_each_sensor_lasts_its_battery_over_its_planned_power():
    data = office(battery="2 kJ", rate="10 b/s")
    planned, result = motefield.solve("indoor-placement", data).solution["areas"], run(data)
    lifetimes = {area: 2000 / uplink["power"] for area, uplink in planned.items()}
    assert result.operation.deaths == pytest.approx(lifetimes)
    assert result.operation.delivered == pytest.approx(10 * sum(lifetimes.values()))
    assert all(result.decisions[area]["shares"] == {planned[area]["base"]: 1} for area in planned)


def test_faults_in_operation_lose_what_the_failed_base_would_have_heard():
    data = office([{"time": 0.3 * DAY, "fail": "east"}])
    result = run(data)
    stranded = [area for area, uplink in result.solution["areas"].items() if uplink["base"] == "east"]
    assert result.operation.lost == pytest.approx(0.7 * DAY * len(stranded))
    assert sorted(result.operation.cut_off) == stranded
    assert run(office([{"time": 0.3 * DAY, "fail": "a1"}])).operation.delivered == pytest.approx(5.3 * DAY)


def test_a_base_that_fails_before_operation_is_not_replaced():
    result = run(office([{"round": 3, "fail": "east"}]))
    assert [base["id"] for base in result.solution["bases"]] == ["west"]
    assert result.objective == pytest.approx(
        motefield.solve("indoor-placement", random_building(1, 6, 1)).objective
    )
    assert result.operation.lost == 0


def test_decisions_that_would_not_be_heard_are_not_scored():
    emulation, scenario = INDOOR_PLACEMENT.emulation, motefield.load_scenario(office())
    solution = typed_solution(motefield.solve("indoor-placement", scenario))[1]
    plan = emulation.plan(scenario, solution)
    assert emulation.realise(scenario, plan) == solution
    too_weak = Decision(shares=plan["a1"].shares, power=0.99 * plan["a1"].power)
    for change in ({"a1": too_weak}, {"a1": Decision()}, {"east": Decision()}):
        assert emulation.realise(scenario, plan | change) is None
    fenced = motefield.load_scenario(office() | {"allowed_area": {"x": [0, 1], "y": [0, 1]}})
    loud = {area: Decision(shares=plan[area].shares, power=1e6) for area in solution.areas}
    assert emulation.realise(fenced, plan | loud) is None
