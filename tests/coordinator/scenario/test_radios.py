"""The keys for chips, batteries in mAh, mains and measured links."""

import pytest

from motefield import InputError, load_scenario, save_scenario
from motefield.scenario.chips import CHIPS

TEXT = """version: 1
energy: {chip: CC2420, listen: 1%}
radio:
  frame: {header: 25 B, payload: 102 B, encoding: cbor}
  links:
  - {from: 1, to: base, pdr: 90%}
  - {from: base, to: 1, pdr: 0.5}
defaults:
  sensor: {battery: 2500 mAh}
nodes:
- {id: base, role: base}
- {id: 1, idle: 40 uW}
- {id: mast, battery: Mains}
"""


@pytest.fixture
def load(tmp_path):
    def changed(old="", new=""):
        (tmp_path / "field.yaml").write_text(TEXT.replace(old, new))
        return load_scenario(tmp_path / "field.yaml")

    return changed


def test_a_chip_gives_the_figures_of_its_datasheet(load):
    energy = load().energy
    assert (energy.tx_fixed, energy.tx_amplifier, energy.rx) == (208.8e-9, 0, 225.6e-9)
    assert energy.idle == pytest.approx(3 * (0.01 * 18.8e-3 + 0.99 * 20e-6))
    assert load("1%}", "1%, voltage: 1.5 V, rx: 1 nJ/b}").energy.tx_fixed == 104.4e-9
    assert load("1%}", "1%, rx: 1 nJ/b}").energy.rx == 1e-9
    assert CHIPS.keys() >= {"cc2420", "at86rf231", "cc2538", "nrf52840"}


def test_a_battery_in_mah_is_taken_at_the_voltage(load, caplog):
    _, sensor, mast = load().nodes
    assert (sensor.battery, mast.battery, mast.mains) == (27000, None, True)
    assert load("1%}", "1%, voltage: 3.6 V}").nodes[1].battery == 32400
    assert not caplog.messages
    plain = load("chip: CC2420, listen: 1%", "tx_fixed: 1, tx_amplifier: 0, rx: 1, path_loss_exponent: 2")
    assert (plain.nodes[1].battery, sum("mAh are taken at 3 V" in one for one in caplog.messages)) == (
        27000,
        1,
    )


@pytest.mark.parametrize("energy", ["listen: 1%", "idle: 0", "voltage: 2.4, tx_fixed: 1e-7"])
def test_it_is_saved_with_its_chip_and_reads_back_the_same(load, tmp_path, energy):
    scenario = load("listen: 1%", energy)
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario
    text = (tmp_path / "saved.yaml").read_text()
    assert ("chip: cc2420" in text, "battery: mains" in text, "rx" in text) == (True, True, False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "90%",
            "90",
            r":6: radio.links\[0\].pdr: .* from 0 to 1, but this is 90; if it is per cent, write 0.9",
        ),
        ("90%", "-0.1", r":6: radio.links\[0\].pdr: .* but this is -0.1$"),
        ("to: base", "to: bass", r":6: radio.links\[0\]: unknown node 'bass'; did you mean 'base'"),
        ("from: base, to: 1", "from: 1, to: base", r":7: .*duplicate link from 1 to base, first at .*:6"),
        ("from: base", "from: 1", r":7: .*a link from 1 to itself"),
        ("CC2420", "cc242", r":2: energy.chip: unknown chip 'cc242'; did you mean 'cc2420'"),
        ("1%}", "1%, idle: 1 mW}", r":2: energy: listen and idle both"),
        ("1%}", "1%, voltage: 3 A}", r":2: energy.voltage: wrong unit"),
        (
            "1%}",
            "1%, tx_amplifier: 1e-12}",
            r":11: nodes\[0\]: base has no position, but energy.tx_amplifier",
        ),
        ("radio:", "radio:\n  range: 9 m", r":12: nodes\[0\]: base has no position, but radio.range"),
        ("idle: 40 uW", "x: 4", r":12: nodes\[1\].y: is missing"),
        ("cbor", "xml", r":4: radio.frame.encoding: must be 'json' or 'cbor'"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match="field.yaml" + message):
        load(old, new)
