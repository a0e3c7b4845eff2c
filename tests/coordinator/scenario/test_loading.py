import json
import re

import pytest

import motefield
from motefield import InputError, load_scenario
from motefield.scenario.units import read_quantity

CLEAN = """\
version: 1
name: field
energy: {tx_fixed: 50 nJ/b, tx_amplifier: 1.3e-15, rx: 50 nJ/b, path_loss_exponent: 4}
defaults:
  sensor: {rate: 0.2 kb/s, battery: 50 kJ}
nodes:
- {id: base, role: base, x: 0, y: 0}
- {id: Zoë, role: sensor, x: 100, y: 0}
- {id: n2, role: sensor, x: 200, y: 0, z: 3, battery: 1e3}
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="field.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def test_units_and_defaults_become_si_numbers(write):
    scenario = load_scenario(write(CLEAN))
    assert (scenario.energy.tx_fixed, scenario.energy.tx_amplifier) == (5e-8, 1.3e-15)
    assert [(node.battery, node.rate, node.z) for node in scenario.nodes] == [
        (None, None, 0),
        (50_000, 200, 0),
        (1000, 200, 3),
    ]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1 kB/s", "b/s", 8000),
        ("250kbps", "b/s", 250_000),
        ("100 Days", "s", 8_640_000),
        ("2 Wh", "J", 7200),
        ("1,5 km", "m", 1500),
        ("0.0013 pJ/b/m^4", "J/b", 1.3e-15),
        ("20%", "", 0.2),
    ],
)
def test_a_quantity_is_read_exactly(text, unit, value):
    assert read_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["1,500 m", "9**9**9 m", "3 kg", "m", "1e999"])
def test_a_quantity_that_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match=re.escape(text)):
        read_quantity(text, "m")


def test_ids_that_yaml_would_take_for_other_things_stay_text(write):
    ids = ["no", "010", "1e3", "null", "1.10", "2024-01-01"]
    lines = "".join(f"- {{id: {name}, x: 1, y: 1}}\n" for name in ids)
    assert [node.id for node in load_scenario(write(CLEAN + lines)).nodes[3:]] == ids


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("Zoë", "Zoe\u0308"),
        CLEAN.replace("role: sensor", "Role: Sensor")
        .replace("nodes:", "NODES:")
        .replace("  sensor", "  Sensor"),
        CLEAN.replace("{id: base, role: base, x: 0, y: 0}", "{<<: &at {x: 0, y: 0}, id: base, role: base}"),
    ],
    ids=["bom", "utf16", "utf16-unmarked", "cp1252", "crlf", "decomposed", "case", "merge"],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(write, content):
    assert load_scenario(write(content)) == load_scenario(write(CLEAN, "clean.yaml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "battery: 1e3",
            "batery: 1e3",
            r":9: nodes\[2\].batery: unknown key 'batery'; did you mean 'battery'",
        ),
        ("battery: 1e3", "battery: 50,000", r":9: nodes\[2\].000: a comma splits a number"),
        ("battery: 1e3", "battery:7", r":9: .*a space must follow the colon"),
        ("0.2 kb/s", "1 mbps", r":5: .*M is mega"),
        ("energy:", "enrgy:", r":3: enrgy: .*did you mean 'energy'"),
        ("50 kJ", "50 kW", r":5: defaults.sensor.battery: wrong unit in '50 kW'"),
        ("50 kJ", "2000 mA", r":5: .*expected an energy"),
        ("id: n2", "id: Zoë", r":9: nodes\[2\].id: duplicate id 'Zoë', first at .*:8"),
        ("battery: 1e3", "battery: -1", r":9: nodes\[2\].battery: must not be negative"),
        ("x: 100", "x: .nan", r":8: nodes\[1\].x: '.nan' is not a finite number"),
        ("x: 100, ", "", r":8: nodes\[1\].x: is missing"),
        ("x: 100", "x: 1, x: 2", r":8: the key 'x' stands twice"),
        ("role: base", "role: relay, battery: 1", r"no base"),
        ("name: field", "radio: {range: 99 m}", r"Zoë, n2"),
        ("version: 1", "version: 2", r":1: version: this Motefield reads version 1, not 2"),
        ("version: 1\n", "", r"version is missing"),
        ("  sensor:", "\tsensor:", r":5: .*indent with spaces"),
        ("name: field", "events: [{round: 5, fail: n3}]", r":2: events\[0\]: unknown node 'n3'"),
        ("name: field", "events: [{round: 5, return: n2}]", r":2: events\[0\]: n2 cannot come"),
        ("name: field", "links: {loss: 1.5}", r":2: links.loss: must be less than 1"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(write, old, new, message):
    path = write(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=message) as caught:
        motefield.check(path)
    assert str(caught.value).startswith(str(path))


def test_an_alias_bomb_and_a_deep_nest_are_refused(write):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    with pytest.raises(InputError, match="limit of 3,000,000 values"):
        load_scenario(write(bomb))
    with pytest.raises(InputError, match="limit of 32 levels"):
        load_scenario(write("a: " + "[" * 50))


def test_json_is_accepted(write):
    data = {"version": 1, "nodes": [{"id": "📡", "role": "base", "x": 1e-15, "y": 0}]}
    node = load_scenario(write(json.dumps(data, indent="\t"), "field.json")).nodes[0]
    assert (node.id, node.x) == ("📡", 1e-15)


def test_nodes_may_be_in_a_table_beside_the_scenario(write):
    table = "ID;Role;X;Y;Z;Battery (kJ)\nbase;base;0;0;;\nZoë;;100;0;;\nn2;;200;0;3;1,0\n"
    write(table, "nodes.csv")
    path = write(CLEAN[: CLEAN.index("nodes:")] + "nodes: nodes.csv\n")
    assert load_scenario(path) == load_scenario(write(CLEAN, "clean.yaml"))
    write(table.replace("1,0", "-1,0"), "nodes.csv")
    with pytest.raises(InputError, match=r"nodes.csv:4: battery: must not be negative"):
        load_scenario(path)


@pytest.mark.parametrize("name", motefield.example_names())
def test_every_example_is_valid_and_survives_saving(name, tmp_path):
    assert motefield.check(name).problems
    motefield.save_scenario(load_scenario(name), tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == load_scenario(name)


@pytest.mark.parametrize("name", ["Zoë", "Zoe\u0308", "null", "a\rb"])
def test_any_id_survives_saving(name, tmp_path):
    scenario = load_scenario({"nodes": [{"id": name, "role": "base", "x": 0, "y": 0}]})
    motefield.save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario


def test_a_misspelt_example_gets_the_near_one():
    with pytest.raises(InputError, match="did you mean 'afn-10'"):
        load_scenario("afn10")
