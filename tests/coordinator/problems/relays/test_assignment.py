import math

import pytest

import motefield
from support.reference import assert_holds, reference_cases
from support.relays import MODEL, network, packet_by_packet_optimum, random_network, reception


def assign(scenario, **options):
    return motefield.solve("relay-assignment", scenario, **options)


@pytest.mark.parametrize("case", reference_cases("relay-assignment"))
def test_reference_answers_hold(case):
    result = assert_holds(case)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(result.objective, rel=1e-9)


def test_buffers_and_lifetime_of_the_papers_example():
    solution = assign("relay-10").solution
    assert [relay["buffer"] for relay in solution["relays"].values()] == [185, 181, 175, 167, 158]
    assert solution["lifetime"] == 86


@pytest.mark.parametrize("seed", range(12))
def test_the_lp_agrees_with_matching_single_packets(seed):
    scenario = random_network(seed, 7, 4, battery=5e-6, ties=seed % 2, reach=[None, 19, 23][seed % 3])
    lifetime, packets = packet_by_packet_optimum(scenario)
    result = assign(scenario)
    assert result.solution["lifetime"] == lifetime
    assert result.objective == pytest.approx(packets, rel=1e-6)
    for method in ("nearest", "cluster"):
        assert (assign(scenario, method=method).objective or 0) <= packets * (1 + 1e-6)


@pytest.mark.parametrize(("ties", "reach"), [(True, None), (False, 19)])
def test_columns_that_are_priced_in_reach_the_same_optimum(ties, reach):
    scenario = random_network(3, 110, 20, battery=5e-6, ties=ties, reach=reach)
    lifetime, packets = packet_by_packet_optimum(scenario)
    result = assign(scenario)
    assert (result.solution["lifetime"], result.objective) == (lifetime, pytest.approx(packets, rel=1e-6))


def test_a_lifetime_of_trillions_of_periods_is_assigned_to_the_packet():
    result = assign(random_network(0, 120, 20, battery=5e6))
    buffers = sum(relay["buffer"] for relay in result.solution["relays"].values())
    assert result.solution["lifetime"] == buffers // 120 > 10**12
    assert result.solution["silent"] == {}
    assert result.bound == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_nearest_is_what_sending_period_by_period_gives(seed):
    scenario = random_network(seed, 12, 4, ties=seed % 2, reach=25 if seed > 3 else None)
    solution = assign(scenario, method="nearest").solution
    room = {relay: use["buffer"] for relay, use in solution["relays"].items()}
    at = {node.id: node.position for node in scenario.nodes}

    def send(edge):
        options = sorted((math.dist(at[edge], at[relay]), relay) for relay in room if room[relay])
        if not options or options[0][0] > scenario.radio.reach:
            return None
        room[options[0][1]] -= 1
        return options[0][1]

    edges = sorted(solution["schedule"])
    by_period = [
        [relay for relay, periods in solution["schedule"][edge] for _ in range(periods)] for edge in edges
    ]
    for relays in zip(*by_period, strict=True):
        assert [send(edge) for edge in edges] == list(relays)
    assert None in [send(edge) for edge in edges]


def test_cluster_gives_relays_members_in_proportion_to_their_buffers():
    relays = [{"x": 20, "y": 0, "battery": 1e-5}, {"x": 0, "y": 20, "battery": 3e-5}]
    solution = assign(network(relays, [(30, 0), (31, 0), (32, 0), (33, 0)]), method="cluster").solution
    assert [blocks[0][0] for blocks in solution["schedule"].values()] == ["r1", "r2", "r2", "r2"]


def test_direct_transmission_is_reported_for_as_many_periods():
    solution = assign(network([(12, 0)], [(24, 0), (0, 26)])).solution
    each_period = reception(0.01, 24) + reception(0.01, 26)
    assert solution["direct_packets"] == pytest.approx(solution["lifetime"] * each_period)


def test_a_bottleneck_in_range_shortens_the_lifetime():
    result = assign(network([(15, 0), (-15, 0)], [(30, 0), (30, 1), (30, 2), (-30, 0)], radio={"range": 20}))
    assert result.solution["lifetime"] == result.solution["relays"]["r1"]["buffer"] // 3
    assert "no relay left in range" in result.notes[0]


def test_nodes_that_can_take_no_part_are_named_and_not_counted():
    relays = [(15, 0), {"x": -15, "y": 0, "battery": 1e-9}, (0, 40)]
    result = assign(network(relays, [(30, 0), (-30, 0), (0, 50)], radio={"range": 20}))
    solution, notes = result.solution, " ".join(result.notes)
    assert (solution["cut_off_edges"], solution["weak_relays"]) == (["e2", "e3"], ["r2"])
    assert solution["cut_off_relays"] == ["r3"]
    assert solution["lifetime"] == solution["relays"]["r1"]["buffer"]
    assert "no working relay: e2, e3" in notes
    assert "too weak to forward one packet: r2" in notes


@pytest.mark.parametrize(("battery", "cause"), [(0, "too weak"), (3e-7, "for one period")])
def test_less_than_one_period_is_infeasible(battery, cause):
    result = assign(network([(15, 0)], [(30, 0), (30, 1)], battery=battery))
    assert result.status == "infeasible"
    assert cause in " ".join(result.notes)


@pytest.mark.parametrize("problem", ["relay-assignment", "relay-placement"])
@pytest.mark.parametrize("edge", [(0, 0), (1e5, 0)])
def test_nodes_in_one_spot_or_hopelessly_far_apart_get_an_answer(problem, edge):
    scenario = network([(0, 0)], [edge], relaying=MODEL | {"packet_bits": 8000}, battery=1e-3)
    assert motefield.solve(problem, scenario).objective == pytest.approx(0 if edge[0] else 54)


@pytest.mark.parametrize(
    ("relay", "cause"),
    [
        ({"role": "edge"}, "need a node with the role relay"),
        ({"battery": 1e12}, "the limit is"),
        ({"x": 1e200}, "too extreme"),
    ],
)
def test_a_network_that_cannot_be_solved_is_refused(relay, cause):
    with pytest.raises(motefield.InputError, match=cause):
        assign(network([{"x": 1, "y": 0} | relay], [(30, 0)]))


@pytest.mark.parametrize(
    ("role", "cause"), [("sensor", "e2 is a sensor"), ("base", "second base"), ("relay", "needs a battery")]
)
def test_a_node_that_does_not_fit_two_tiers_is_named(role, cause):
    scenario = network(
        [{"x": 9, "y": 0, "battery": 1}], [(30, 0), {"x": 1, "y": 1, "role": role}], defaults={}
    )
    with pytest.raises(motefield.InputError, match=cause):
        assign(scenario)


def test_running_out_of_time_is_unknown():
    assert assign(random_network(0, 110, 20), time_limit=1e-9).status == "unknown"
