from dataclasses import replace

import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.indoor.problem import INDOOR_PLACEMENT
from motefield_protocol.messages import Operate
from support.indoor import area, building, random_building
from support.stepping import Stepper

DAY = 86400


def run(scenario, bus="memory", algorithm="central"):
    result = motefield.run("indoor-placement", scenario, algorithm=algorithm, bus=bus)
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


def lost_of_six_days(spoil):
    """Operate on the central plan, which no scorer has seen since `spoil` changed it."""
    stepper = Stepper("indoor-placement", office(), algorithm="self-placement")
    solution = typed_solution(motefield.solve("indoor-placement", office()))[1]
    plan = INDOOR_PLACEMENT.emulation.plan(stepper.job.scenario, solution)
    for name, changes in spoil(plan).items():
        plan[name] = plan[name].model_copy(update=changes)
    for name, agent in stepper.agents.items():
        agent.decision = plan[name]
    placed = stepper.job.scenario.moved({name: plan[name].position for name in ("east", "west")})
    stepper.job = replace(stepper.job, scenario=placed)
    stepper.begin(Operate(do="operate", epoch=DAY / 24))
    while stepper.step() or not stepper.settled:
        pass
    tallies = [agent.data.tally for agent in stepper.agents.values()]
    assert sum(tally.delivered + tally.lost for tally in tallies) == pytest.approx(6 * DAY)
    return sum(tally.lost for tally in tallies) / DAY


def test_a_base_loses_the_reports_that_are_under_its_sensitivity():
    assert lost_of_six_days(lambda plan: {}) == 0
    assert lost_of_six_days(lambda plan: {"a1": {"power": 0.9999 * plan["a1"].power}}) == pytest.approx(1)
    assert (
        lost_of_six_days(lambda plan: {"east": {"position": (900, 0, 3)}, "west": {"position": (0, 0, 30)}})
        == 6
    )


@pytest.mark.parametrize(("max_power", "served"), [(1, True), (0.001, False)])
def test_areas_that_placed_their_bases_turn_to_the_cheapest_left_if_they_can_reach_it(max_power, served):
    nodes = [area("a", 0, 0, battery="1 MJ"), area("b", 30, 0), area("c", 70, 0)]
    data = building(nodes, 3, 1, max_power=max_power)
    (base,) = run(data, algorithm="self-placement").decisions["a"]["shares"]
    own, to_next = 1e-8 * (2**2 + 1 + 2**2) ** 2, 1e-8 * (32**2 + 1 + 2**2) ** 2
    step = 1e6 / own / 24
    fault = {"events": [{"time": 3.5 * step, "fail": base}]}
    operation = run(data | fault, algorithm="self-placement").operation
    # The rest of the fourth report is lost, and the fifth, by the end of which the area knows.
    turns_at = 5 * step
    if served:
        life = turns_at + (1e6 - own * turns_at) / to_next
        assert (operation.deaths["a"], operation.lost) == pytest.approx((life, 1.5 * step), rel=1e-9)
    else:
        assert operation.lost == pytest.approx(20.5 * step)
