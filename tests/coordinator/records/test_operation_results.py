"""What tables, figures, records and reports say of online runs, and of runs with timed events."""

import shutil
from dataclasses import replace

import pytest

import motefield
from motefield.common.tables import show
from motefield.coordination.run_tables import run_progress_line, run_tables
from motefield.problems.problem import load_problem
from support.study import FAILURE, FORMULA, MARKUP, WILDCARDS, diamond, diamond_clairvoyant, read_csv

BEST = show(diamond_clairvoyant(), "s")


def recorded(folder, **settings):
    motefield.run("lifetime", diamond(), bus="memory", events=[FAILURE], out=folder, **settings)
    return motefield.load_record(folder)


@pytest.fixture(scope="module")
def online(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("online"), algorithm="online-prices", steps=200)


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("frozen"), algorithm="central")


def test_with_timed_events_the_headline_is_what_operation_measured(frozen):
    result = frozen.result
    rows = run_tables(result)[0].rows
    names = ["clairvoyant optimum", "net lifetime", "net gap", "failed", "without the events"]
    assert [name for name, _ in rows[:5]] == names
    assert rows[0][1].startswith(BEST) and rows[1][1].startswith(show(result.net_objective, "s"))
    assert result.net_objective == pytest.approx(result.operation.first_death, rel=1e-3)
    assert rows[3][1] == f"{MARKUP} at 100 days"


def test_a_figure_that_leaves_the_events_out_says_so(frozen):
    unmeasured = replace(frozen.result, clairvoyant=None, net_objective=None, net_gap=None)
    assert dict(run_tables(unmeasured)[0].rows)["lifetime"].endswith("without the events in operation")


def test_an_online_run_has_time_steps_and_its_score_is_explained(online):
    result, facts = online.result, dict(run_tables(online.result)[0].rows)
    source = result.operation.sources[WILDCARDS]
    ratio = source["delivered"] / source["generated"]
    score = show(result.operation.first_death * ratio, "s")
    assert facts["net lifetime"] == f"{score}, first death × worst delivery ratio"
    assert facts["worst delivery ratio"] == f"{ratio:.3%} ({WILDCARDS})"
    assert facts["time steps"].endswith(f"of {show(diamond_clairvoyant() / 200, 's')} each")
    assert not facts.keys() & {"rounds", "gap", "lifetime"}
    first, second = (run_progress_line(point, load_problem("lifetime")) for point in online.trace[:2])
    assert first == f"starting: the optimum is {BEST}" and second.startswith("time step ")


def test_only_the_worst_served_of_many_sources_are_printed(online):
    figures = {"generated": 1.0, "delivered": 1.0}
    sources = {f"n{n}": figures | {"delivery_ratio": 1.0, "mean_hops": n} for n in range(30)}
    sources["starved"] = figures | {"delivery_ratio": 0.0, "mean_hops": None}
    table = run_tables(replace(online.result, operation=replace(online.result.operation, sources=sources)))[
        -1
    ]
    assert table.title.startswith("The 10 worst served of 31 sources")
    assert [row[:3] for row in table.rows[:2]] == [("starved", "0.000%", "–"), ("n29", "100.000%", "29.00")]


@pytest.mark.parametrize("kind", ["online", "frozen"])
def test_the_table_of_sources_has_their_hops_and_their_energy(kind, request, tmp_path):
    record = request.getfixturevalue(kind)
    rows = {row["source"]: row for row in read_csv(record.export_csv(tmp_path)[-1])}
    assert float(rows[WILDCARDS]["mean_hops"]) == pytest.approx(2)  # it is out of the base's range
    assert float(rows[MARKUP]["generated"]) == pytest.approx(200 * FAILURE["time"], rel=0.05)
    joules = sum(float(rows[f"'{FORMULA}"][f"{use}_joules"]) for use in ("data", "control", "idle"))
    assert joules == pytest.approx(5e4)  # its battery ran out
    assert record.rows("result")[0]["clairvoyant"] == pytest.approx(diamond_clairvoyant())


def test_an_online_runs_nodes_have_spent_nothing_at_the_start(online):
    rows = [row for row in online.rows("nodes") if row["node"] == FORMULA]
    assert rows[0]["spent"] is None and rows[-1]["spent"] == online.result.spent[FORMULA] > 0


def test_an_online_run_is_drawn_with_its_mean_flows_and_its_messages(online, tmp_path):
    network, messages, _ = online.result.plot(tmp_path / "run.svg").axes
    arrows = {(text.xyann, text.xy) for text in network.texts if text.arrow_patch}
    assert arrows >= {((200, 0), (100, -90)), ((100, -90), (0, 0))}
    assert messages.lines[0].get_ydata()[-1] == online.result.messages
    assert list(messages.lines[1].get_xdata()) == [100]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["online", "frozen"])
def test_a_report_leads_with_the_net_figure_even_if_the_run_was_killed(kind, request, tmp_path, monkeypatch):
    monkeypatch.setattr("motefield.study.reporting.FORMATS", ["svg"])
    record = request.getfixturevalue(kind)
    folder = shutil.copytree(record.folder, tmp_path / "run")
    first = f"net lifetime</dt><dd>{show(record.result.net_objective, 's')}</dd>"
    page = motefield.report(folder).read_text()
    assert page.partition("<dt>")[2].startswith(first)
    assert f"<dt>clairvoyant optimum</dt><dd>{BEST}</dd>" in page and MARKUP not in page
    assert f"<dt>messages</dt><dd>{record.result.messages:,}</dd>" in page
    assert ("figures/gap.pdf" in page) == (kind == "frozen") == ("figures/delivery.pdf" not in page)
    (folder / "result.json").unlink()
    page = motefield.report(folder).read_text()
    assert page.partition("<dt>")[2].startswith(first) and f"clairvoyant optimum</dt><dd>{BEST}<" in page
