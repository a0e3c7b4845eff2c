"""A record keeps what deciding cost, and a network with measured links."""

import shutil

import pytest

import motefield
from support.study import VERSION_1, read_csv

LINKS = "from,to,pdr\na,base,0.9\nbase,a,0.6\na,mast,0.8\nmast,a,0.7\nb,mast,0.95\nmast,b,0.5\nb,base,0.05\n"
SCENARIO = """
version: 1
energy: {chip: cc2420, listen: 1%}
radio: {links: links.csv, frame: {encoding: cbor}}
nodes:
- {id: base, role: base}
- {id: mast, role: relay, battery: mains}
- {id: a, battery: 2500 mAh, rate: 100}
- {id: b, battery: 2500 mAh, rate: 100, idle: 40 uW}
"""


@pytest.fixture(scope="module", params=["min-power", pytest.param("central", marks=pytest.mark.slow)])
def kept(request, tmp_path_factory):
    """The files that the run was read from are gone."""
    source, folder = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("record")
    (source / "links.csv").write_text(LINKS)
    (source / "site.yaml").write_text(SCENARIO)
    options = {"algorithm": request.param, "bus": "memory", "charge": True}
    result = motefield.run("lifetime", source / "site.yaml", out=folder, **options)
    shutil.rmtree(source)
    return result, motefield.load_record(folder)


def test_a_record_gives_back_the_net_figures_and_the_measured_network(kept):
    result, record = kept
    assert result.spent["a"] > 0 and result.net_gap > result.gap and result.operation.energy["a"]["idle"] > 0
    assert record.result == result
    assert record.scenario == result.scenario and len(record.scenario.radio.links) == 7
    assert record.settings["charge"] is True
    again = motefield.run(scenario=record.scenario, bus="memory", **record.settings)
    assert (again.digest, again.operation) == (result.digest, result.operation)


def test_the_tables_have_what_each_node_spent_and_no_made_up_position(kept):
    result, record = kept
    last = {row["node"]: row for row in record.rows("nodes")}
    assert {node: last[node]["spent"] for node in result.spent} == result.spent
    kinds = {kind: last["a"][f"{kind}_joules"] for kind in ("data", "control", "idle")}
    assert kinds | {"left": last["a"]["battery"]} == result.operation.energy["a"]
    assert {row[axis] for row in last.values() for axis in "xyz"} == {None}
    assert all(row["spent"] is None for row in record.rows("nodes") if row["round"] == 1 and not row["time"])
    assert record.rows("result")[0]["net_gap"] == record.rows("trace")[-1]["net_gap"] == result.net_gap


def test_a_released_record_has_no_net_figures_and_its_columns_come_first(tmp_path):
    record = motefield.load_record(VERSION_1 / "run")
    assert (record.result.spent, record.result.net_gap, record.result.operation.energy) == ({}, None, {})
    trace, nodes, _, result = (" ".join(read_csv(path)[0]) for path in record.export_csv(tmp_path))
    assert trace.startswith(
        "phase round time alive optimum objective gap certified_gap messages bytes joules delivered "
    )
    assert nodes.startswith(
        "phase round time node role x y z alive battery rate generated delivered lost died_at spent"
    )
    assert result.endswith(" dropped stop_reason digest worst_gap net_objective net_gap clairvoyant")
