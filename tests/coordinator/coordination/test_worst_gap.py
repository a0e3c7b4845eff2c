"""The gap is of the lowest level; `worst_gap` is of whichever node fares worst."""

import json

import pytest

import motefield
from support.command import motefield_command
from support.networks import line_network
from support.programs import Direct


def starving_network():
    """Sending straight to the base is best for the weak n1, and far from it for n3."""
    network = line_network(3, radio_range=None)
    network["nodes"][1].update(battery=1.0, y=-100, x=0)
    network["nodes"][2].update(x=150, battery=5e7)
    return network


def test_a_run_names_a_starved_node_that_the_gap_hides():
    result = motefield.run(
        "node-lifetimes", starving_network(), algorithm=Direct, bus="memory", operate=False
    )
    direct, by_n2 = (5e-8 + 1.3e-15 * metres**4 for metres in (300, 150))
    assert result.gap == pytest.approx(0, abs=1e-9)
    assert result.to_dict()["worst_gap"] == result.worst_gap == pytest.approx(1 - by_n2 / direct)
    assert "n3, is 93.3" in " ".join(result.notes)


def test_a_problem_without_values_has_none():
    assert (
        motefield.run("lifetime", "afn-10", algorithm="central", bus="memory", operate=False).worst_gap
        is None
    )


@pytest.mark.slow
def test_compare_shows_where_a_baseline_falls_short_of_a_later_level():
    rows = json.loads(motefield_command("compare", "node-lifetimes", "afn-10", "--json").stdout)["rows"]
    [reserve] = [row for row in rows if row["name"] == "reserve"]
    assert reserve["gap"] < 1e-6
    assert reserve["worst_gap"] >= 1 - 142.7 / 146.1
    assert (
        "worst node's gap" in motefield_command("compare", "node-lifetimes", "afn-10", "--rounds", 50).stdout
    )


def test_a_sweep_keeps_it_for_each_run_and_each_cell(tmp_path):
    options = {"algorithms": "min-power", "seeds": 1, "jobs": 1}
    done = motefield.sweep("node-lifetimes", "afn-10", out=tmp_path, **options)
    alone = motefield.run("node-lifetimes", "afn-10", algorithm="min-power", bus="memory", operate=False)
    assert done.runs[0]["worst_gap"] == done.table[0]["worst_gap"] == alone.worst_gap > 0
