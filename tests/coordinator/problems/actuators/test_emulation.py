"""The nodes that a `service` section implies, what a run refuses, and what is scored."""

import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.actuators.problem import ACTUATOR_PLACEMENT
from motefield_agents import Algorithm, Role
from motefield_agents import Decision as OwnDecision
from motefield_protocol.errors import InputError
from motefield_protocol.models import Decision
from support.actuators import PROBLEM, field, tiny_field

EMULATION = ACTUATOR_PLACEMENT.emulation
PAIR = field([(0, 0, 50), (8, 0, 40)], [[2, 0], [6, 0], [40, 0]])


def network(data):
    return EMULATION.with_implied_nodes(motefield.load_scenario(data))


def site(radius, **shares):
    return Decision(shares=shares, details={"radius": radius})


def test_sites_and_points_become_nodes_once_and_under_ids_of_their_own():
    data = field([(0, 0, 50), (8, 0, 40)], [[2, 0]], grid={"counts": [2, 1], "x": [3, 5]})
    data["service"]["points"][0]["id"] = "s2"
    whole = network(data | {"nodes": [{"id": "s1", "role": "base", "x": 0, "y": 0}]})
    assert [(node.id, node.x) for node in whole.nodes] == [
        ("s2", 0),
        ("p2", 8),
        ("s1_", 2),
        ("s2_", 3),
        ("s3", 5),
    ]
    assert EMULATION.with_implied_nodes(whole) == whole


def test_a_grid_stays_where_it_was_when_the_point_that_spanned_it_fails():
    whole = network(field([(0, 0, 50), (9, 0, 40)], [], grid={"counts": [4, 1]}))
    left = whole.with_nodes(node for node in whole.nodes if node.id not in ("p2", "s2"))
    (actuator,) = motefield.solve(PROBLEM, left).solution["actuators"]
    assert (actuator["id"], actuator["x"], actuator["recipients"]) == ("s3", 6, ["p1"])


def test_a_demand_scenario_outlives_the_point_that_named_it():
    data = field([(0, 0, 100), (8, 0, 0)], [[2, 0], [6, 0]])
    data["service"]["points"][0]["demands"] = {"day": 10}
    data["service"]["points"][1]["demands"] = {"night": 10}
    result = motefield.run(
        PROBLEM, data, algorithm="central", bus="memory", events=[{"round": 1, "fail": "p2"}]
    )
    assert (result.objective, result.operation.lost) == (208, 0)


@pytest.mark.parametrize("failed", [["p1"], ["s1"], ["p1", "s1"]])
def test_with_nothing_left_there_is_no_optimum(failed):
    events = [{"round": 3, "fail": node} for node in failed]
    result = motefield.run(PROBLEM, field([(0, 0, 5)], [[1, 0]]), bus="memory", events=events)
    assert (result.optimum, result.objective) == (None, None)


@pytest.mark.parametrize(
    ("option", "name"),
    [
        ("fading", "fading"),
        ("survive", "survive_failure"),
        ("recipients", "max_recipients"),
        ("scenarios", "demands"),
        ("two-step", "two-step"),
    ],
)
def test_self_placement_refuses_by_name_what_it_does_not_handle(option, name):
    with pytest.raises(InputError, match=f"self-placement does not handle .*{name}.*--algorithm central"):
        motefield.run(PROBLEM, tiny_field(0, [option]), bus="memory")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"refine": {}}, "does not handle refine"),
        ({"grid": {"counts": [60, 60]}}, "at most 2,500 sites, not 3,600"),
        ({"grid": {"counts": [45, 45]}, "max_radius": 99}, "at most 20,000 links"),
    ],
)
@pytest.mark.parametrize("algorithm", [None, "central"])
def test_any_run_refuses_what_it_has_no_agents_for(keys, cause, algorithm):
    with pytest.raises(InputError, match=cause):
        motefield.run(
            PROBLEM,
            field([(at, at, 5) for at in range(12)], [], **{"grid": {"spacing": 5}} | keys),
            algorithm=algorithm,
        )


def test_nodes_that_do_not_fit_the_service_are_refused():
    with pytest.raises(InputError, match="no point p1 at this position"):
        motefield.solve(PROBLEM, PAIR | {"nodes": [{"id": "p1", "role": "point", "x": 1, "y": 0}]})
    other = {"nodes": [{"id": "b", "role": "base", "x": 1, "y": 0}], "events": [{"round": 1, "fail": "b"}]}
    with pytest.raises(InputError, match="b is neither a site nor a point"):
        motefield.run(PROBLEM, PAIR | other)


def test_a_point_on_the_rim_can_be_left_out_under_a_limit_on_recipients():
    data = field([(-3, 0, 50), (3, 0, 50)], [[0, 0], [0, 4]], max_recipients=1)
    result = motefield.run(PROBLEM, data, algorithm="central", bus="memory")
    assert (result.objective, result.operation.lost) == (208, 0)


def test_a_plan_is_realised_as_it_was_solved():
    whole = network(tiny_field(1, ["fading", "scenarios", "obstacles"]))
    solution = typed_solution(motefield.solve(PROBLEM, whole))[1]
    assert EMULATION.realise(whole, EMULATION.plan(whole, solution)) == solution


@pytest.mark.parametrize(
    ("decisions", "cause"),
    [
        ({}, "the demand of p1, p2 is not met"),
        ({"s1": site(2, p1=50), "s2": site(2, p2=39)}, "the demand of p2 is not met"),
        ({"s1": site(2, p1=50), "s2": site(1, p2=40)}, "the demand of p2 is not met"),
        ({"s1": site(2, p1=50), "s2": Decision(shares={"p2": 40})}, "p2 is not met"),
        ({"s1": site(2, p1=50), "s2": site("wide", p2=40)}, "p2 is not met"),
        ({"s1": site(2, p1=50), "p2": site(2, p2=40), "gone": site(9, p2=40)}, "p2 is not met"),
        ({"s1": site(6, p1=50, p2=40), "s2": site(6)}, "s1 supplies more than its capacity"),
        ({"s1": site(2, p1=1e308, p2=1e308), "s2": site(2, p2=40)}, "s1 supplies more than its capacity"),
        ({"s1": site(2, p1=50), "s2": site(1e300, p2=40)}, "max_radius does not allow"),
    ],
)
def test_decisions_that_fail_the_checker_have_no_score_and_a_reason(decisions, cause):
    whole = network(PAIR)
    assert EMULATION.realise(whole, decisions) is None
    assert cause in EMULATION.why_unscored(whole, decisions)


def test_what_the_nodes_waste_is_scored_as_they_decided_it():
    whole = network(PAIR)
    solution = EMULATION.realise(whole, {"s1": site(9, p1=60), "s2": site(3, p2=40), "s3": site(0)})
    assert ACTUATOR_PLACEMENT.check(whole, solution).objective == 312


class Nearest(Algorithm):
    """Each point asks its nearest site for all that it needs."""

    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        self.asked = {}

    def step(self, round, inbox):
        self.asked |= {message.sender: message.body for message in inbox}
        self.done, node = True, self.node
        if node.role is Role.SITE:
            return {}
        return {
            min(node.neighbours.values(), key=lambda site: site.distance).id: node.facts["demands"]["default"]
        }

    def decision(self):
        radius = max((self.node.neighbours[point].distance for point in self.asked), default=None)
        return OwnDecision(shares=self.asked, details={"radius": radius})


def test_a_users_algorithm_is_scored_and_operated_or_told_what_is_unserved():
    result = motefield.run(PROBLEM, PAIR, algorithm=Nearest, bus="memory")
    assert (result.objective, result.messages, result.operation.lost) == (204, 2, 0)
    twice = {"service": PAIR["service"] | {"redundancy": 2}}
    result = motefield.run(PROBLEM, twice, algorithm=Nearest, bus="memory")
    assert (result.objective, result.operation) == (None, None)
    assert any("too few actuators reach p1, p2" in note for note in result.notes)
