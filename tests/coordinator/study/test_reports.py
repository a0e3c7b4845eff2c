import shutil
import struct

import pytest

import motefield
from support.browser import HOSTILE_NAMES, chromium
from support.study import MARKUP, VERSION_1, diamond, read_csv


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture
def svg_only(monkeypatch):
    """The page needs no other format, and those take three quarters of the time."""
    monkeypatch.setattr("motefield.study.reporting.FORMATS", ["svg"])


def open_alone(browser, page, tmp_path):
    """Open the page away from the files that came with it, and check that it is whole and inert."""
    (tmp_path / "alone").mkdir()
    browser.open(shutil.copy(page, tmp_path / "alone" / "page.html").as_uri())
    widths = browser.run("return [...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)
    assert len(widths) == len(browser.texts("figure"))
    assert (browser.errors(), browser.fetched(), browser.texts("script")) == ([], [], [])
    assert browser.run("return document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_a_runs_report_stands_alone_and_keeps_names_as_text(browser, tmp_path):
    open_alone(browser, motefield.report(VERSION_1 / "run", out=tmp_path / "report"), tmp_path)
    assert MARKUP in browser.text("h1")
    assert set(HOSTILE_NAMES) <= set(browser.texts("td"))
    gap = motefield.load_record(VERSION_1 / "run").result.gap
    assert f"{gap:.3%}" in browser.texts(".headlines dd")

    figures = tmp_path / "report" / "figures"
    names = ("network", "gap", "messages", "alive", "batteries")
    assert {path.name for path in figures.iterdir()} == {
        f"{n}.{k}" for n in names for k in ("png", "svg", "pdf")
    }
    assert struct.unpack(">I", (figures / "gap.png").read_bytes()[16:20]) == (3.5 * 300,)
    assert b"/Type3" not in (figures / "gap.pdf").read_bytes()
    assert "'=1+1" in {row["node"] for row in read_csv(tmp_path / "report" / "csv" / "nodes.csv")}


@pytest.mark.slow
def test_a_sweeps_report_has_its_table_and_figures(browser, svg_only, tmp_path):
    open_alone(browser, motefield.report(VERSION_1 / "sweep", out=tmp_path / "report"), tmp_path)
    assert MARKUP in browser.text("h1")
    assert browser.texts(".grid td:first-child") == ["min-power"] * 2 + ["central"] * 2
    assert browser.texts(".grid td:nth-child(2)") == ["0%", "40%"] * 2
    assert "figures/convergence.pdf" in browser.text("figcaption")


@pytest.mark.parametrize("lines", [0, pytest.param(25, marks=pytest.mark.slow)])
def test_a_killed_run_has_a_report_that_says_so(lines, svg_only, tmp_path):
    folder = shutil.copytree(VERSION_1 / "run", tmp_path / "run")
    (folder / "result.json").unlink()
    for path in folder.glob("*.jsonl"):
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:lines]) + b'{"torn')
    page = motefield.report(folder).read_text()
    assert "did not finish" in page
    assert ("figures/batteries.pdf" in page) == bool(lines)


def test_a_sweep_with_no_run_yet_has_a_report_that_says_so(tmp_path):
    shutil.copy(VERSION_1 / "sweep" / "sweep.json", tmp_path)
    assert "8 of 8 runs are yet to be done" in motefield.report(tmp_path).read_text()


@pytest.mark.slow
def test_scenarios_with_one_name_are_told_apart_and_compared_and_notes_are_kept(svg_only, tmp_path):
    wider = diamond("$x^") | {"radio": {"range": 300}, "events": [{"fail": MARKUP, "round": 2}]}
    wider["nodes"].append(wider["nodes"][1] | {"id": "far", "y": 329.0})  # it hears only MARKUP
    grid = {"algorithms": "min-power", "seeds": 1, "operate": True, "jobs": 1}
    result = motefield.sweep("lifetime", [diamond("$x^"), wider], out=tmp_path, **grid)
    assert [row["scenario"] for row in result.table] == ["$x^ #1", "$x^ #2"]
    assert result.table[0]["first_death"] == pytest.approx(result.table[0]["objective"], rel=0.01)
    page = motefield.report(tmp_path).read_text()
    assert "figures/gap.pdf" in page and "figures/convergence-2.pdf" in page and "first death" in page
    assert "In 1 of 2 runs: Cut off from every base, and left out of the score: far." in page
    assert float(read_csv(tmp_path / "runs.csv")[0]["bound"]) == pytest.approx(result.runs[0]["optimum"])


def test_a_folder_with_nothing_to_report_is_bad_input(tmp_path):
    with pytest.raises(motefield.InputError, match=r"has no record\.json or sweep\.json"):
        motefield.report(tmp_path)
    assert not list(tmp_path.iterdir())
