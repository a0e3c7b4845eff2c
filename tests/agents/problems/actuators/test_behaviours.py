"""Operation, as a witness that shares nothing with the checker."""

import pytest

import motefield
from motefield_agents import Algorithm
from motefield_protocol.messages import Adopt, Operate
from motefield_protocol.models import Decision
from support.actuators import OPTIONS, PROBLEM, Placing, field, tiny_field

DAY = 86400
PAIR = field([(0, 0, 50), (8, 0, 40)], [[2, 0], [6, 0]], redundancy=2)


class Undecided(Algorithm):
    def step(self, round, inbox):
        return {}

    def decision(self):
        return Decision()


def operate(data, plan, **options):
    """Return the tallies of a day on any plan, given as a site's radius and supplies."""
    placing = Placing(data, algorithm=Undecided, **options)
    decisions = {site: Decision(shares=shares, details={"radius": r}) for site, (r, shares) in plan.items()}
    placing.begin(Adopt(do="adopt", decisions=decisions))
    placing.begin(Operate(do="operate", epoch=DAY / 200))
    placing.settle()
    return {node: agent.data.tally for node, agent in placing.agents.items()}


@pytest.mark.parametrize("option", OPTIONS)
def test_the_central_plan_serves_every_point_under_every_option(option):
    data = tiny_field(0, [option])
    result = motefield.run(PROBLEM, data, algorithm="central", bus="memory")
    service, operation = result.scenario.service, result.operation
    names = service.demand_scenarios()
    demand = sum(point.demand_in(name) for point in service.points for name in names) / len(names)
    assert result.objective == pytest.approx(motefield.solve(PROBLEM, data).objective)
    assert (operation.lost, operation.cut_off) == (0, [])
    assert operation.delivered == pytest.approx(demand * DAY)
    assert not any("heuristic" in note for note in result.notes)


@pytest.mark.parametrize(
    ("plan", "short", "cut_off"),
    [
        ({"s1": (6, {"p1": 50}), "s2": (6, {"p2": 40})}, 0, []),
        ({"s1": (6, {"p1": 45}), "s2": (6, {"p2": 40})}, 5, ["p1"]),
        ({"s1": (6, {"p1": 50, "p2": 40}), "s2": (6, {})}, 15, ["p1", "p2"]),
        ({"s1": (6, {"p1": 20}), "s2": (5, {"p1": 30, "p2": 40})}, 30, ["p1"]),
        ({"s1": (2, {"p1": 50}), "s2": (6, {"p2": 40})}, 0, ["p2"]),
        ({}, 90, ["p1", "p2"]),
    ],
    ids=["sound", "too little", "over capacity", "out of reach", "one in reach", "no actuator"],
)
def test_the_points_catch_a_bad_plan(plan, short, cut_off):
    tallies = operate(PAIR, plan)
    assert sum(tally.lost for tally in tallies.values()) == pytest.approx(short * DAY)
    assert [node for node, tally in tallies.items() if tally.cut_off] == cut_off


@pytest.mark.parametrize(
    ("keys", "arrives"), [({"fading": {"range": 1}}, 0.25), ({"obstacles": [{"x": [1, 1], "y": [-1, 1]}]}, 0)]
)
def test_a_plan_that_forgets_the_way_loses_what_does_not_arrive(keys, arrives):
    tally = operate(field([(0, 0, 40)], [[2, 0]], **keys), {"s1": (2, {"p1": 40})})["p1"]
    assert tally.delivered == pytest.approx(arrives * 40 * DAY)


def test_after_a_fault_a_point_gets_what_is_spare_and_loses_the_rest():
    plan = {"s1": (6, {"p1": 50}), "s2": (6, {"p2": 40})}
    tallies = operate(PAIR, plan, events=[{"time": 0.255 * DAY, "fail": "s1"}])
    assert tallies["s1"].died_at == 0.255 * DAY
    assert tallies["p1"].lost == pytest.approx((50 * 0.005 + 15 * 0.74) * DAY)
    assert tallies["p2"].lost == 0


def test_after_a_fault_supply_is_handed_along_a_chain_from_where_it_is_spare():
    chain = field([(x, 0, 75) for x in (5, 15, 25)], [[x, 0] for x in (0, 10, 20, 30)])
    plan = {"s1": (5, {"p1": 75}), "s2": (5, {"p2": 75}), "s3": (5, {"p3": 75}), "s4": (5, {})}
    tallies = operate(chain, plan, events=[{"time": 0.255 * DAY, "fail": "s1"}])
    assert not any(tally.cut_off for tally in tallies.values())
    lost = [tallies[point].lost / (75 * DAY) for point in ("p1", "p2", "p3")]
    assert lost == pytest.approx([0.005, 0.01, 0.01])


def test_a_point_that_fails_needs_nothing_more_and_leaves_its_supply_spare():
    plan = {"s1": (6, {"p1": 50}), "s2": (6, {"p2": 40})}
    events = [{"time": 0.1 * DAY, "fail": "p2"}, {"time": 0.255 * DAY, "fail": "s1"}]
    tallies = operate(PAIR, plan, events=events)
    assert tallies["p2"].generated == pytest.approx(4 * DAY)
    assert tallies["p1"].lost == pytest.approx(50 * 0.005 * DAY)


def test_faults_are_played_out_however_late_and_at_idle_sites_too():
    data = field([(0, 0, 50)], [[2, 0], [6, 0]])
    events = [{"time": 5 * DAY, "fail": "s1"}, {"time": 0.3 * DAY, "fail": "s2"}]
    operation = motefield.run(PROBLEM, data, algorithm="central", bus="memory", events=events).operation
    assert operation.failures == {"s2": 0.3 * DAY, "s1": 5 * DAY}
    assert (operation.delivered, operation.lost) == pytest.approx((250 * DAY, 250 * DAY))
