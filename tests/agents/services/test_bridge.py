"""`motefield bridge` on a pseudo-terminal."""

import json
import os
import select
import threading
import time
import tty
from collections import Counter
from random import Random

import pytest

import motefield
from motefield_agents.services.serial_lines import MAX_LINE_BYTES
from support.deploy import DEADLINE, in_background, until
from support.hardware import FIELD, external, facts_of, start_firmware, validator


class Port:
    """The mote's end of a pseudo-terminal, whose other end is at `path`."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.mote, self._other_end = os.openpty()
        tty.setraw(self._other_end)
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(self._other_end))

    def unplug(self):
        os.close(self.mote)
        os.close(self._other_end)

    def write(self, data):
        with open(self.mote, "wb", closefd=False) as port:
            port.write(data)

    def say(self, kind, **message):
        self.write(json.dumps({"kind": kind, "message": {"v": 1, "boot": "b"} | message}).encode() + b"\r\n")

    def hear(self):
        line = b""
        while not line.endswith(b"\n"):
            assert select.select([self.mote], [], [], DEADLINE)[0]
            line += os.read(self.mote, 1)
        validator("serial-line").validate(json.loads(line))
        return json.loads(line)["message"]


@pytest.fixture
def port(bench):
    opened = Port(bench.folder / "tty")
    yield opened
    opened.unplug()


def start_bridge(bench, port, name):
    return bench.motefield(
        "bridge", port.path, "--name", name, "--network", "lab", "--broker", bench.broker.url
    )


def test_a_mote_announces_itself_and_takes_its_plan_despite_noise(bench, port):
    watcher, mixed = bench.watcher(), external(FIELD, "n3")
    bridge = start_bridge(bench, port, "mote")
    bench.hosts(1, scenario=mixed)
    assert port.hear()["order"] == "roll-call"
    port.write(b"ets Jul 29 2019 rst:0x1\r\n\xff\xfe\n\n" + b"x" * (MAX_LINE_BYTES + 5000) + b"\n")
    port.say("order", order="close", run="r")
    port.say("status", state="dancing")
    port.say("status", state="idle", v=2)
    port.say("node", **facts_of(FIELD, "n3") | {"battery": 100})
    run = bench.coordinate(scenario=mixed, algorithm="central", operate=False)
    until(lambda: port.say("status", state="idle") or watcher.latest("/run").get("state") == "deciding")
    start = until(lambda: (order := port.hear())["order"] == "start" and order)
    decision = start["task"]["decisions"]["n3"]
    port.say("report", stage=start["stage"], round=0, nodes={"n3": {"decision": decision}}, ending={})
    result = run.result(DEADLINE)
    assert result.decisions["n3"] == decision == {"shares": {"n2": 1.0}}
    assert result.objective == pytest.approx(100 / (200 * (5e-8 + 1.3e-15 * 100**4)))
    assert [result.rejected[reason] for reason in ("malformed", "oversized", "wrong_version")] == [4, 1, 1]
    bridge.terminate()
    assert bridge.wait(DEADLINE) == 0
    until(lambda: not watcher.latest("/mote/status") and not watcher.latest("/mote/node/n3"))


@pytest.mark.slow
def test_an_unplugged_mote_is_offline_until_it_is_plugged_in_again(bench, port):
    watcher, bridge = bench.watcher(), start_bridge(bench, port, "mote")
    port.hear()
    port.say("status", state="idle")
    until(lambda: watcher.latest("/mote/status"))
    port.unplug()
    port.path.unlink()
    until(lambda: watcher.latest("/mote/status")["state"] == "offline")
    port.plug()
    until(
        lambda: (
            port.say("status", state="idle")
            or time.sleep(0.2)
            or watcher.latest("/status")["state"] == "idle"
        )
    )
    assert "is gone" in bridge.log


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True])
def test_the_firmware_runs_over_the_bridge_beside_a_board_on_mqtt(bench, port, released):
    mixed = external(FIELD, "n1", "n2")
    settings = {"algorithm": "min-power", "events": [{"fail": "base", "time": 1e8}]}
    start_bridge(bench, port, "n2")
    start_firmware(bench, facts_of(FIELD, "n2"), serial=port.mote, released=released)
    start_firmware(bench, facts_of(FIELD, "n1"))
    bench.hosts(1, scenario=mixed)
    ours = bench.coordinate(scenario=mixed, **settings).result(DEADLINE)
    emulated = motefield.run("lifetime", FIELD, bus="memory", **settings)
    assert ours.decisions == emulated.decisions
    assert ours.operation.delivered == pytest.approx(
        emulated.operation.delivered, rel=0.01 if released else 1e-9
    )


def noisy_uart(near, far, stop, counts):
    """Pass bytes on as an ESP32's port does for a slow reader, dropping any past 260. Some are flipped."""
    random = Random(1)
    while not stop.wait(0.002):
        for source, target in ((near, far), (far, near)):
            if select.select([source], [], [], 0)[0]:
                data = bytearray(os.read(source, 65536))
                if source == near and len(data) > 260:
                    counts["overflows"] += 1
                    del data[260:]
                digits = [at for at, byte in enumerate(data) if chr(byte) in "12345678"]
                if digits and random.random() < 0.03:
                    counts["flips"] += 1
                    data[random.choice(digits)] ^= 1  # still a digit, so only a checksum can tell
                os.write(target, data)


@pytest.mark.slow
def test_a_noisy_port_with_a_small_buffer_changes_no_result(bench, port):
    board, stop, counts = Port(bench.folder / "board"), threading.Event(), Counter()
    far = os.open(board.path, os.O_RDWR | os.O_NOCTTY)
    passing = in_background(noisy_uart, port.mote, far, stop, counts)
    try:
        mixed, settings = external(FIELD, "n2"), {"algorithm": "online-prices", "steps": 100}
        start_bridge(bench, port, "n2")
        start_firmware(bench, facts_of(FIELD, "n2"), serial=board.mote)
        bench.hosts(1, scenario=mixed)
        ours = bench.coordinate(scenario=mixed, **settings).result(DEADLINE)
    finally:
        stop.set()
        passing.result()
        os.close(far)
        board.unplug()
    emulated = motefield.run("lifetime", FIELD, bus="memory", **settings)
    assert (ours.objective, ours.messages) == (pytest.approx(emulated.objective), emulated.messages)
    assert counts["flips"] > 5
    assert counts["overflows"] == 0


def test_a_port_that_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(
        motefield.InputError, match="ttyNone: cannot be opened as a serial port: No such file"
    ):
        motefield.serve_bridge(
            str(tmp_path / "ttyNone"), name="mote", network="lab", broker="mqtt://127.0.0.1:1"
        )
