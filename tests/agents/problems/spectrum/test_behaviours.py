"""Operation judges a plan by the frames on the air, without the checker."""

import math

import pytest

import motefield
from motefield.coordination.operating import operate_task
from motefield_agents.problems.spectrum.behaviours import TIME_STEPS
from motefield_protocol.models import Decision
from support.spectrum import PROBLEMS, radios, two_diamonds
from support.stepping import Stepper


def delivered(problem, data, decisions):
    """Operate on any decisions at all, and return the rate that each radio counted."""
    stepper = Stepper(problem, data)
    for radio, agent in stepper.agents.items():
        agent.decision = Decision(details=decisions.get(radio, {}))
    stepper.begin(operate_task(stepper.job, stepper.job.scenario, stepper.job.scenario, None, {}))
    while not stepper.settled:
        stepper.step()
    tallies = {radio: agent.data.tally for radio, agent in stepper.agents.items()}
    assert sum(one.generated - one.delivered - one.lost for one in tallies.values()) == pytest.approx(
        0, abs=1e-6
    )
    return {radio: round(one.delivered / TIME_STEPS, 6) for radio, one in tallies.items() if one.delivered}


def sends(path, rate=10, band="I", **setting):
    own = {"receiver": path[1], "band": band} | setting
    return {"transmissions": [own], "paths": [{"nodes": list(path), "rate": rate}] if rate else []}


def pairs(gap):
    """a sends to b, and c to d. The sender c is `gap` from the receiver b."""
    return radios([(0, 0), (10, 0), (10 + gap, 0), (20 + gap, 0)], [("a", "b", 10), ("c", "d", 10)])


@pytest.mark.parametrize(("gap", "subband", "counted"), [(30, 1, "d"), (30.001, 1, "bd"), (30, 2, "bd")])
def test_a_receiver_drops_the_frames_that_a_sender_on_its_subband_disturbs(gap, subband, counted):
    decisions = {"a": sends("ab", width=5), "c": sends("cd", width=5, subband=subband)}
    assert delivered("spectrum-sharing", pairs(gap), decisions) == dict.fromkeys(counted, 10)


@pytest.mark.parametrize(("level", "counted"), [(1, "bd"), (2, "d")])
def test_a_louder_sender_disturbs_further(level, counted):
    decisions = {"a": sends("ab", level=1), "c": sends("cd", level=level)}
    assert delivered("power-control", pairs(24), decisions) == dict.fromkeys(counted, 10)


def test_subbands_that_overlap_are_lost():
    decisions = {"a": sends("ab", width=30), "c": sends("cd", width=30, subband=2)}
    assert "b" not in delivered("spectrum-sharing", pairs(10), decisions)


def test_a_link_carries_at_most_its_capacity():
    counted = delivered("spectrum-sharing", pairs(100), {"a": sends("ab", width=2)})
    assert counted == {"b": pytest.approx(2 * math.log2(17))}


def test_a_level_that_does_not_reach_and_a_band_that_the_receiver_lacks_carry_nothing():
    data = radios([(0, 0), (18, 0, ["I"])], [("a", "b", 10)])
    assert delivered("power-control", data, {"a": sends("ab", level=3)}) == {"b": 10}
    assert delivered("power-control", data, {"a": sends("ab", level=2)}) == {}
    assert delivered("power-control", data, {"a": sends("ab", band="II", level=3)}) == {}


def test_a_relay_cannot_hear_on_the_band_on_which_it_sends():
    data = radios([(0, 0), (18, 0), (36, 0)], [("a", "c", 10)])
    apart, alike = (
        delivered("power-control", data, {"a": sends("abc", level=4), "b": sends("bc", 0, band, level=4)})
        for band in ("II", "I")
    )
    assert (apart, alike) == ({"c": 10}, {"c": 5})


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("radio", "generated"), [("a", 90_000), ("b", 120_000), ("d", 120_000)])
def test_a_failure_while_operating_ends_its_flow_and_no_other(problem, radio, generated):
    events = [{"time": 1000, "fail": radio}]
    result = motefield.run(problem, two_diamonds(), algorithm="central", bus="memory", events=events)
    operation = result.operation
    assert operation.failures == {radio: 1000}
    assert operation.generated == pytest.approx(generated)
    assert operation.delivered == pytest.approx(90_000, rel=0.02)
    assert not any("counted as" in note for note in result.notes)
