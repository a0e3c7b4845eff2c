import pytest

import motefield
from motefield_protocol.models import Decision
from support.relays import assert_near_optimal, booked, network, random_network, scored, settle

ROUGH = {"loss": 0.3, "delay": 1, "jitter": 2, "sleep": 0.2}
KINDS = {
    "plain": {},
    "ties": {"ties": True},
    "range": {"reach": 21},
    "long": {"battery": 5e4},
    "long-ties-range": {"battery": 5e4, "ties": True, "reach": 23},
}
BOTTLENECK = network(
    [(15, 0), (-15, 0), (0, 15)], [(30, 0), (30, 1), (17, 14), (-30, 0)], radio={"range": 20}
)


def run(scenario, problem="relay-assignment", **options):
    result = motefield.run(problem, scenario, **{"bus": "memory", "operate": False} | options)
    assert result.stop_reason == "converged"
    return result


def assert_run_near_optimal(result):
    assert 0 <= result.gap <= 1e-3
    assert_near_optimal(result.scenario, {node: Decision(**own) for node, own in result.decisions.items()})


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("relay-10", 0.0),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("relay-10", 0.2), ("relay-40", 0.0), ("relay-40", 0.2)]
        ),
    ],
)
def test_the_auction_reaches_the_optimum_over_mqtt(name, loss):
    result = run(name, bus="mqtt", loss=loss)
    assert_run_near_optimal(result)
    assert result.gap - 1e-12 <= result.certified_gap <= 5e-4
    if (name, loss) == ("relay-10", 0.2):
        assert result.digest == run(name, loss=loss).digest


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_the_auction_never_overbooks_on_its_way_to_the_optimum(kind, seed):
    scenario = random_network(seed, 9, 4, **KINDS[kind])
    links = ROUGH if seed == 2 else {"loss": 0.2}
    relays = motefield.solve("relay-assignment", scenario).solution["relays"]

    def within_buffers(stepper):
        assert all(packets <= relays[name]["buffer"] for name, packets in booked(stepper.decisions()).items())

    assert_near_optimal(*settle("relay-assignment", scenario, within_buffers, seed=seed, **links))


def test_the_nodes_find_the_lifetime_that_a_bottleneck_allows():
    result = run(BOTTLENECK, loss=0.2)
    assert result.solution["lifetime"] == result.solution["relays"]["r1"]["buffer"] // 2
    assert_run_near_optimal(result)


@pytest.mark.parametrize("algorithm", ["auction", "nearest"])
def test_nodes_that_can_take_no_part_hold_nobody_up(algorithm):
    relays = [(15, 0), {"x": 14, "y": 5, "battery": 1e-9}, (35, 0), (-15, 0)]
    result = run(
        network(relays, [(30, 0), (50, 0), (0, 90)], radio={"range": 20}), algorithm=algorithm, loss=0.2
    )
    assert_run_near_optimal(result)
    assert (result.cut_off, result.solution["weak_relays"]) == (["r3", "e2", "e3"], ["r2"])


@pytest.mark.parametrize(
    ("failed", "cut_off"), [(["r1"], ["e1"]), (["r1", "r2"], ["e1", "e2"]), (["base"], ["e1", "e2"])]
)
def test_edge_nodes_that_a_failure_cuts_off_are_named(failed, cut_off):
    scenario = network([(15, 0), (-15, 0)], [(30, 0), (-30, 0)], radio={"range": 20})
    assert run(scenario, events=[{"round": 5, "fail": node} for node in failed]).cut_off == cut_off


def test_a_run_says_so_when_ending_sooner_can_pass_the_optimum():
    # e2 reaches only r1. Serving it for the longest lifetime leaves e1 with r2, which barely hears it.
    result = run(network([(15, 0), (-15, 0)], [(17, 0), (48, 0)], radio={"range": 34}), algorithm="nearest")
    assert result.gap < 0
    assert "ends sooner can deliver more" in result.notes[0]
    assert "sooner" not in " ".join(motefield.solve("relay-assignment", BOTTLENECK).notes)


@pytest.mark.parametrize(
    "events",
    [
        [{"round": 20, "fail": "r2"}],
        [{"round": 400, "fail": "e1"}],
        [{"round": 15, "join": "r1"}, {"round": 17, "join": "e2"}],
        [{"round": 12, "fail": "base"}, {"round": 30, "return": "base"}],
        [{"round": 12, "fail": "e3"}, {"round": 13, "return": "e3"}],
    ],
)
def test_the_survivors_converge_again(events):
    scenario = random_network(4, 5, 3)
    assert_near_optimal(*settle("relay-assignment", scenario, events=events, loss=0.1))
    left, decisions = settle("relay-assignment", scenario, algorithm="nearest", events=events, loss=0.1)
    expected = motefield.solve("relay-assignment", left, method="nearest").solution
    assert scored("relay-assignment", left, decisions)[0].model_dump(mode="json") == expected


@pytest.mark.parametrize("kind", ["plain", "ties", "long-ties-range"])
def test_nearest_works_out_the_central_baseline(kind):
    scenario = random_network(5, 11, 4, **KINDS[kind])
    expected = motefield.solve("relay-assignment", scenario, method="nearest").solution["schedule"]
    _, decisions = settle("relay-assignment", scenario, algorithm="nearest", **ROUGH)
    assert {edge: [list(block) for block in decisions[edge].schedule] for edge in expected} == expected


def test_moving_relays_stay_in_the_area_and_keep_their_edge_nodes_in_range():
    area = {"x": [12, 30], "y": [-3, 3]}
    scenario = network(
        [(18, 5, 1), (19, -1)], [(30, 0), (36, 4), (28, -6), (0, 70)], radio={"range": 20}, allowed_area=area
    )
    result = run(scenario, "relay-placement", loss=0.1)
    for relay, height in (("r1", 1), ("r2", 0)):
        x, y, z = result.decisions[relay]["position"]
        assert 12 <= x <= 30 and -3 <= y <= 3 and z == height
    assert result.cut_off == ["e4"]
    assert 0 <= result.gap <= 0.1


def placed_by_themselves(scenario):
    return scored("relay-placement", *settle("relay-placement", scenario))[1]


def test_a_relay_with_buffer_to_spare_moves_out_while_the_bottleneck_draws_in():
    # r1 alone carries three edge nodes, so it sets the lifetime; r2 has one, and buffer that goes unused.
    scenario = network([(18, 0), (-15, 0)], [(36, 0), (36, 1), (36, -1), (-39, 0)], radio={"range": 25})
    best = motefield.solve("relay-placement", scenario, parameters={"effort": 0.1}).objective
    assert placed_by_themselves(scenario) >= 0.995 * best


def test_relays_do_not_give_up_packets_to_reach_more_edge_nodes():
    scenario = random_network(2, 10, 4, reach=21)
    assert placed_by_themselves(scenario) >= 0.999 * motefield.solve("relay-assignment", scenario).objective
