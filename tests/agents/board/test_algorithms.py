"""Boards run the emulated nodes' own programs, so a run with one must come out as the run without."""

from pathlib import Path

import pytest

import motefield
from support.crowds import HUB, crowded_field, crowded_tiers
from support.deploy import DEADLINE
from support.hardware import FIELD, assert_same_operation, start_mixed, with_boards, with_nodes

slow = pytest.mark.slow
EXAMPLES = Path(__file__).parents[3] / "examples"


def assert_same_run(ours, emulated):
    assert (ours.rounds, ours.messages, ours.dropped) == (
        emulated.rounds,
        emulated.messages,
        emulated.dropped,
    )
    assert ours.objective == pytest.approx(emulated.objective, rel=1e-6)
    assert ours.repeatable
    assert not ours.rejected.keys() & {"malformed", "oversized"}


@pytest.mark.parametrize(
    ("algorithm", "heap", "settings", "target"),
    [
        ("online-prices", "110k", {"steps": 300}, 0.05),
        pytest.param("online-prices", "110k", {"steps": 1000, "loss": 0.2}, 0.05, marks=slow),
        pytest.param("subgradient", "190k", {}, 0.01, marks=slow),
    ],
)
def test_a_board_that_forwards_for_twenty_neighbours_meets_the_target(
    bench, algorithm, heap, settings, target
):
    field, board = crowded_field(20), {"heap": heap}
    ours, emulated = with_boards(
        bench, "lifetime", field, [HUB], algorithm=algorithm, board=board, **settings
    )
    assert_same_run(ours, emulated)
    assert ours.gap < target
    assert sum(HUB in decision.get("shares", ()) for decision in ours.decisions.values()) >= 5
    assert ours.spent == pytest.approx(emulated.spent, rel=1e-3)


def test_a_relay_board_with_twenty_neighbours_sells_its_buffer_in_the_auction(bench):
    ours, emulated = with_boards(bench, "relay-assignment", crowded_tiers(20), [HUB], algorithm="auction")
    assert_same_run(ours, emulated)
    assert ours.gap < 0.001
    assert sum(HUB in decision.get("periods", ()) for decision in ours.decisions.values()) >= 3
    assert ours.operation.generated == emulated.operation.generated
    assert ours.operation.delivered == pytest.approx(emulated.operation.delivered, rel=0.05)  # other draws


@slow
@pytest.mark.parametrize(
    ("problem", "algorithm", "settings"),
    [
        ("lifetime", "rpl", {"steps": 200, "loss": 0.2, "burst": 4}),
        ("lifetime", "replan", {"steps": 200, "events": [{"change": "n3", "rate": 900, "time": 2e7}]}),
        (
            "lifetime",
            "online-prices",
            {"steps": 200, "events": [{"fail": "n2", "round": 30}, {"return": "n2", "round": 60}]},
        ),
        (
            "lifetime",
            "online-prices",
            {"steps": 200, "events": [{"link": ["n2", "base"], "pdr": 0.4, "time": 2e7}]},
        ),
        ("rates", "online-prices", {"steps": 200}),
        ("fair-rates", "online-prices", {"steps": 200}),
        ("lifetime", "subgradient", {"delay": 1, "jitter": 1, "sleep": 0.1, "operate": False}),
        ("node-lifetimes", "subgradient", {"operate": False}),
        ("rates", "subgradient", {"operate": False}),
        ("fair-rates", "subgradient", {"operate": False}),
    ],
)
def test_boards_in_every_role_act_as_emulated_nodes(bench, problem, algorithm, settings):
    boards = ["n2", "n3"] if algorithm == "replan" else ["base", "n2"]
    field, board = with_nodes(FIELD, n1={"battery": 2e4}), {"heap": "190k"}
    assert_same_run(*with_boards(bench, problem, field, boards, algorithm=algorithm, board=board, **settings))


@slow
def test_a_board_pays_for_frames_idle_power_and_deciding_on_measured_links(bench):
    links = [
        {"from": a, "to": b, "pdr": pdr}
        for one, other, pdr in [
            ("base", "n1", 0.9),
            ("n1", "n2", 0.8),
            ("n2", "n3", 0.7),
            ("base", "n2", 0.5),
        ]
        for a, b in [(one, other), (other, one)]
    ]
    field = with_nodes(FIELD, n2={"idle": "20 uW"}) | {
        "radio": {"links": links, "frame": {"encoding": "cbor"}}
    }
    ours, emulated = with_boards(bench, "lifetime", field, ["n2"], algorithm="min-power", charge=True)
    assert_same_run(ours, emulated)
    assert ours.bytes == emulated.bytes
    assert ours.operation.energy["n2"] == pytest.approx(emulated.operation.energy["n2"], rel=1e-6, abs=1e-6)


@slow
@pytest.mark.parametrize(
    ("problem", "scenario", "algorithm"),
    [
        ("mobile-base", FIELD, "central"),
        ("base-placement", FIELD, "central"),
        ("relay-assignment", "relay-10", "central"),
        ("relay-assignment", "relay-10", "nearest"),
        ("relay-assignment", "relay-10", "auction"),
        ("relay-placement", "relay-10", "central"),
    ],
)
def test_a_board_in_each_role_follows_the_plan(bench, problem, scenario, algorithm):
    boards = list({node.role: node.id for node in motefield.load_scenario(scenario).nodes}.values())
    board = {"heap": "190k"}
    ours, emulated = with_boards(bench, problem, scenario, boards, algorithm=algorithm, board=board)
    assert_same_run(ours, emulated)
    if problem.startswith("relay"):
        assert (ours.operation.deaths, ours.operation.generated) == (
            emulated.operation.deaths,
            emulated.operation.generated,
        )
    else:
        assert_same_operation(ours.operation, emulated.operation)


@pytest.mark.parametrize(
    ("target", "settings"),
    [
        ("cheapest_path.py:CheapestPath", {"operate": False}),
        pytest.param(
            "residual_energy.py:ResidualEnergy", {"steps": 200, "parameters": {"caution": 9}}, marks=slow
        ),
    ],
)
def test_an_algorithm_of_ones_own_goes_on_a_board(bench, target, settings):
    own = str(EXAMPLES / target)
    boards = [node["id"] for node in FIELD["nodes"]]
    assert_same_run(
        *with_boards(bench, "lifetime", FIELD, boards, algorithm=own, board={"own": [own]}, **settings)
    )


def test_a_board_with_too_many_neighbours_is_refused_before_the_run(bench):
    mixed = start_mixed(bench, crowded_field(70), [HUB])
    with pytest.raises(
        motefield.RunError, match=r"hub, has 70 neighbours, but its heap of 109 kB holds at most \d"
    ):
        bench.coordinate(scenario=mixed, algorithm="subgradient").result(DEADLINE)


@slow
@pytest.mark.parametrize("algorithm", ["central", "min-power"])
def test_a_board_among_a_hundred_is_sent_only_the_links_that_it_has_room_for(bench, algorithm):
    field, watcher = crowded_field(100), bench.watcher(filters=["motefield/lab/orders/hub"])
    field["nodes"][2]["battery"] = field["nodes"][3]["battery"] = 1e7  # so that the plan spares the hub
    events = [{"fail": "base", "time": 1e7}]
    ours, emulated = with_boards(bench, "lifetime", field, [HUB], algorithm=algorithm, events=events)
    assert ours.decisions[HUB] == emulated.decisions[HUB]
    assert ours.operation.delivered == pytest.approx(emulated.operation.delivered, rel=1e-6)
    assert "For want of memory, hub had only the shortest links while operating" in " ".join(ours.notes)
    assert 1000 < max(len(payload) for _, payload in watcher.heard) < 4000
