"""`self-placement` against the MILP and the paper's model, on good links and poor ones."""

from statistics import median

import pytest

import motefield
from support.actuators import PROBLEM, Placing, field, literal_model, shaped, tiny_field

BRIEF = {"turns": 2}
POOR_LINKS = [
    {"loss": 0.2},
    {"loss": 0.3, "burst": 5},
    {"delay": 2, "jitter": 3},
    {"loss": 0.1, "sleep": 0.3},
]


@pytest.mark.parametrize("options", [[], ["redundancy"], ["obstacles"], ["cheap"], ["3-D", "redundancy"]])
def test_it_matches_the_papers_model_on_tiny_fields(options):
    placing = Placing(tiny_field(3, options), parameters=BRIEF).settle()
    assert placing.cost() == pytest.approx(literal_model(placing.job.scenario.service)[0], rel=1e-3)


@pytest.mark.parametrize(
    ("points", "sites", "cost"),
    [
        ([(0, 0, 10)], [[3, 4]], 105),
        ([(0, 0, 0)], [[0, 0], [2, 0], [5, 0]], 102),
        ([(0, 0, 400)], [[at, 0] for at in range(1, 9)], 621),
        ([(0, 0, 30), (18, 0, 30)], [[1, 0], [9, 0], [17, 0]], 109),
        ([(0, 0, 30), (90, 0, 1e-9)], [[1, 0], [92, 0], [50, 50]], 203),
        ([(0, 0, 25), (0, 0, 25), (0, 0, 25)], [[1, 0], [1, 0], [2, 0]], 101),
    ],
    ids=["one site", "no demand", "six actuators", "shared site", "islands", "exactly full"],
)
def test_fields_whose_answer_is_plain(points, sites, cost):
    assert Placing(field(points, sites), parameters=BRIEF).settle().cost() == pytest.approx(cost)


def test_a_shortage_is_handed_along_a_chain_with_no_site_to_spare():
    # Each point is nearer to the site that its neighbour needs.
    chain = field([(15 * at, 0, 75) for at in range(8)], [[15 * at + 9, 0] for at in range(8)])
    assert Placing(chain, parameters={"turns": 0}).settle().cost() == pytest.approx(8 * 109)


@pytest.mark.parametrize("links", POOR_LINKS, ids=str)
def test_poor_links_leave_no_lock_held(links):
    data = tiny_field(1, ["redundancy"])
    placing = Placing(data, parameters=BRIEF, **links).settle()
    assert placing.cost() == pytest.approx(motefield.solve(PROBLEM, data).objective, rel=0.01)
    assert not any(agent.control.part.turn for agent in placing.agents.values())


@pytest.mark.slow
def test_turns_run_side_by_side_and_the_plan_stays_feasible_meanwhile():
    placing, most, scored = Placing(shaped("chain", 5), parameters={"turns": 1}), 0, []
    while placing.step() or not placing.settled:
        parts = [(node, agent.control.part) for node, agent in placing.agents.items()]
        most = max(most, sum(bool(part.turn and part.turn[2] == node) for node, part in parts))
        if placing.phase.round % 100 == 0:
            scored.append(placing.solution() is not None)
    assert most > 2
    assert all(scored[scored.index(True) :])


def test_a_run_has_one_digest_and_says_that_it_is_a_heuristic():
    data, options = tiny_field(2, []), {"parameters": {"turns": 1}, "loss": 0.2}
    result = motefield.run(PROBLEM, data, bus="memory", **options)
    assert (result.algorithm, result.stop_reason, result.certified_gap) == (
        "self-placement",
        "converged",
        None,
    )
    assert any("heuristic" in note for note in result.notes)
    assert (result.operation.lost, result.operation.cut_off) == (0, [])
    assert motefield.run(PROBLEM, data, bus="memory", hosts=3, **options).digest == result.digest


@pytest.mark.slow
@pytest.mark.parametrize(("name", "loss"), [("service-a", 0.2), ("service-b", 0)])
def test_the_examples_end_with_at_most_one_extra_actuator(name, loss):
    result, best = motefield.run(PROBLEM, name, bus="memory", loss=loss), motefield.solve(PROBLEM, name)
    extra = len(result.solution["actuators"]) - len(best.solution["actuators"])
    assert (result.stop_reason, result.operation.lost) == ("converged", 0)
    assert extra <= 1
    assert result.objective - 100 * extra <= 1.01 * best.objective


@pytest.mark.slow
def test_other_shapes_are_within_one_per_cent_in_the_median():
    gaps = []
    for shape, loss in [("clusters", 0), ("islands", 0.2), ("heavy", 0.2), ("thrice", 0), ("walls", 0)]:
        best, placing = (
            motefield.solve(PROBLEM, shaped(shape, 7)),
            Placing(shaped(shape, 7), loss=loss).settle(),
        )
        assert len(placing.solution().actuators) <= len(best.solution["actuators"]) + 1
        gaps.append(placing.cost() / best.objective - 1)
    assert median(gaps) <= 0.01
