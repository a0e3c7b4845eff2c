"""What goes wrong on real boards and real networks, played with stand-ins for the hardware."""

import json
from pathlib import Path

import pytest

import motefield
from motefield.firmware.folder import write_firmware
from support.deploy import DEADLINE, Bench, until
from support.hardware import (
    FIELD,
    GAUGE,
    boot,
    external,
    facts_of,
    set_charge,
    start_firmware,
    start_gauged,
)
from support.mosquitto import free_port, mosquitto

slow = pytest.mark.slow
N2, MIXED = facts_of(FIELD, "n2"), external(FIELD, "n2")
WIFI = {"ssid": "lab", "password": "key"}
PICO_W = """
import time
STA_IF, STAT_CONNECTING = 0, 1
class WLAN:
    asked = None
    def __init__(self, _): pass
    def active(self, _): pass
    def disconnect(self): self.asked = None
    def connect(self, *login): self.asked = time.ticks_ms()
    def status(self):
        waited = -1 if self.asked is None else time.ticks_ms() - self.asked
        return 0 if waited < 0 else 1 if waited < 100 else 2 if waited < 1200 else 3
    def isconnected(self): return self.status() == 3
"""


def errors(watcher):
    statuses = (json.loads(payload) for topic, payload in list(watcher.heard) if topic.endswith("/status"))
    return [status["error"] for status in statuses if "error" in status]


def test_a_pico_w_is_left_to_get_its_address(bench):
    watcher = bench.watcher()
    start_firmware(bench, N2, modules={"network": PICO_W}, wifi=WIFI)
    assert until(lambda: watcher.latest("/n2/status"))["state"] == "idle"


def test_a_gauge_on_a_pin_that_wifi_takes_is_named(bench):
    machine = (
        "Pin = int\nclass ADC:\n def __init__(self, pin): pass\n def read_uv(self): raise OSError(116)\n"
    )
    watcher = bench.watcher()
    start_firmware(bench, N2, modules={"network": PICO_W, "machine": machine}, wifi=WIFI, gauge=GAUGE)
    assert "pin 26 cannot be read while Wi-Fi is on" in until(lambda: errors(watcher))[0]


def test_a_refused_subscription_is_an_error(tmp_path):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"), None) or pytest.skip("no plugin")
    rights = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    watching = {
        "rolename": "r",
        "acls": [{"acltype": "subscribeLiteral", "topic": "motefield/#", "allow": True}],
    }
    rules = {"defaultACLAccess": rights, "roles": [watching], "anonymousGroup": "g"}
    (tmp_path / "rules.json").write_text(
        json.dumps(rules | {"groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}]})
    )
    settings = [
        "allow_anonymous true",
        f"plugin {plugin}",
        f"plugin_opt_config_file {tmp_path / 'rules.json'}",
    ]
    with mosquitto(tmp_path, settings) as broker, Bench(tmp_path, broker) as bench:
        watcher = bench.watcher()
        start_firmware(bench, N2)
        assert "refused its subscription to motefield/lab/orders/n2" in until(lambda: errors(watcher))[0]


def test_a_configuration_that_was_edited_is_read_or_its_fault_named(bench):
    watcher, folder = (
        bench.watcher(),
        write_firmware(MIXED, "n2", bench.folder / "n2", broker=bench.broker.url).path,
    )
    text = (folder / "config.json").read_text()
    (folder / "config.json").write_text(text.replace('"network"', '"net"'))
    board = boot(bench, folder)
    assert (board.wait(DEADLINE), board.output) == (2, "config.json: it lacks network\n")
    (folder / "config.json").write_text(text, encoding="utf-8-sig", newline="\r\n")
    boot(bench, folder)
    assert until(lambda: watcher.latest("/node/n2"))["x"] == 200


FAULTY = """from motefield_agents import Algorithm, Decision


class Faulty(Algorithm):
    def step(self, round, inbox):
        self.kept = []
        while round == 3 and self.node.id == "n2":
            self.kept.append(FAULT)
        return {}

    def decision(self):
        return Decision()
"""


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("1 / 0", 'the board n2: ZeroDivisionError at "faulty.py", line 8, in step'),
        ("[0.5 * round] * 9", "the board n2: MemoryError"),
    ],
)
def test_an_error_is_reported_and_the_board_restarts(bench, fault, said):
    (file := bench.folder / "faulty.py").write_text(FAULTY.replace("FAULT)", f"{fault})"))
    watcher, everyone = bench.watcher(), external(FIELD | {"nodes": FIELD["nodes"][::2]}, "base", "n2")
    for facts in FIELD["nodes"][::2]:
        start_firmware(bench, facts, own=[f"{file}:Faulty"])
    first = until(lambda: watcher.latest("/n2/status"))["boot"]
    with pytest.raises(motefield.RunError) as caught:
        bench.coordinate(scenario=everyone, algorithm=f"{file}:Faulty").result(DEADLINE)
    assert str(caught.value).startswith(said)
    until(lambda: watcher.latest("/n2/status")["boot"] != first)
    assert bench.coordinate(scenario=everyone, algorithm="min-power", operate=False).result(DEADLINE).gap == 0


@pytest.mark.parametrize(
    ("facts", "charge", "cause"),
    [(N2, 0, "reports an empty battery"), (N2 | {"y": 900}, 1, "is out of range at (200, 900)")],
)
def test_a_flat_or_distant_board_is_left_out_and_named(bench, facts, charge, cause):
    start_gauged(bench, facts, charge, host="desk-3")
    bench.hosts(1, scenario=MIXED)
    result = bench.coordinate(scenario=MIXED, algorithm="min-power").result(DEADLINE)
    rest = FIELD | {"nodes": [node for node in FIELD["nodes"] if node["id"] != "n2"]}
    assert result.optimum == pytest.approx(motefield.solve("lifetime", rest).objective)
    assert f"Left out: the device desk-3 (node n2) {cause}." in result.notes
    assert result.cut_off == ["n2"]
    assert result.operation.delivered > 0


@slow
def test_the_nodes_behind_a_flat_board_are_left_out_with_it(bench):
    chain = external(FIELD, "n2") | {"radio": {"range": 120}}
    start_gauged(bench, N2, 0)
    bench.hosts(2, scenario=chain)
    result = bench.coordinate(scenario=chain, algorithm="online-prices", steps=50).result(DEADLINE)
    assert result.cut_off == ["n2", "n3"]
    assert "no way to a base but through the device n2 (node n2): n3." in " ".join(result.notes)


@slow
def test_a_run_that_a_flat_board_leaves_without_sources_blames_the_board(bench):
    chain = external(FIELD, "n1") | {"radio": {"range": 120}}
    start_gauged(bench, facts_of(FIELD, "n1"), 0)
    bench.hosts(1, scenario=chain)
    with pytest.raises(motefield.RunError, match=r"^the device n1 \(node n1\) reports an empty battery"):
        bench.coordinate(scenario=chain, algorithm="central").result(DEADLINE)


@slow
def test_a_board_whose_gauge_falls_to_empty_does_not_live_on(bench):
    watcher = bench.watcher()
    start_gauged(bench, N2)
    bench.hosts(1, scenario=MIXED)
    run = bench.coordinate(scenario=MIXED, algorithm="central", pace=0.01)
    watcher.reached(20, stage=1)
    set_charge(bench, "n2", 0)
    result = run.result(DEADLINE)
    assert result.operation.failures["n2"] < result.optimum / 2
    assert "The device n2 (node n2) read an empty battery during the run" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["localhost", pytest.param("127.0.0.2", marks=slow)])
def test_a_board_checks_the_brokers_certificate_and_shows_its_own(tmp_path, monkeypatch, name):
    project = motefield.write_deployment(MIXED, tmp_path / "project", client_certificates=True).folder
    secrets, authority = project / "secrets", project / "broker/ca.crt"
    for variable, path in {"CA": authority, "CERT": secrets / "n2.crt", "KEY": secrets / "n2.key"}.items():
        monkeypatch.setenv(f"MOTEFIELD_{variable}_FILE", str(path))
    tls = [f"certfile {secrets}/broker.crt", f"keyfile {secrets}/broker.key", f"cafile {authority}"]
    port = free_port()
    address = "127.0.0.1" if name == "localhost" else name
    settings = ["allow_anonymous true", f"listener {port} {address}", *tls, "require_certificate true"]
    with mosquitto(tmp_path, settings) as broker, Bench(tmp_path, broker) as bench:
        board = boot(
            bench, write_firmware(MIXED, "n2", tmp_path / "n2", broker=f"mqtts://{name}:{port}").path
        )
        if name != "localhost":
            until(lambda: "its certificate is not trusted" in board.output)
            return
        bench.hosts(1, scenario=MIXED)
        result = bench.coordinate(scenario=MIXED, algorithm="min-power", operate=False).result(DEADLINE)
    assert result.decisions["n2"] == {"shares": {"n1": 1.0}}
