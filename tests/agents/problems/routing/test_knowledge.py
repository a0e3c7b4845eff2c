"""A node knows only what messages have told it, and nothing depends on the units or on Python's version."""

import pytest

from support.algorithms import ALGORITHMS, decide
from support.networks import line_network, random_network
from support.rounding import nudge_the_nodes_sums
from support.routing import in_other_units
from support.stepping import Stepper

CASES = [*(("rates", algorithm) for algorithm in ALGORITHMS), ("fair-rates", "subgradient")]


@pytest.mark.parametrize(("problem", "algorithm"), [("lifetime", "subgradient"), *CASES])
def test_news_of_a_far_battery_travels_at_most_one_hop_a_round(problem, algorithm):
    network, changed = line_network(7), line_network(7)
    changed["nodes"][7]["battery"] = 500.0
    steppers = [Stepper(problem, each, algorithm=algorithm) for each in (network, changed)]
    first_differs = {}
    for round in range(1, 100):
        one, other = ({sender: body for sender, _, body in stepper.step()} for stepper in steppers)
        for node in one | other:
            if one.get(node) != other.get(node):
                first_differs.setdefault(node, round)
    for hops, node in enumerate(["n7", "n6", "n5", "n4", "n3", "n2", "n1", "base"]):
        assert first_differs[node] >= first_differs["n7"] + hops


@pytest.mark.parametrize(("problem", "algorithm"), [("lifetime", "subgradient"), *CASES])
def test_the_course_of_a_run_does_not_depend_on_the_units(problem, algorithm):
    # Powers of two change no rounding, so the two runs must agree closely.
    network = random_network(6, seed=4)
    scaled = in_other_units(network, joule=2.0**-40, bit=2.0**30, second=2.0**-20, metre=2.0**-9)
    one, other = (decide(problem, each, algorithm, rounds=400) for each in (network, scaled))
    assert other.rounds == one.rounds
    assert other.certified_gap == pytest.approx(one.certified_gap, rel=1e-6, abs=1e-12)
    assert other.objective == pytest.approx(one.objective * 2.0 ** (-20 if problem == "lifetime" else 50))


@pytest.mark.parametrize(("problem", "algorithm"), CASES)
def test_no_message_depends_on_how_the_built_in_sum_rounds(problem, algorithm, monkeypatch):
    """That changed in Python 3.12, and a container may have another version."""

    def messages():
        stepper = Stepper(problem, random_network(8, radio_range=None), algorithm=algorithm)
        return [stepper.step() for _ in range(150)]

    plain = messages()
    nudge_the_nodes_sums(monkeypatch)
    assert messages() == plain
