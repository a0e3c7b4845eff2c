"""Online algorithms, and networks that change while they operate."""

import pytest

import motefield
from motefield.common.tables import show, show_percent
from motefield.dashboard.feed import History
from motefield.dashboard.view import moment_of
from motefield_protocol.messages import Progress
from support.dashboard import Visitor
from support.study import FORMULA, MARKUP, WILDCARDS, diamond

ROUND_MARKUP = {(WILDCARDS, FORMULA): 200, (FORMULA, "base"): 400}


def figures_in(state):
    return {label: tuple(rest) for label, *rest in state["moment"]["figures"]}


def watched(folder, *, network=None, press=False, **options):
    """Return the result, then every moment with its flows, as seen live and in the record."""
    with motefield.Dashboard(port=0) as live:
        visitor, answers = Visitor(live.url), []

        def press_once(progress):
            if press and progress.phase == "operating" and progress.round >= 20 and not answers:
                answers.append(visitor.fail(MARKUP))

        options |= {"bus": "memory", "pace": 0.001 * press, "progress": press_once}
        result = motefield.run("lifetime", network or diamond(), dashboard=live, out=folder, **options)
        with motefield.Dashboard(folder, port=0) as replay:
            return result, [
                [
                    (one.state(place=at, node=WILDCARDS), one.flows(place=at))
                    for at in range(one.state()["length"])
                ]
                for one in (visitor, Visitor(replay.url))
            ]


def after_the_failure(moments):
    return [(state, flows) for state, flows in moments if state["moment"]["failed"]]


@pytest.mark.parametrize("algorithm", ["online-prices", "replan", "central"])
def test_a_forwarder_failed_from_the_page_is_routed_round_and_scored_against_that_world(algorithm, tmp_path):
    steps = {} if algorithm == "central" else {"steps": 400}
    result, views = watched(tmp_path / "run", press=True, algorithm=algorithm, **steps)
    failed_at = result.operation.failures[MARKUP]
    world = diamond() | {"events": [{"fail": MARKUP, "time": failed_at}]}
    best = motefield.solve("lifetime", world, method="clairvoyant").objective
    assert result.net_gap == pytest.approx(1 - result.net_objective / best)
    for moments in views:
        *meanwhile, (last, _) = after_the_failure(moments)
        assert [last["nodes"]["ids"][at] for at in last["moment"]["failed"]] == [MARKUP]
        assert last["charts"]["failures"] == [failed_at]
        assert ROUND_MARKUP in [flows for _, flows in meanwhile]
        for state, _ in meanwhile:
            assert figures_in(state)["net lifetime"] == ("–", "when the run ends")
            assert "gap to the optimum" not in figures_in(state)
        figures = figures_in(last)
        assert figures["net lifetime"][0] == show(result.net_objective, "s")
        assert figures["net gap"][0] == show_percent(result.net_gap)
        assert show(best, "s") in " ".join(figures.get("clairvoyant optimum", figures["net gap"]))
        assert figures["nodes alive"][1] == "of 3; 1 failed"


def test_an_online_run_is_charted_by_time_and_ends_on_the_routes_last_in_force(tmp_path):
    network = diamond() | {"events": [{"fail": MARKUP, "round": 50}]}
    network["nodes"].append(
        {"id": "first-to-die", "role": "sensor", "x": -100, "y": 0, "battery": 5e3, "rate": 200}
    )
    result, views = watched(tmp_path / "run", network=network, algorithm="online-prices", steps=200)
    for moments in views:
        (first, _), (middle, _), (last, _) = moments[0], moments[-3], moments[-1]
        assert first["moment"]["caption"] == "before the first round"
        assert figures_in(middle)["best possible"] == (show(result.clairvoyant, "s"), "")
        assert last["charts"]["operating"]["joules"][-1] == result.joules > 0
        batteries = last["charts"]["batteries"]
        assert (batteries["lowest"][0], batteries["lowest"][-1]) == (1, 0)
        assert batteries["time"] == sorted(batteries["time"]) and batteries["mean"][-1] > 0
        assert dict(last["moment"]["node"]["facts"])["sends to"] == f"{FORMULA} (100%)"


def test_a_frozen_plan_in_a_changing_world_is_not_said_to_have_no_gap(tmp_path):
    events = [{"change": WILDCARDS, "rate": "2 kb/s", "time": "10 days"}]
    result, views = watched(tmp_path / "run", algorithm="central", events=events)
    assert result.gap < 1e-9 and result.net_gap > 0.01
    for moments in views:
        for state, _ in moments[1:]:
            figures = figures_in(state)
            assert figures["planned lifetime"] == (show(result.objective, "s"), "had nothing changed")
            best = f"clairvoyant optimum {show(result.clairvoyant, 's')}"
            assert figures["net gap"] == (show_percent(result.net_gap), best)
            assert "gap to the optimum" not in figures and state["charts"]["batteries"] is None


@pytest.mark.parametrize(("objective", "label"), [(9.0, "net lifetime"), (10.0, "lifetime")])
def test_one_who_comes_after_the_end_can_tell_an_online_run_from_a_plan(objective, label):
    history = History(source="", problem="lifetime", state="finished")
    history.advance(
        Progress(phase="operating", round=9, alive=0, joules=1.0, objective=objective, net_objective=9.0)
    )
    assert moment_of(history, 0, None)["figures"][0][:2] == (label, f"{objective:g} s")
