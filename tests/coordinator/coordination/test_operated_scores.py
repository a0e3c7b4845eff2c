"""The net figures of a world that changes, and what a run says of each source."""

from pathlib import Path

import pytest

import motefield
from motefield_agents import Decision, Online
from support.measured import linked
from support.networks import line_network, random_network
from support.online import kinds, online

TUTORIAL = f"{Path(__file__).parents[3] / 'examples' / 'residual_energy.py'}:ResidualEnergy"
DAY = 86400


class DownTheLine(Online):
    """Sends no message. Each node forwards to the one before it."""

    def step(self, round, inbox):
        return {}

    def decision(self):
        return Decision(shares={min(self.node.neighbours): 1} if self.node.generates else {})


def test_an_online_node_sees_its_battery_the_time_and_its_traffic():
    seen = {}

    class Watching(DownTheLine):
        def step(self, round, inbox):
            node = self.node
            seen[node.id, round] = node.time, node.battery, node.generated, node.received, node.sent
            return {}

    result = online(line_network(3), Watching, steps=100)
    step = result.optimum / 100
    bits, sending = 200 * step, 5e-8 + 1.3e-15 * 100**4
    assert seen["n3", 11] == pytest.approx((10 * step, 5e4 - 10 * bits * sending, bits, 0, bits))
    assert seen["n1", 11][2:] == pytest.approx((bits, 2 * bits, 3 * bits))


def test_the_score_is_the_first_death_times_the_worst_delivery_ratio():
    result = online(line_network(3), DownTheLine, steps=200)
    sources = result.operation.sources
    assert [sources[node]["mean_hops"] for node in ("n1", "n2", "n3")] == pytest.approx([1, 2, 3])
    assert 0.97 < sources["n3"]["delivery_ratio"] < sources["n1"]["delivery_ratio"]
    assert result.objective == pytest.approx(result.operation.first_death * sources["n3"]["delivery_ratio"])
    assert (result.net_objective, result.stop_reason, result.messages) == (result.objective, "online", 0)
    assert 0 < result.gap < 0.02


def test_starving_a_far_source_gains_nothing():
    class Selfish(DownTheLine):
        def decision(self):
            return Decision() if self.node.id == "n3" else super().decision()

    result = online(line_network(3), Selfish, steps=100)
    assert result.operation.first_death > 1.4 * result.optimum
    assert (result.objective, result.operation.sources["n3"]["delivered"]) == (0, 0)


def test_messages_are_paid_from_the_batteries():
    class Talkative(DownTheLine):
        def step(self, round, inbox):
            return {"base": "x" * 99_998} if self.node.id == "n1" else {}

    quiet, loud = (online(line_network(3), kind, steps=100) for kind in (DownTheLine, Talkative))
    assert loud.operation.energy["n1"]["control"] == pytest.approx(loud.messages * 8e5 * 1.8e-7, rel=0.02)
    assert loud.operation.first_death / quiet.operation.first_death == pytest.approx(
        1 - loud.spent["n1"] / 5e4, abs=1e-4
    )


def test_the_tutorials_online_algorithm_sees_batteries_drain():
    result = online("afn-10", TUTORIAL, steps=500)
    blind = online("afn-10", TUTORIAL, steps=500, parameters={"caution": 0})
    assert result.gap < 0.1 < 0.3 < blind.gap
    assert blind.objective == pytest.approx(
        motefield.solve("lifetime", "afn-10", method="min-power").objective, rel=0.05
    )


@pytest.mark.parametrize("algorithm", ["central", "min-power", "online-prices"])
def test_a_rate_that_rises_is_measured_against_the_clairvoyant_lifetime(algorithm):
    """The lone source sends at 1.8e-7 J/b. It has spent a tenth of its battery when its rate trebles."""
    life = 5e4 / (200 * 1.8e-7)
    events = [{"time": life / 10, "change": "n1", "rate": 600}]
    result = online(line_network(1), algorithm, events=events, steps=500 if "online" in algorithm else None)
    assert result.clairvoyant == pytest.approx(0.4 * life)
    assert result.net_objective == pytest.approx(0.4 * life, rel=0.003)
    assert result.net_gap == pytest.approx(1 - result.net_objective / result.clairvoyant, abs=1e-6)


@pytest.mark.parametrize("algorithm", ["central", "online-prices", "rpl", "replan"])
def test_data_turns_to_a_link_that_appears_when_its_own_goes(algorithm):
    network = linked(dict.fromkeys(["base a", "base b", "a s"], (1, 1)), s={"battery": 1e6})
    life = motefield.solve("lifetime", network).objective
    links = [(0.2, "b", "s", 1), (0.2, "s", "b", 1), (0.3, "s", "a", 0)]
    events = [{"time": at * life, "link": [one, other], "pdr": pdr} for at, one, other, pdr in links]
    result = online(network, algorithm, events=events, steps=None if algorithm == "central" else 300)
    assert next(iter(result.operation.deaths)) == "b"
    assert result.operation.sources["s"]["delivery_ratio"] > 0.97
    assert life < result.net_objective < result.clairvoyant


@pytest.mark.parametrize("kind", ["grid", "mixed roles", "measured links"])
def test_the_net_figure_of_a_frozen_plan_is_the_first_death_of_a_charged_run(kind):
    options = {"changes": 5, "seed": 1}
    plain, charged = (online(kinds(8)[kind], "central", charge=charge, **options) for charge in (False, True))
    assert plain.net_objective == charged.net_objective == pytest.approx(charged.operation.first_death)
    assert plain.net_objective <= plain.clairvoyant != pytest.approx(plain.optimum)


def test_random_changes_follow_the_seed_and_not_the_algorithm():
    def changes(algorithm, seed):
        result = online(random_network(6), algorithm, changes=7, seed=seed, steps=50)
        return result.clairvoyant

    assert changes("rpl", 1) == changes("central", 1) != changes("rpl", 2)


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        ("lifetime", {"algorithm": "rpl", "operate": False}, "cannot go with --no-operate"),
        ("rates", {"algorithm": "rpl"}, "rpl"),
        ("rates", {"events": [{"time": DAY, "change": "n1", "rate": 1}]}, "no event that changes a rate"),
        ("lifetime", {"algorithm": "rpl", "steps": 5}, "steps must be from 10"),
        ("base-placement", {"changes": 3}, "takes no --changes"),
    ],
)
def test_what_cannot_be_done_is_refused(problem, options, cause):
    with pytest.raises(motefield.InputError, match=cause):
        motefield.run(problem, "afn-10", bus="memory", **options)
