import statistics
from random import Random

import pytest
from scipy import stats

from motefield_agents.kernel.arithmetic import binomial
from motefield_protocol.core.node import Role
from motefield_protocol.models import RelayingModel
from support.relays import MODEL, best_power, reception

model = RelayingModel(**MODEL)


@pytest.mark.parametrize("distance", [3, 20, 150, 4000])
def test_relay_power_is_what_a_numerical_search_finds(distance):
    power = model.relay_power(distance)
    assert power == pytest.approx(best_power(distance), rel=1e-5)
    assert model.relay_reception(distance) == pytest.approx(reception(power, distance))


def test_a_relay_on_the_base_is_always_heard_and_pays_only_to_receive():
    assert model.relay_reception(0) == pytest.approx(1)
    assert model.buffer(7 * model.packet_cost(0), 0) == 7


@pytest.mark.parametrize("packets", [1, 50, 250])
def test_farthest_is_where_the_buffer_falls_below_so_many_packets(packets):
    distance = model.farthest(5e-5, packets)
    assert model.buffer(5e-5, distance * (1 - 1e-7)) == packets
    assert model.buffer(5e-5, distance * (1 + 1e-7)) == packets - 1
    assert model.farthest(5e-5, 272) is None


def test_only_a_relay_pays_more_to_send_farther():
    assert model.send_cost(Role.EDGE, 5) == model.send_cost(Role.EDGE, 50) == 0.01 / 11e6
    assert model.send_cost(Role.RELAY, 50) == pytest.approx(best_power(50) / 11e6, rel=1e-5)


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (10, 0.3), (200, 0.97), (10**12, 1e-11), (10**12, 0.4)]
)
def test_binomial_draws_follow_the_distribution(trials, chance):
    random, exact = Random(1), stats.binom(trials, chance)
    draws = [binomial(random, trials, chance) for _ in range(1500)]
    for point in exact.ppf([0.1, 0.5, 0.9]):
        assert statistics.fmean(draw <= point for draw in draws) == pytest.approx(exact.cdf(point), abs=0.045)
    assert (binomial(random, trials, 0.0), binomial(random, trials, 1.0)) == (0, trials)
