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
