"""A radio knows only its own facts and what messages have told it."""

import pytest

from support.rounding import nudge_the_nodes_sums
from support.spectrum import PROBLEMS, negotiate, radios, tiny, whole_bands
from support.stepping import Stepper

CHAIN = "abcdefg"


def chain(last_rate=20):
    """Each radio hears only the next."""
    places = [(18 * at, 0) for at in range(len(CHAIN))]
    return radios(places, [("a", "c", 20), ("g", "e", last_rate)], whole_bands(4))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_news_of_a_far_flow_travels_at_most_one_hop_a_round(problem):
    steppers = [Stepper(problem, chain(rate)) for rate in (20, 25)]
    first_differs = {}
    for round in range(1, 100):
        one, other = ({sender: body for sender, _, body in stepper.step()} for stepper in steppers)
        for radio in CHAIN:
            if one.get(radio) != other.get(radio):
                first_differs.setdefault(radio, round)
    for hops, radio in enumerate(reversed(CHAIN[1:])):
        assert first_differs[radio] >= first_differs["g"] + hops


@pytest.mark.parametrize("problem", PROBLEMS)
def test_far_radios_hear_only_the_id_of_one_that_no_route_uses(problem):
    data = chain()
    data["nodes"].append({"id": "idle", "role": "radio", "x": 126, "y": 0})
    stepper, mentions = Stepper(problem, data, parameters={"turns": 3}), []
    while not stepper.settled:
        mentions += [(sender, body[1]) for sender, _, body in stepper.step() if "idle" in str(body)]
    far = [message for sender, message in mentions if sender < "f"]
    assert far
    for message in far:  # the roll call, and the word that a radio is new
        assert set(message) <= {*CHAIN, "idle"}
        assert type(message) is list or message["idle"] == {"more_room": True}


def test_a_radio_is_configured_with_no_other_radios_flows():
    stepper = Stepper("power-control", chain())
    told = {radio: agent.control.node.facts["flows"] for radio, agent in stepper.agents.items()}
    assert told == {radio: {} for radio in CHAIN} | {"a": {"c": 20}, "g": {"e": 20}}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_course_of_a_run_does_not_depend_on_the_units(problem):
    data, scaled, factor = tiny(2), tiny(2), 2.0**20  # a power of two changes no rounding
    for band in scaled["spectrum"]["bands"]:
        band["width"] *= factor
    for flow in scaled["spectrum"]["flows"]:
        flow["rate"] *= factor
    one, other = (negotiate(problem, each, turns=5, operate=False) for each in (data, scaled))
    assert (other.rounds, other.objective) == (one.rounds, pytest.approx(one.objective * factor))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_message_depends_on_how_the_built_in_sum_rounds(problem, monkeypatch):
    def messages():
        stepper = Stepper(problem, tiny(2))
        return [stepper.step() for _ in range(150)]

    plain = messages()
    nudge_the_nodes_sums(monkeypatch)
    assert messages() == plain
