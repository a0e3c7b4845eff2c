import pytest

import motefield
from support.relays import WatchedAuction, assert_complete_and_within_buffers, network, random_network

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


def assert_near_optimal(result):
    assert 0 <= result.gap <= 1e-3
    assert_complete_and_within_buffers(result)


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
    assert_near_optimal(result)
    assert result.gap - 1e-12 <= result.certified_gap <= 5e-4
    assert result.digest == run(name, loss=loss).digest


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_the_auction_never_overbooks_on_its_way_to_the_optimum(kind, seed):
    scenario = random_network(seed, 9, 4, **KINDS[kind])
    links = ROUGH if seed == 2 else {"loss": 0.2}
    assert_near_optimal(run(scenario, algorithm=WatchedAuction.watch(scenario), seed=seed, **links))


def test_the_nodes_find_the_lifetime_that_a_bottleneck_allows():
    result = run(BOTTLENECK, loss=0.2)
    assert result.solution["lifetime"] == result.solution["relays"]["r1"]["buffer"] // 2
    assert_near_optimal(result)


@pytest.mark.parametrize("algorithm", ["auction", "nearest"])
def test_nodes_that_can_take_no_part_hold_nobody_up(algorithm):
    relays = [(15, 0), {"x": 14, "y": 5, "battery": 1e-9}, (35, 0), (-15, 0)]
    result = run(
        network(relays, [(30, 0), (50, 0), (0, 90)], radio={"range": 20}), algorithm=algorithm, loss=0.2
    )
    assert_near_optimal(result)
    assert (result.solution["cut_off_edges"], result.solution["weak_relays"]) == (["e2", "e3"], ["r2"])


@pytest.mark.slow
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
    assert_near_optimal(run(scenario, events=events, loss=0.1))
    nearest = run(scenario, algorithm="nearest", events=events, loss=0.1)
    assert (
        nearest.solution == motefield.solve("relay-assignment", nearest.scenario, method="nearest").solution
    )


@pytest.mark.parametrize("kind", ["plain", "ties", "long-ties-range"])
def test_nearest_works_out_the_central_baseline(kind):
    scenario = random_network(5, 11, 4, **KINDS[kind])
    expected = motefield.solve("relay-assignment", scenario, method="nearest").solution["schedule"]
    decisions = run(scenario, algorithm="nearest", **ROUGH).decisions
    assert {edge: decisions[edge]["schedule"] for edge in expected} == expected


@pytest.mark.slow
@pytest.mark.parametrize(("name", "loss"), [("relay-arc-40", 0.0), ("relay-arc-60", 0.2)])
def test_relays_place_themselves_nearly_as_well_as_the_search(name, loss):
    result = run(name, "relay-placement", loss=loss)
    assert 0 <= result.gap <= 0.03
    assert motefield.solve("relay-assignment", name).objective < 0.97 * result.optimum
    assert result.solution["overfilled"] == result.solution["silent"] == {}


def test_moving_relays_stay_in_the_area_and_keep_their_edge_nodes_in_range():
    area = {"x": [12, 30], "y": [-3, 3]}
    scenario = network(
        [(18, 5, 1), (19, -1)], [(30, 0), (36, 4), (28, -6)], radio={"range": 20}, allowed_area=area
    )
    result = run(scenario, "relay-placement", loss=0.1)
    for relay, height in (("r1", 1), ("r2", 0)):
        x, y, z = result.decisions[relay]["position"]
        assert 12 <= x <= 30 and -3 <= y <= 3 and z == height
    assert result.solution["cut_off_edges"] == []
    assert 0 <= result.gap <= 0.1
