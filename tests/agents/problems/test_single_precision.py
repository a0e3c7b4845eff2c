"""The node programs in a board's arithmetic, alone and beside nodes that compute in double precision."""

import math

import numpy as np
import pytest

from motefield_protocol.core import precision
from support import relays
from support.networks import line_network
from support.online import kinds
from support.shapes import INDOORS, shaped_network
from support.single_precision import MODES, compiled, copy_of, decided, in_precision, operated
from support.stepping import Stepper

slow = pytest.mark.slow
WITH_BOARDS = [mode for mode in MODES if mode != "double"]
each_mode = pytest.mark.parametrize("mode", WITH_BOARDS)
KINDS = kinds(12, seed=2)
SHAPES = ("chain", "ring", "grid", "bridged clusters", "indoor distances", "unequal batteries")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = 0.1", float(np.float32(0.1))),
        ("x = 1 / 3", float(np.float32(1 / 3))),
        ("x = 1 + 1e-12", 1.0),
        ("x = [1.0]; x[0] += 1e-12; x = x[0]", 1.0),
        ("x = sum([1.0, 5e-8, 5e-8])", 1.0),
        ("from operator import add; x = add(1.0, 1e-12)", 1.0),
        ("x = 1e-20 * 1e-20", 0.0),
        ("x = 1e20 * 1e20", math.inf),
        ("x = 1e20 ** 20", math.inf),
        ("x = 2**24 + 1", 2**24 + 1),
        ("x = 2**24 + 1 - 2.0**24", 0.0),
        ("x = 2**24 + 1 > 2.0**24", False),
        ("x = float(2**24 + 1)", 2.0**24),
        ("import math; x = math.sqrt(2)", float(np.sqrt(np.float32(2)))),
        ("import math; x = math.exp(-100)", 0.0),
    ],
)
def test_the_harness_rounds(source, expected):
    assert compiled(source).x == expected


def test_the_harness_refuses_a_function_that_overflows():
    with pytest.raises(ValueError, match="math domain error"):
        compiled("import math; math.exp(100)")


def test_a_node_knows_its_precision():
    assert copy_of(precision.__name__).SINGLE
    assert not precision.SINGLE


@pytest.mark.parametrize("mode", MODES)
def test_boards_and_no_others_write_seven_digits(mode):
    network = shaped_network("square", 8, ranged=False)
    stepper = Stepper("lifetime", network, algorithm=in_precision(mode, "min-power", "lifetime"))
    adverts = {sender: body["route"][0] for _ in range(3) for sender, _, body in stepper.step()}
    costs = {sender: route[1] for sender, route in adverts.items() if route[1]}
    short = {sender for sender, cost in costs.items() if cost == float(f"{cost:.7g}")}
    assert short == set(filter(MODES[mode], costs))
    assert (0 < len(short) < len(costs)) == mode.startswith("mixed")


def assert_proved(result, tolerance=0.01):
    assert result.stop_reason == "converged"
    assert result.certified_gap <= tolerance


@each_mode
def test_subgradient_proves_the_lifetime(mode):
    assert_proved(decided(mode, "lifetime", "afn-10", "subgradient"))


@each_mode
def test_a_certificate_leaves_room_for_rounding(mode):
    """Indoors the bound is so tight that rounding alone could put it under the optimum."""
    network = shaped_network("grid", 9, 1, spacing=INDOORS, ranged=False)
    assert_proved(decided(mode, "fair-rates", network, "subgradient"))


def test_nodes_that_round_differently_take_the_same_branch():
    """Two evaluations give the same level here, but for rounding. Some nodes would see an improvement."""
    result = decided("mixed", "rates", shaped_network("clusters", 8, 1, orders=4), "subgradient")
    assert_proved(result)
    assert result.worst_gap < 0.1


@each_mode
def test_rounding_makes_no_loop_among_nodes_on_mains(mode):
    network = line_network(6, radio_range=125)
    for node in network["nodes"][2:]:
        node.update(battery=None, mains=True)
    assert_proved(decided(mode, "lifetime", network, "subgradient", rounds=500))


@each_mode
def test_rounding_makes_no_loop_over_links_that_cost_nothing(mode):
    network = line_network(6, radio_range=125)
    network["energy"]["tx_fixed"] = 0
    for at, node in enumerate(network["nodes"][1:]):
        node["x"] = 177.7 if at else 77.7
    assert decided(mode, "lifetime", network, "min-power", rounds=100).stop_reason == "converged"


def test_the_sums_of_a_mean_do_not_overflow():
    """Vast batteries stand for a long run."""
    network = shaped_network("chain", 4, ranged=False)
    for node in network["nodes"][1:]:
        node["battery"] *= 1e19
    assert_proved(decided("single", "lifetime", network, "subgradient", rounds=1000))


@each_mode
def test_the_auction_needs_no_more_messages_for_bids_that_come_back_rounded(mode):
    double, result = (decided(one, "relay-assignment", "relay-10", "auction") for one in ("double", mode))
    assert_proved(result, 5e-4)
    assert result.messages < 1.2 * double.messages


@each_mode
@pytest.mark.parametrize("algorithm", ["auction", "nearest"])
def test_a_buffer_too_large_to_count_exactly_is_not_overbooked(algorithm, mode):
    double, result = (
        decided(one, "relay-assignment", "relay-coin-10", algorithm) for one in ("double", mode)
    )
    assert not result.solution["overfilled"]
    assert result.gap == pytest.approx(double.gap, abs=1e-5)


@each_mode
def test_the_auction_ends_when_bids_can_get_no_finer(mode):
    network = relays.random_network(1, 9, 4, ties=True)
    assert_proved(decided(mode, "relay-assignment", network, "auction", tolerance=0, rounds=500), 1e-4)


def test_nodes_may_stand_on_one_another():
    network = relays.network([(15, 0), (0, 0)], [(15, 0), (30, 0)])
    assert_proved(decided("single", "relay-assignment", network, "auction"), 5e-4)


@pytest.mark.parametrize(
    ("problem", "mode", "gap"),
    [("lifetime", "single", 0.05), ("rates", "mixed", 0.1), ("fair-rates", "single", 0.1)],
)
def test_online_prices_comes_near_the_optimum(problem, mode, gap):
    assert 0 < operated(mode, problem, shaped_network("grid", 5, orders=4), "online-prices").gap < gap


def test_rpl_builds_the_same_tree():
    double, single = (operated(mode, "lifetime", "afn-10", "rpl", steps=300) for mode in ("double", "single"))
    assert single.objective == pytest.approx(double.objective, rel=1e-4)


@pytest.mark.parametrize("mode", ["single", "mixed"])
def test_boards_that_follow_a_plan_die_when_it_says(mode):
    result = operated(mode, "node-lifetimes", "afn-10", "central")
    assert result.operation.deaths == pytest.approx(result.optimal_values, rel=1e-4)
    assert result.operation.lost < 1e-4 * result.operation.delivered


def test_relays_on_boards_deliver_what_is_expected():
    result = operated("single", "relay-assignment", "relay-coin-10", "central")
    assert result.operation.delivered == pytest.approx(result.objective, rel=1e-4)


@slow
@pytest.mark.parametrize("mode", ["single", "mixed"])
@pytest.mark.parametrize("kind", SHAPES)
def test_the_lifetime_on_every_shape(kind, mode):
    assert_proved(decided(mode, "lifetime", KINDS[kind], "subgradient"))
    assert operated(mode, "lifetime", KINDS[kind], "online-prices").gap <= 0.05


@slow
@each_mode
@pytest.mark.parametrize("problem", ["node-lifetimes", "rates"])
def test_no_level_is_a_tenth_short(problem, mode):
    result = decided(mode, problem, KINDS["unequal batteries"], "subgradient")
    assert_proved(result)
    assert result.worst_gap < 0.1
