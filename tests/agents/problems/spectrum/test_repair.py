"""When a radio fails or comes, the rest mend what that touches and keep the remainder."""

from functools import cache

import pytest

from support.spectrum import PROBLEMS, negotiate, radios, two_diamonds, whole_bands

LATE = 900
TURNS = 8


@cache
def undisturbed(problem):
    result = negotiate(problem, two_diamonds(), TURNS)
    assert result.rounds < LATE
    assert paths(result) == ["abd", "ghj"]
    return result


def after(problem, *events):
    result = negotiate(problem, two_diamonds(), TURNS, events=list(events))
    assert result.stop_reason == "converged"
    return result


def paths(result):
    return ["".join(path["nodes"]) for route in result.solution["routes"] for path in route["paths"]]


def channels(result, senders):
    return [
        {key: value for key, value in sent.items() if key != "capacity"}
        for sent in result.solution["schedule"]
        if sent["sender"] in senders
    ]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_flow_goes_round_its_failed_relay_and_the_other_keeps_its_channels(problem):
    result = after(problem, {"round": LATE, "fail": "b"})
    assert paths(result) == ["acd", "ghj"]
    assert channels(result, "gh") == channels(undisturbed(problem), "gh")
    assert result.gap <= 0.05
    assert result.operation.lost == 0


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_failure_of_an_idle_radio_changes_nothing(problem):
    result = after(problem, {"round": LATE, "fail": "c"})
    assert channels(result, "abgh") == channels(undisturbed(problem), "abgh")
    assert all(point.objective for point in result.trace if point.round >= LATE)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("round", [3, 70, 130])
def test_a_failure_in_the_midst_of_negotiating(problem, round):
    result = after(problem, {"round": round, "fail": "h"})
    assert paths(result) == ["abd", "gij"]
    assert result.gap <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(
    "events", [[{"round": 200, "fail": "b"}, {"round": LATE, "return": "b"}], [{"round": LATE, "join": "b"}]]
)
def test_a_better_relay_is_taken_up_when_it_comes(problem, events):
    assert paths(after(problem, *events)) == ["abd", "ghj"]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("end", ["a", "d"])
def test_a_flow_that_loses_an_end_is_named_and_frees_its_channels(problem, end):
    result = after(problem, {"round": LATE, "fail": end})
    assert paths(result) == ["ghj"]
    assert channels(result, "abc") == []
    assert any("left out of the score: a to d" in note for note in result.notes)
    assert result.operation.cut_off == (["a"] if end == "d" else [])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_parts_that_a_failure_has_separated_still_fit_together(problem):
    result = after(problem, {"round": LATE, "fail": "e"}, {"round": LATE + 300, "fail": "b"})
    assert paths(result) == ["acd", "ghj"]
    assert result.operation.lost == 0


@pytest.mark.parametrize("problem", PROBLEMS)
def test_when_not_all_fits_any_more_the_radios_serve_what_does_and_stop(problem):
    places = [(0, 0), (12, 0, ["B0", "B1"]), (12, 5, ["B0"]), (24, 0), (0, 8, ["B2"]), (8, 8, ["B2"])]
    data = radios(places, [("a", "d", 20), ("e", "f", 20)], whole_bands(3))
    result = negotiate(problem, data, 4, events=[{"round": 500, "fail": "b"}])
    assert (result.stop_reason, result.objective) == ("stalled", None)
    assert [radio for radio, decision in result.decisions.items() if decision] == ["e"]
