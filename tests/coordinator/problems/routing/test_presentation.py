"""Solutions as a person sees them."""

import pytest

import motefield
from motefield.central.solving import solve_tables
from support.networks import line_network, random_network


def test_lifetimes_are_grouped_by_level_in_days():
    _, levels, routing = solve_tables(motefield.solve("node-lifetimes", "afn-10"))
    assert levels.rows[0] == ("45.71 days", "3", "n3, n6, n7")
    assert [row[0] for row in routing.rows if row[2] == "100.0%"] == ["n3", "n6", "n7"]


def test_a_large_network_shows_its_most_drained_nodes():
    _, routing = solve_tables(motefield.solve("lifetime", random_network(70)))
    assert routing.title.endswith("(the 60 most drained of 70)")
    assert (len(routing.rows), routing.rows[0][2]) == (60, "100.0%")


@pytest.mark.parametrize("problem", ["lifetime", "node-lifetimes", "rates"])
def test_a_plot_keeps_the_name_as_text(problem, tmp_path):
    result = motefield.solve(problem, line_network(2) | {"name": r"$\nonsense$"})
    figure = result.plot(tmp_path / "flows.svg")
    assert figure.axes[0].get_title().startswith(r"\$\nonsense\$: ")


def measured_line(*, placed):
    """n1 is on mains, n2 and the base hear each other too seldom, and n3 does not hear the base."""
    network = line_network(3)
    network["nodes"][1]["battery"] = "mains"
    ratios = {("base", "n1"): 0.9, ("n1", "n2"): 0.8, ("n2", "n3"): 0.5, ("base", "n2"): 0.2}
    ratios |= {pair[::-1]: pdr for pair, pdr in ratios.items()} | {("n3", "base"): 0.4}
    for node in () if placed else network["nodes"]:
        del node["x"], node["y"]
    links = [{"from": sender, "to": receiver, "pdr": pdr} for (sender, receiver), pdr in ratios.items()]
    return network | {"radio": {"links": links}, "energy": network["energy"] | {"tx_amplifier": 0}}


def test_a_node_on_mains_has_its_row():
    _, routing = solve_tables(motefield.solve("lifetime", measured_line(placed=False)))
    name, _, used, hops = routing.rows[0]
    assert (name, used, hops.split()[0]) == ("n1", "on mains", "base")


@pytest.mark.parametrize("placed", [True, False])
def test_a_plot_tells_links_apart_and_has_metres_only_if_they_are_real(placed):
    axes, bar = motefield.solve("lifetime", measured_line(placed=placed)).plot().axes
    assert {"on mains", "too weak for data", "one way"} < {
        text.get_text() for text in axes.get_legend().texts
    }
    assert [len(lines.get_segments()) for lines in axes.collections[-3:]] == [1, 1, 3]
    assert bar.get_ylabel().startswith("delivery ratio")
    assert axes.get_xlabel().startswith("x (m)" if placed else "Positions are not real")
    assert bool(len(axes.get_xticks())) == placed
