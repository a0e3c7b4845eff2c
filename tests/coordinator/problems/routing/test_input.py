"""What the routing problems refuse, and what they say of input that is merely odd."""

import pytest

import motefield
from motefield.problems.routing import playout, scenarios
from motefield_protocol.errors import InputError
from support.networks import line_network

FREE = {"tx_fixed": 0, "tx_amplifier": 0, "rx": 0, "path_loss_exponent": 2}


def line_with(at, **change):
    network = line_network(3)
    network["nodes"][at].update(change)
    return network


@pytest.mark.parametrize("problem", ["lifetime", "node-lifetimes", "rates", "fair-rates"])
@pytest.mark.parametrize(
    ("network", "message"),
    [
        (line_with(0, role="relay", battery=1), "nodes: no base station"),
        (line_with(2, y=1000), r"nodes\[2\]: no path to a base .* 150 m from n2, n3$"),
        (line_with(1, role="edge"), "no path .* from n2, n3$"),
        (line_with(2, role="relay", battery=0), "no path .* from n3$"),
        (line_with(3, role="relay", y=1000), "no path .* from n3$"),
        (line_with(2, battery=None), r"nodes\[2\]: n2 has no battery"),
        (line_with(2, battery=0), r"nodes\[2\].battery: n2 has data to send but an empty battery"),
        (line_with(2, battery=1e200), r"nodes\[2\].battery: 1e\+200 is outside"),
        (line_with(2, x=1e200), "put link costs out of range"),
        (line_with(1, role="radio"), r"nodes\[1\].role: n1 is a radio"),
        (line_network(0), "no node generates data"),
        (line_network(3) | {"energy": None}, "energy: is missing"),
        (line_network(3) | {"energy": FREE}, "energy: .*(no cost|costs nothing)"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(problem, network, message):
    with pytest.raises(InputError, match=message):
        motefield.solve(problem, network)


def test_a_rate_is_needed_only_where_it_is_not_chosen():
    network = line_with(2, rate=None)
    with pytest.raises(InputError, match=r"nodes\[2\]: n2 has no rate"):
        motefield.solve("lifetime", network)
    assert motefield.solve("rates", network).values == motefield.solve("rates", line_network(3)).values


def test_only_fair_rates_does_without_a_required_lifetime():
    network = line_network(3) | {"required_lifetime": None}
    with pytest.raises(InputError, match="required_lifetime: is missing"):
        motefield.solve("rates", network)
    result, stated = motefield.solve("fair-rates", network), motefield.solve("fair-rates", line_network(3))
    assert "for 1 s" in result.notes[0]
    assert result.objective == pytest.approx(stated.objective * 100 * 86400)


@pytest.mark.parametrize("problem", ["lifetime", "node-lifetimes", "rates", "fair-rates"])
def test_an_empty_relay_is_left_out_with_a_note(problem):
    network = line_network(3)
    network["nodes"].append({"id": "flat", "role": "relay", "x": 50, "y": 0, "battery": 0})
    result = motefield.solve(problem, network)
    assert result.objective == pytest.approx(motefield.solve(problem, line_network(3)).objective)
    assert result.notes == ["Left out, as their batteries are empty: flat."]


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr(scenarios, "MAX_PAIRS", 5)
    with pytest.raises(InputError, match="6 pairs of nodes are in range, past the limit of 5"):
        motefield.solve("lifetime", line_network(3, radio_range=None))


def test_a_baseline_says_when_it_stops_for_size(monkeypatch):
    monkeypatch.setattr(playout, "MAX_FLOWS", 15)
    result = motefield.solve("node-lifetimes", "afn-10", method="min-power")
    assert len(result.solution["intervals"]) == 2
    assert "limit of 15 flows was reached; 8 of the sources" in result.notes[0]
