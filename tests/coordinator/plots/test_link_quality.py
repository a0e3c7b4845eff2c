"""Measured links, as pairs of three kinds."""

import motefield
from motefield.plots.link_quality import Pairs, links_in_range
from support.networks import line_network

LINKS = [("a", "b", 0.5), ("b", "a", 0.2), ("a", "c", 0.3), ("c", "a", 0.3), ("c", "b", 1.0), ("b", "c", 0.0)]


def test_each_pair_is_usable_or_weak_or_one_way():
    pairs = Pairs.among("abcd", [*LINKS, ("a", "d", 0.0), ("a", "gone", 1.0)], 0.1)
    assert list(zip(pairs.one, pairs.other, strict=True)) == [(0, 1), (0, 2), (1, 2)]
    assert [kind.nonzero()[0].tolist() for kind in (pairs.usable, pairs.weak, pairs.one_way)] == [
        [0],
        [1],
        [2],
    ]
    assert pairs.quality.tolist() == [0.1, 0.09, 0]


def test_too_many_pairs_are_sampled(monkeypatch):
    monkeypatch.setattr("motefield.plots.link_quality.MOST_PAIRS_DRAWN", 2)
    drawn, step = Pairs.among("abc", LINKS, 0.1).sample()
    assert (len(drawn), step) == (2, 2)


def test_a_measured_link_beyond_the_range_is_no_link():
    network = line_network(2)
    base, near, far = (node["id"] for node in network["nodes"])
    network["radio"]["links"] = [{"from": node, "to": base, "pdr": 0.5} for node in (near, far)]
    assert links_in_range(motefield.load_scenario(network)) == [(near, base, 0.5)]
