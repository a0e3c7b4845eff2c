"""`motefield firmware`."""

import json

import pytest

import motefield
from motefield.firmware.folder import write_firmware
from support.deploy import DEADLINE
from support.hardware import FIELD, boot, external, with_nodes

NAME = 'é "3"/+'
MIXED = external(with_nodes(FIELD, n2={"id": NAME}), NAME)


@pytest.mark.parametrize(
    ("flags", "heap"), [([], "110k"), pytest.param(["--source"], "400k", marks=pytest.mark.slow)]
)
def test_the_folder_is_all_that_a_board_needs(bench, flags, heap):
    out, url = bench.folder / "new/board", bench.broker.url
    command = "firmware", bench.scenario_file(MIXED), "--node", NAME, "--broker", url, "--out", out, "--json"
    made = bench.motefield(*command, *flags).result()
    assert {"online-prices", "rpl", "subgradient", "auction"} <= set(made["algorithms"])
    assert (out / "config.json").stat().st_mode & 0o077 == 0
    boot(bench, out, heap)
    bench.hosts(1, scenario=MIXED)
    result = bench.coordinate(scenario=MIXED, algorithm="rpl", steps=50).result(DEADLINE)
    assert result.decisions[NAME]["shares"]


def test_the_login_wifi_and_gauge_go_into_the_configuration(bench):
    out, secret = bench.folder / "board", 'p"\\é'
    flags = "--broker", "mqtt://me:a%40b@broker.example.org", "--wifi", "lab", "--gauge", "28,3.3,4.2,2"
    command = "firmware", bench.scenario_file(FIELD), "--node", "n1", "--out", out, "--name", "desk", "--json"
    assert (
        "external: true"
        in bench.motefield(*command, *flags, environment={"MOTEFIELD_WIFI_PASSWORD": secret}).result()[
            "notes"
        ][0]
    )
    config = json.loads((out / "config.json").read_bytes())
    assert config["broker"] == {
        "address": "broker.example.org",
        "port": 1883,
        "username": "me",
        "password": "a@b",
    }
    assert (config["host"], config["wifi"]) == ("desk", {"ssid": "lab", "password": secret})
    assert config["gauge"] == {"pin": 28, "empty": 3.3, "full": 4.2, "divider": 2}


def test_bad_input_is_refused_and_nothing_is_written(tmp_path, monkeypatch):
    def refusal(node="n1", out=tmp_path / "board", **more):
        with pytest.raises(motefield.InputError) as caught:
            write_firmware(FIELD, node, out, **more)
        assert not (tmp_path / "board").exists()
        return str(caught.value)

    (tmp_path / "kept.txt").write_text("no certificate")
    assert "unknown node 'n11'; did you mean 'n1'?" in refusal("n11")
    assert "is never overwritten" in refusal(out=tmp_path)
    assert "has no battery for the gauge" in refusal("base", gauge={"pin": 1})
    assert "set MOTEFIELD_CA_FILE" in refusal(broker="mqtts://broker.example.org")
    monkeypatch.setenv("MOTEFIELD_CA_FILE", str(tmp_path / "kept.txt"))
    assert "kept.txt: holds no certificate" in refusal(broker="mqtts://broker.example.org")
