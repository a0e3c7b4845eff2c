import json
import resource
import shutil
import subprocess

import pytest

import motefield
from motefield.coordination.job import prepare
from motefield.records import recorder
from motefield.records.storage import write_csv
from motefield_agents import Algorithm, Decision
from motefield_protocol.messages import NodeReport, Progress
from support.browser import until
from support.command import MOTEFIELD, motefield_command
from support.mosquitto import free_port
from support.study import FORMULA, MARKUP, VERSION_1, WILDCARDS, contents, diamond, read_csv

QUICK = {"algorithm": "min-power", "bus": "memory", "operate": False}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """A run in which the far node's first hop fails while the network operates."""
    folder = tmp_path_factory.mktemp("records") / "run"
    options = QUICK | {
        "operate": True,
        "loss": 0.2,
        "seed": 3,
        "events": [{"fail": MARKUP, "time": "900 days"}],
    }
    return motefield.run("lifetime", diamond(), out=folder, **options), motefield.load_record(folder)


@pytest.fixture
def old_record(tmp_path):
    return shutil.copytree(VERSION_1 / "run", tmp_path / "run")


def test_a_record_gives_back_the_result_that_the_run_gave(kept):
    result, record = kept
    assert record.state == "finished"
    assert record.result == result
    assert record.trace == result.trace
    assert {"motefield", "python", "highspy"} <= record.versions.keys()


def test_a_record_is_enough_to_repeat_its_run(kept):
    result, record = kept
    assert motefield.run(scenario=record.scenario, bus="memory", **record.settings).digest == result.digest


def test_recorded_states_agree_with_the_nodes_own_tallies(kept):
    result, record = kept
    last = {row["node"]: row for row in record.rows("nodes")}
    assert last["base"]["delivered"] == result.operation.delivered
    assert {node: last[node]["died_at"] for node in result.operation.deaths} == result.operation.deaths
    assert last[FORMULA]["battery"] == 0
    assert last[MARKUP]["battery"] > 0 and not last[MARKUP]["alive"]


def test_recorded_links_show_the_fallback_route_after_a_failure(kept):
    rows = [row for row in kept[1].rows("links") if row["sender"] == WILDCARDS and row["time"]]
    assert {row["receiver"] for row in rows if row["time"] < 850 * 86400} == {MARKUP}
    assert {row["receiver"] for row in rows if row["time"] > 1000 * 86400} == {FORMULA}


def test_in_csv_a_formula_stays_text_and_numbers_stay_numbers(kept, tmp_path):
    result, record = kept
    record.export_csv(tmp_path)
    rows = {row["node"]: row for row in read_csv(tmp_path / "nodes.csv")}
    assert list(rows) == ["base", MARKUP, "'=1+1", WILDCARDS]
    assert rows["'=1+1"]["y"] == "-90.0"
    assert float(read_csv(tmp_path / "result.csv")[0]["gap"]) == result.gap
    assert (tmp_path / "trace.csv").read_bytes().startswith(b"phase,round,")


@pytest.mark.parametrize("text", ["+1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "'quoted"])
def test_every_start_of_a_formula_is_marked_as_text_reversibly(text, tmp_path):
    [row] = read_csv(write_csv(tmp_path / "one.csv", ["node"], [{"node": text}]))
    assert row["node"] == "'" + text


@pytest.mark.parametrize("held", ["record", "sweep", "scenario"])
def test_what_is_in_the_way_is_refused_before_the_run_and_left_alone(held, tmp_path):
    if held == "scenario":
        (tmp_path / "scenario.yaml").write_text("# my own")
    else:
        shutil.copytree(VERSION_1 / {"record": "run"}.get(held, held), tmp_path, dirs_exist_ok=True)
    before, rounds = contents(tmp_path), []
    with pytest.raises(motefield.InputError, match=f"already holds .*{held}"):
        motefield.run("lifetime", diamond(), out=tmp_path, progress=rounds.append, **QUICK)
    assert contents(tmp_path) == before
    assert not rounds


def test_a_run_that_never_begins_leaves_nothing_to_block_the_next(tmp_path):
    with pytest.raises(motefield.RunError, match="cannot reach"):
        motefield.run("lifetime", diamond(), broker=f"mqtt://127.0.0.1:{free_port()}", out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_run_that_fails_keeps_its_trace_and_the_cause(tmp_path):
    class Breaks(Algorithm):
        def step(self, round, inbox):
            return {} if round < 9 else 1 / 0

        def decision(self):
            return Decision()

    with pytest.raises(motefield.RunError):
        motefield.run("lifetime", diamond(), out=tmp_path, **QUICK | {"algorithm": Breaks})
    record = motefield.load_record(tmp_path)
    assert (record.state, record.result) == ("failed", None)
    assert "ZeroDivisionError" in record.error
    assert record.trace


@pytest.mark.slow
def test_a_killed_run_leaves_a_readable_record(tmp_path):
    flags = ["--algorithm=central", "--bus=memory", "--pace=0.1", f"--out={tmp_path}"]
    states = tmp_path / "states.jsonl"
    with subprocess.Popen([*MOTEFIELD, "run", "lifetime", "afn-10", *flags]) as process:
        try:
            until(lambda: states.exists() and states.read_text().count("operating") > 2)
        finally:
            process.kill()
    record = motefield.load_record(tmp_path)
    assert record.state == "unfinished"
    assert 0 < record.states[-1].nodes["n7"].battery < 5e4


@pytest.mark.parametrize("name", ["trace.jsonl", "states.jsonl"])
def test_a_torn_last_line_is_left_out_but_damage_elsewhere_is_named(name, old_record):
    (old_record / "result.json").unlink()
    first, second, third, *_ = (old_record / name).read_bytes().splitlines(keepends=True)
    (old_record / name).write_bytes(first + second + third[:-9])
    record = motefield.load_record(old_record)
    assert len(record.trace if name == "trace.jsonl" else record.states) == 2
    (old_record / name).write_bytes(first + second[9:] + third)
    with pytest.raises(motefield.InputError, match=f"{name}:2: is damaged"):
        motefield.load_record(old_record).rows("nodes")


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_what_an_editor_has_saved_again_reads_the_same(kind, line_end, tmp_path):
    def tables(folder):
        if kind == "sweep":
            return motefield.load_sweep(folder).to_dict()
        return [motefield.load_record(folder).rows(name) for name in ("trace", "nodes", "links", "result")]

    for path, content in contents(shutil.copytree(VERSION_1 / kind, tmp_path / kind)).items():
        path.write_bytes(content.decode().replace("\n", line_end).rstrip().encode("utf-8-sig"))
    assert tables(tmp_path / kind) == tables(VERSION_1 / kind)


def test_a_successor_keeps_its_record_beside_the_first(old_record):
    before, job = contents(old_record), prepare("lifetime", motefield.load_scenario(diamond()))
    for name in ("run-2", "run-3"):
        with recorder.recording(old_record, job, beside=True) as observer:
            observer.began(job, job.scenario)
        assert motefield.load_record(old_record / name).state == "unfinished"
    assert before.items() <= contents(old_record).items()


def test_states_thin_out_as_a_record_grows_but_the_trace_and_the_last_state_are_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "BYTES_A_HALVING", 1000)
    job = prepare("lifetime", motefield.load_scenario(diamond()))
    with recorder.recording(tmp_path, job) as observer:
        observer.began(job, job.scenario)
        for round in range(1, 3001):
            nodes = {FORMULA: NodeReport(battery=round)} | ({MARKUP: NodeReport()} if round < 50 else {})
            observer.saw(Progress(phase="deciding", round=round, alive=len(nodes)), nodes)
    record = motefield.load_record(tmp_path)
    assert len(record.trace) == 3000
    assert (tmp_path / "states.jsonl").stat().st_size < 12_000
    assert record.states[-1].nodes == {FORMULA: NodeReport(battery=3000)}
    for progress, nodes in record.states:
        assert (nodes[FORMULA].battery, len(nodes)) == (progress.round, progress.alive)


def test_a_record_of_version_1_opens():
    record = motefield.load_record(VERSION_1 / "run")
    assert (record.state, record.result.algorithm, record.scenario.links.loss) == (
        "finished",
        "min-power",
        0.1,
    )
    assert list(record.result.operation.deaths) == [FORMULA, MARKUP]
    assert record.states[-1].nodes[WILDCARDS].tally.cut_off


def test_a_record_of_a_later_version_is_refused(old_record):
    head = old_record / "record.json"
    head.write_text(json.dumps(json.loads(head.read_text()) | {"version": 2}))
    with pytest.raises(motefield.InputError, match="reads version 1, not 2"):
        motefield.load_record(old_record)


def test_a_full_disk_ends_the_record_but_the_result_is_still_printed(tmp_path, monkeypatch):
    # Python 3.11 keeps bytecode that the limit cut short, and every later import of it fails.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    flags = ("--algorithm", "admm", "--bus", "memory", "--no-operate", "--json", "--out", tmp_path / "run")
    done = motefield_command("run", "lifetime", "afn-10", *flags, preexec_fn=limit_files)
    assert json.loads(done.stdout)["stop_reason"] == "converged"
    assert done.returncode == 1
    assert "cannot be written" in done.stderr
    assert motefield.load_record(tmp_path / "run").state == "unfinished"
