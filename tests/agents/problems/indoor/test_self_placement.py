from functools import cache

import pytest

import motefield
from motefield_agents import EVERYONE, Algorithm, Decision, Role
from support.indoor import SHAPES, area, building, random_building, tightened
from support.stepping import Stepper

PROBLEM = "indoor-placement"
FEW = {"trials": 15}


def run(scenario, algorithm="self-placement", **options):
    return motefield.run(PROBLEM, scenario, algorithm=algorithm, bus="memory", **options)


@cache
def on_clean_links():
    return run("building-a")


def test_the_bases_find_the_exact_optimum_and_claim_no_proof():
    result = on_clean_links()
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(
        motefield.solve(PROBLEM, "building-a", method="exact").objective, 1e-3
    )
    assert result.certified_gap is None
    assert any("heuristic" in note for note in result.notes)
    assert (result.operation.delivered, result.operation.lost) == (pytest.approx(10 * 86400), 0)


@pytest.mark.parametrize(
    "links",
    [
        {"loss": 0.2},
        pytest.param(
            {"loss": 0.3, "burst": 4, "delay": 2, "jitter": 3, "sleep": 0.2}, marks=pytest.mark.slow
        ),
    ],
    ids=["loss", "everything"],
)
def test_poor_links_cost_only_rounds(links):
    result = run("building-a", **links)
    assert result.stop_reason == "converged"
    assert result.gap < 1e-3
    assert result.rounds > on_clean_links().rounds


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_building_comes_within_one_per_cent_under_loss(shape):
    result = run(SHAPES[shape](500, 12), loss=0.2)
    assert (result.stop_reason, result.operation.lost) == ("converged", 0)
    assert result.gap < 0.01


@pytest.mark.parametrize("links", [{}, {"delay": 5, "loss": 0.2, "sleep": 0.2}])
def test_a_lone_base_goes_halfway_between_two_like_areas(links):
    result = run(building([area("a", 0, 0, 2), area("b", 40, 10, 2)]), **links)
    [base] = result.solution["bases"]
    assert result.objective == pytest.approx(2e-8 * (22**2 + 6**2 + 2**2) ** 2, 1e-3)
    assert (base["x"], base["y"], base["floor"]) == pytest.approx((20, 5, 2), abs=0.3)


@pytest.mark.parametrize("stations", [1, 2])
def test_bases_never_leave_the_allowed_area(stations):
    data = tightened(random_building(4, 6, stations) | {"allowed_area": {"x": [40, 45], "y": [70, 80]}})
    stepper = Stepper(PROBLEM, data, algorithm="self-placement", parameters=FEW)
    while stepper.step() or not stepper.settled:
        for x, y, _ in (agent.position for name, agent in stepper.agents.items() if name.startswith("base")):
            assert 40 <= x <= 45 and 70 <= y <= 80
    assert run(data, parameters=FEW).gap < 0.01


def test_max_power_holds_where_it_costs_power():
    nodes = [area("a", 0, 0), area("b", 2, 0), area("c", 0, 3), area("far", 50, 0)]
    result = run(building(nodes, floors=1, max_power=0.006))
    assert result.solution["areas"]["far"]["power"] == pytest.approx(0.006, 1e-3)
    assert result.gap < 1e-3
    assert result.objective > 1.02 * motefield.solve(PROBLEM, building(nodes, floors=1)).objective


def two_wings(apart):
    """The range is 10 m, and both bases start in the first wing."""
    nodes = [area("a", 0, 0), area("b", 3, 0), area("c", apart, 0, 2), area("d", apart + 3, 0, 2)]
    return building(nodes, 2, 2, max_power=1e-4)


def test_bases_scout_for_areas_that_nobody_hears():
    assert run(two_wings(40), parameters=FEW).gap < 1e-3


def test_areas_that_are_not_found_are_named_and_nothing_is_scored():
    result = run(two_wings(5000), parameters=FEW | {"stops": 60})
    assert (result.stop_reason, result.objective, result.operation) == ("converged", None, None)
    assert any("c, d would report to no base" in note for note in result.notes)


def test_an_allowed_area_leads_the_scouts_far_afield():
    data = two_wings(500) | {"allowed_area": {"x": [0, 520], "y": [-2, 2]}}
    assert run(data, parameters=FEW).gap < 1e-3


LATE = 1200
EVENTS = {
    "a base fails early": [{"round": 5, "fail": "base-1"}],
    "a base fails in a trial": [{"round": 70, "fail": "base-2"}],
    "a base fails late": [{"round": LATE, "fail": "base-3"}],
    "one base is left": [{"round": 60, "fail": "base-1"}, {"round": LATE, "fail": "base-2"}],
    "a base is back at once": [{"round": 90, "fail": "base-1"}, {"round": 91, "return": "base-1"}],
    "two bases join a lone one": [{"round": 80, "join": "base-1"}, {"round": LATE, "join": "base-2"}],
    "an area fails and another joins": [{"round": 50, "fail": "a1"}, {"round": LATE, "join": "a2"}],
    "an area returns": [{"round": 50, "fail": "a3"}, {"round": LATE, "return": "a3"}],
}


@pytest.mark.parametrize(
    ("events", "links"),
    [(events, {}) for events in list(EVENTS)[::2]]
    + [pytest.param(events, {"loss": 0.2, "jitter": 3}, marks=pytest.mark.slow) for events in EVENTS],
)
def test_those_that_are_left_reach_their_own_optimum(events, links):
    result = run(random_building(5, 7, 3, max_power=1) | {"events": EVENTS[events]}, parameters=FEW, **links)
    assert (result.stop_reason, result.operation.lost) == ("converged", 0)
    assert result.gap < 0.01


def test_bases_that_can_no_longer_cover_the_building_stop_and_the_rest_is_named():
    result = run(two_wings(15), parameters=FEW, events=[{"round": 300, "fail": "base-1"}])
    assert (result.stop_reason, result.objective) == ("converged", None)
    assert any("leaves out" in note for note in result.notes)


def test_a_base_that_returns_ignores_what_was_sent_before_it_failed():
    events = [{"round": 100, "fail": "base-1"}, {"round": 101, "return": "base-1"}]
    assert run(random_building(5, 5, 2), parameters=FEW, events=events, delay=4, loss=0.3).gap < 0.01


def test_a_repair_goes_on_from_the_plan_and_leaves_a_distant_base_alone():
    rooms = [area(f"a{x}-{y}", x, y) for x in (0, 30, 200) for y in (0, 8)]
    events = [{"round": LATE, "fail": "base-1"}]
    stepper = Stepper(
        PROBLEM, building(rooms, 3, 1), algorithm="self-placement", parameters=FEW, events=events
    )
    while stepper.phase.round < LATE - 1:
        stepper.step()
    before = stepper.decisions()
    (distant,) = before["a200-0"].shares
    assert distant != "base-1"
    orphans = {name for name, decision in before.items() if "base-1" in decision.shares}
    asked_for_facts = set()
    while (messages := stepper.step()) or not stepper.settled:
        calls = [body for _, receiver, body in messages if receiver == EVERYONE]
        asked_for_facts.update(name for call in calls if call["ask"] == "facts" for name in call["who"])
        now = stepper.decisions()
        assert now[distant].position == before[distant].position
        assert (now["a200-0"].shares, now["a200-0"].power) == ({distant: 1}, before["a200-0"].power)
    assert asked_for_facts == orphans
    assert now["a0-0"].shares == now["a30-0"].shares
    assert now["a0-0"].power == pytest.approx(now["a30-0"].power, 0.1)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"radio": {"links": [{"from": "a1", "to": "a2", "pdr": 0.9}]}}, "radio.links"),
        ({"defaults": {"sensor": {"battery": 5, "idle": "1 uW"}}}, "idle"),
        ({"events": [{"time": 5, "change": "a1", "rate": 2}]}, "changes a rate"),
    ],
)
def test_what_a_building_cannot_honour_is_refused_by_name(keys, named):
    with pytest.raises(motefield.InputError, match=named):
        run(random_building(0, 4, 2) | keys)


class StaysPut(Algorithm):
    """The base hangs over where it was put, and every area sends as loudly as it may."""

    def step(self, round, inbox):
        self.done = True
        return {}

    def decision(self):
        node, model = self.node, self.node.facts["building"]
        if node.role is Role.BASE:
            return Decision(position=(*node.position[:2], model["floor_height"]))
        return Decision(shares={min(node.neighbours): 1}, power=model["max_power"])


def test_a_users_own_algorithm_is_scored_only_if_every_area_is_heard():
    nodes = [area("near", 0, 0), area("far", 40, 0)]
    loud = run(building(nodes, max_power=0.1), StaysPut)
    assert (loud.objective, loud.operation.lost) == (0.2, 0)
    quiet = run(building(nodes, max_power=0.01), StaysPut)
    assert quiet.objective is None
    assert any("far would send too weakly" in note for note in quiet.notes)


@pytest.mark.parametrize("stations", [1, 2])
def test_an_area_that_is_first_heard_from_the_planned_sites_is_planned_for(stations):
    nodes = [area("a", 0, 0), area("b", 20, 0), area("c", 22, 0), area("beyond", 33, 0)]
    result = run(building(nodes, floors=1, stations=stations, max_power=0.004), parameters={"stops": 0})
    assert result.gap < 0.01
