"""The protocol page and the schemas are enough to write a device from."""

import ast
import json
import runpy
import sys

import pytest

import motefield
from support.deploy import DEADLINE, until
from support.hardware import FIELD, ROOT, check_against_schemas, external, facts_of, validator, with_nodes

DEVICE = ROOT / "tests/hardware/paho_device.py"


def test_the_schemas_are_current():
    folder = ROOT / "protocol/schema"
    written = {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.json")}
    current = runpy.run_path(str(folder / "generate.py"))["schema_files"]()
    stale = [name for name in written.keys() | current.keys() if written.get(name) != current.get(name)]
    assert not stale, "run `python protocol/schema/generate.py`"


@pytest.mark.parametrize("change", [{"v": 2}, {"v": None}, {"round": 0}, {"messages": [["n1", ""]]}])
def test_a_schema_rejects_a_wrong_message(change):
    bundle = {"v": 1, "stage": "r.0", "boot": "b", "round": 1}
    assert validator("bundle").is_valid(bundle)
    wrong = {key: value for key, value in (bundle | change).items() if value is not None}
    assert not validator("bundle").is_valid(wrong)


def test_the_test_device_imports_nothing_of_ours():
    nodes = list(ast.walk(ast.parse(DEVICE.read_text())))
    assert not any(isinstance(node, ast.ImportFrom) for node in nodes)
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert imported - sys.stdlib_module_names == {"paho.mqtt.client"}


def test_a_device_written_with_paho_reports_takes_its_plan_and_sends_data(bench):
    watcher, mixed = bench.watcher(), external(FIELD, "n3")
    own = {"battery": 9000.0, "x": 310.0}
    bench.start(sys.executable, DEVICE, bench.broker.port, "lab", json.dumps(facts_of(FIELD, "n3") | own))
    bench.hosts(1, scenario=mixed)
    settings = {"algorithm": "central", "events": [{"fail": name, "time": 2e8} for name in ("n1", "n2")]}
    ours = bench.coordinate(scenario=mixed, **settings).result(DEADLINE)
    emulated = motefield.run("lifetime", with_nodes(FIELD, n3=own), bus="memory", **settings)
    assert (ours.decisions, ours.repeatable) == (emulated.decisions, True)
    assert ours.operation.deaths["n3"] == pytest.approx(ours.optimum)
    assert ours.operation.delivered == pytest.approx(emulated.operation.delivered)
    used = check_against_schemas(watcher.heard)
    assert used == {"host-status", "node-state", "order", "bundle", "body", "report", "run-status"}


def test_what_a_board_must_not_say_is_counted_and_fails_no_node(bench):
    watcher, mixed = bench.watcher(), external(FIELD, "n3")
    bench.hosts(1, scenario=mixed)
    run = bench.coordinate(scenario=mixed, algorithm="min-power", operate=False)
    until(lambda: watcher.latest("/run") and watcher.latest("/h1/status"))
    head = {"v": 1, "boot": "b"}
    watcher.publish("motefield/lab/from/n3/status", head | {"state": "idle", "round_deadline": 60})
    watcher.publish("motefield/lab/from/n3/node/n3", head | facts_of(FIELD, "n3"))
    head |= {"stage": watcher.reached(1)["stage"], "round": 1}
    wrong = [
        ["n3", "", "hello"],
        ["n3", "", {"route": [["0", "1", "1"], 0]}],
        ["n3", "", {"route": [[0, -1.0, 1], 0]}],
        ["n3", "base", {"route": [None, 0]}],  # out of its range
        ["n2", "", {"route": [None, 0]}],
    ]
    for message in wrong:
        watcher.publish("motefield/lab/to/h1/n3", head | {"messages": [message]})
    watcher.publish("motefield/lab/to/h1/n3", head | {"last": True})
    nodes = {"n3": {"decision": {"shares": {"n2": 1}}}}
    watcher.publish("motefield/lab/from/n3/report", head | {"nodes": nodes, "ending": {}})
    result = run.result(DEADLINE)
    assert result.rejected["malformed"] == len(wrong)
    assert result.objective == pytest.approx(motefield.solve("lifetime", FIELD, method="min-power").objective)
