"""`compare` ranks by the net figure, and its verdict claims no more than the runs show."""

import json
from dataclasses import replace

import pytest

import motefield
from motefield.cli.output import print_tables
from motefield.study.comparing import comparison_notes, comparison_tables
from support.command import motefield_command

DAY = 86400
EMPTIED = "There is no net figure: control messages alone empty the batteries of n1."


@pytest.fixture(scope="module")
def relays():
    """The auction has the best gross figure of the algorithms, but cannot be paid for."""
    return motefield.compare("relay-assignment", "relay-10")


@pytest.fixture
def made(relays):
    """Return a comparison of `lifetime` whose runs have these net gaps, or these other fields."""

    def one(name, given):
        fields = given if isinstance(given, dict) else {"net_gap": given}
        gap = fields.get("net_gap")
        usual = {"net_gap": gap, "net_objective": None if gap is None else 100 * DAY * (1 - gap)}
        return replace(relays.runs[0], problem="lifetime", algorithm=name, **usual | fields)

    def make(**runs):
        every = [one(name, given) for name, given in runs.items()]
        return motefield.Comparison(problem="lifetime", optimum=100 * DAY, runs=every, baselines=[])

    return make


def test_rows_keep_their_order_and_the_table_is_ranked(relays):
    rows = relays.rows()
    assert [(row["name"], row["rank"], row["net_note"]) for row in rows] == [
        ("central", 1, None),
        ("auction", None, "batteries emptied"),
        ("nearest", 2, None),
        ("nearest", None, "no messages counted"),
        ("cluster", None, "no messages counted"),
    ]
    assert rows[1]["gap"] < rows[2]["gap"] < rows[2]["net_gap"] == relays.runs[2].net_gap
    assert len({tuple(row) for row in rows}) == 1
    ranked = [row[0] for row in comparison_tables(relays)[0].rows]
    assert ranked == ["1 central", "2 nearest", "– auction", "– nearest", "– cluster"]
    assert "the central plan beats the best distributed algorithm, nearest, by" in relays.verdict
    assert relays.verdict.endswith("; baselines count no messages, so they cannot win.")


@pytest.mark.parametrize(
    ("runs", "ranks", "said"),
    [
        (
            {"central": 0.01, "a": 0.2, "b": 0.04},
            [1, 3, 2],
            "b, by 3.000% of the optimum: 99 days against 96",
        ),
        ({"central": 0.1, "a": 0.02}, [2, 1], "a, beats the central plan by 8.000% of the optimum: 98 days"),
        ({"central": 0.0, "a": 9e-6, "b": 0.1}, [1, 1, 3], "algorithm, a, tie at 100 days"),
        ({"central": {"notes": [EMPTIED]}, "a": 0.5}, [None, 1], "a wins, with 50 days, as the central plan"),
        ({"central": 0.0, "a": {"objective": None}}, [1, None], "has a net figure (no answer was reached)"),
        ({"central": {"notes": [EMPTIED]}, "a": {"notes": [EMPTIED]}}, [None, None], "No approach wins"),
        ({"central": 0.0}, [1], "no distributed algorithm to beat"),
        ({"central": 0.0, "a": {"net_gap": 0.3, "stop_reason": "out_of_rounds"}}, [1, 2], "limit cut off a,"),
        (
            {"central": 0.1, "a": {"net_gap": 0.0, "values": {"n": 1}, "optimal_values": {"n": 2}}},
            [2, 1],
            "a leaves one node 50.000% short",
        ),
    ],
)
def test_the_verdict_says_who_won_and_what_qualifies_that(runs, ranks, said, made):
    comparison = made(**runs)
    assert [row["rank"] for row in comparison.rows()] == ranks
    assert said in comparison.verdict
    assert ". " not in comparison.verdict


def test_each_note_is_given_once_with_whose_it_is(made):
    notes = {"central": ["All.", "Air time."], "a": ["All.", "Stalled."], "b": ["Stalled.", "All."]}
    comparison = made(**{name: {"notes": own} for name, own in notes.items()})
    assert comparison_notes(comparison) == ["All.", "central: Air time.", "a, b: Stalled."]


def test_link_conditions_bring_a_note_that_the_central_plan_is_spared():
    comparison = motefield.compare("relay-assignment", "relay-coin-10", loss=0.1, rounds=5)
    assert comparison.to_dict()["notes"][-1].startswith("Link conditions do not apply to the central plan")


def test_the_tables_fit_80_columns_with_a_line_for_each_row(made, monkeypatch, capsys):
    levels = {"net_gap": 0.12345, "objective": 123.45 * DAY, "values": {"n": 1}, "optimal_values": {"n": 2}}
    comparison = replace(made(central=levels, subgradient=levels), problem="node-lifetimes")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    print_tables(comparison_tables(comparison))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["1", "subgradient", "87.655", "days", "12.345%", "123.45", "days", "0.000%", "50.000%"] in lines


@pytest.mark.slow
def test_the_command_prints_and_draws_the_verdict(relays, tmp_path):
    command = ("compare", "relay-assignment", "relay-10")
    done = motefield_command(*command, "--plot", tmp_path / "ranking.svg")
    assert done.stdout.splitlines()[-1] == relays.verdict
    assert done.stderr.count("control messages alone empty") == 1
    assert "no net figure: batteries emptied" in (tmp_path / "ranking.svg").read_text()
    assert json.loads(motefield_command(*command, "--json").stdout)["verdict"] == relays.verdict


@pytest.mark.slow
def test_a_scenario_that_is_only_solved_centrally_has_no_winner(tmp_path):
    points = [{"id": "a", "x": 0, "y": 0, "demand": 3}, {"id": "b", "x": 4, "y": 3, "demand": 1}]
    service = {"capacity": 5, "max_radius": 5, "setup_cost": 9, "grid": {"spacing": 2}, "points": points}
    comparison = motefield.compare("actuator-placement", {"service": service | {"refine": {"rounds": 1}}})
    assert comparison.verdict.startswith("No approach wins")
    assert {row["rank"] for row in comparison.rows()} == {None}
    assert len(comparison_tables(comparison)) == len(comparison.plot(tmp_path / "plot.png").axes) == 1
