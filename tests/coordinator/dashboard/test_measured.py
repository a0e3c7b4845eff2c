"""Measured links, nodes with no position, and the net figure."""

from itertools import pairwise

import pytest

import motefield
from motefield.dashboard.view import Catalogue, Query
from motefield_protocol.codec import encode, split
from motefield_protocol.messages import MeasuredLinks, NodeState, RunStatus
from motefield_protocol.topics import Topics
from support.browser import chromium, until
from support.dashboard import Visitor, going_on
from support.mosquitto import mosquitto
from support.study import MARKUP, VERSION_1

NAMES = ["base", "mast", MARKUP, "far"]
QUICKLY = {"algorithm": "min-power", "bus": "memory", "operate": False, "pace": 0}


def chain(battery="20 kJ"):
    links = [(*ends, 0.9) for pair in pairwise(NAMES) for ends in (pair, pair[::-1])]
    links += [("far", "base", 0.5), ("far", "mast", 0.1), ("mast", "far", 0.2)]
    return {
        "version": 1,
        "energy": {"tx_fixed": 2e-7, "tx_amplifier": 0, "rx": 2e-7, "path_loss_exponent": 2},
        "radio": {"links": [dict(zip(("from", "to", "pdr"), link, strict=True)) for link in links]},
        "nodes": [
            {"id": "base", "role": "base"},
            {"id": "mast", "role": "relay", "battery": "mains"},
            *({"id": name, "battery": battery, "rate": 100} for name in NAMES[2:]),
        ],
    }


def watched_and_replayed(scenario, folder):
    """Return the result, then the last and the first moment as seen live and in the record."""
    with motefield.Dashboard(port=0) as live:
        result = motefield.run("lifetime", scenario, dashboard=live, out=folder, **QUICKLY)
        with motefield.Dashboard(folder, port=0) as replay:
            visitors = Visitor(live.url), Visitor(replay.url)
            return result, [(one.state(node="mast"), one.state(place=0)["moment"]) for one in visitors]


def places_in(state):
    nodes = state["nodes"]
    return {name: (x, y) for name, x, y in zip(nodes["ids"], nodes["x"], nodes["y"], strict=True)}


def net_of(moment):
    return next(tuple(rest) for label, *rest in moment["figures"] if label.startswith("net "))


def test_a_run_and_its_record_show_the_same_links_and_layout_and_the_net_figure(tmp_path):
    result, views = watched_and_replayed(chain("2 J"), tmp_path / "run")
    assert places_in(views[0][0]) == places_in(views[1][0])
    assert result.net_gap > result.gap + 1e-4
    for last, first in views:
        nodes, facts = last["nodes"], dict(last["moment"]["node"]["facts"])
        assert len(set(places_in(last).values())) == 4 and "not real" in nodes["caveat"]
        qualities = [[pair[2] for pair in nodes["links"][kind]] for kind in ("usable", "weak", "one_way")]
        assert qualities == [[81, 81, 81], [2], [0]]
        assert [nodes["ids"][at] for at in nodes["mains"]] == ["mast"]
        assert "position" not in facts and facts["battery"] == "none, on mains"
        assert (facts["there × back"], facts["links"]) == ("base 0.90 × 0.90", "2 for data, 1 too weak")
        assert f"gap {result.net_gap:.3%}" in net_of(last["moment"])[1]
        assert net_of(first) == ("–", "once deciding has ended")


def test_batteries_that_messages_empty_are_named_once_deciding_has_ended(tmp_path):
    _, views = watched_and_replayed(chain("10 uJ"), tmp_path / "run")
    for last, first in views:
        assert net_of(last["moment"])[0] == "none"
        assert "messages alone empty the batteries" in last["moment"]["net_note"]
        assert first["net_note"] == ""


def test_a_record_without_a_net_figure_is_not_said_to_have_empty_batteries():
    with motefield.Dashboard(VERSION_1 / "run", port=0) as dashboard:
        state = Visitor(dashboard.url).state()
    assert (net_of(state["moment"]), state["moment"]["net_note"]) == (("–", "not recorded"), "")
    assert (state["nodes"]["caveat"], state["nodes"]["links"]) == ("", None)


@pytest.mark.parametrize("order", [1, -1])
def test_retained_links_come_in_any_order_and_count_only_for_their_own_coordinator(order):
    catalogue, topics = Catalogue(), Topics("lab")

    def hear(heard):
        for topic, payload in heard:
            catalogue.hear(topic, payload, publish=print)
        return catalogue.answer(Query())

    def status(boot, **more):
        said = RunStatus(
            boot=boot, run=boot, scenario="s", problem="p", algorithm="a", state="deciding", **more
        )
        return [(topics.run, encode(said))]

    def fragments(boot, pdr):
        links = [(*pair, pdr) for pair in pairwise("abcd")]
        parts = split(encode(MeasuredLinks(boot=boot, min_pdr=0.1, links=links)), topics.links(0), 90)
        assert len(parts) > 2
        return [(topics.links(at), part) for at, part in enumerate(parts)]

    nodes = [(topics.node("h", name), encode(NodeState(id=name, role="sensor", boot="b"))) for name in "abcd"]
    before = hear([*nodes, *status("old"), *fragments("old", 0.5), (topics.links(99), b"\xff")][::order])
    assert len(before["nodes"]["links"]["one_way"]) == 3
    after = hear(status("old", lost=["b"]))
    assert places_in(after) == places_in(before) and sum(after["moment"]["alive"]) == 3
    assert hear(status("new"))["nodes"]["caveat"] == "Positions are not real, and no links are known."
    assert len(hear(fragments("new", 0.25))["nodes"]["links"]["one_way"]) == 3


@pytest.mark.slow
def test_a_page_opened_in_the_middle_of_a_run_on_a_broker_draws_its_links(tmp_path):
    inked = (
        "const canvas = document.getElementById('links');"
        "return canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)"
    )
    rounds = tmp_path / "run" / "trace.jsonl"
    with mosquitto(tmp_path) as broker, chromium() as browser:
        options = {"algorithm": "min-power", "broker": broker.url, "pace": 0.5, "out": rounds.parent}
        with going_on("lifetime", chain(), **options):
            until(lambda: rounds.exists() and rounds.stat().st_size)
            with motefield.Dashboard(broker=broker.url, port=0) as dashboard:
                browser.open(dashboard.url)
                until(lambda: browser.run(inked))
                assert "laid out by their links" in browser.text("#caveat")
                assert {"on mains", "too weak for data", "one way"} < set(browser.texts("#legend span"))
                browser.find("#find").send_keys("far")
                until(lambda: f"{MARKUP} 0.90 × 0.90" in browser.texts("#node-facts dd"))
                browser.find("#show-links").click()
                until(lambda: not browser.run(inked))
                assert browser.errors() == []
