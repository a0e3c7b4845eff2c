"""The firmware on the real MicroPython interpreter, and networks with places for devices."""

import json
import shutil
import sys
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from support.networks import line_network

ROOT = Path(__file__).parents[2]
FIELD = line_network(3, radio_range=250) | {"name": "lab"}
"""A base and n1 to n3 in a row. Each hears the next two."""
HEAP = "160k"
"""For 64-bit words. A Pico W has about 190 kB for 32-bit ones."""


def with_nodes(scenario, **changes):
    return scenario | {"nodes": [node | changes.get(node["id"], {}) for node in scenario["nodes"]]}


def external(scenario, *names):
    return with_nodes(scenario, **{name: {"external": True} for name in names})


def facts_of(scenario, name):
    return next(node for node in scenario["nodes"] if node["id"] == name)


def start_firmware(bench, facts, *, serial=None, modules=None, **config):
    """Copy the firmware to a folder as to a board, and run it. `serial` is a descriptor to be its port."""
    program = shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which("micropython")
    if program is None:
        pytest.skip("MicroPython is not installed")
    board = bench.folder / f"board-{facts['id'].encode().hex()}"
    shutil.copytree(ROOT / "agents/firmware", board, dirs_exist_ok=True)
    for name, source in (modules or {}).items():
        (board / f"{name}.py").write_text(source)
    # A loaded test machine can be slower than any board.
    settings = {"network": "lab", "node": facts, "round_deadline": 30}
    if serial is None:
        settings["broker"] = {"address": "127.0.0.1", "port": bench.broker.port}
    (board / "config.json").write_text(json.dumps(settings | config))
    streams = {} if serial is None else {"stdin": serial, "stdout": serial}
    return bench.start(program, "-X", f"heapsize={HEAP}", "main.py", cwd=board, **streams)


@cache
def validator(name):
    return Draft202012Validator(json.loads((ROOT / f"protocol/schema/{name}.json").read_text()))


def check_against_schemas(heard, most=40):
    """Validate the first and last messages on each topic, and return the names of the schemas used."""
    by_topic, used = {}, set()
    for topic, payload in heard:
        if payload:
            by_topic.setdefault(topic, []).append(payload)
    names = {
        "status": "host-status",
        "node": "node-state",
        "to": "bundle",
        "orders": "order",
        "run": "run-status",
    }
    for topic, payloads in by_topic.items():
        levels = topic.split("/")
        kind = levels[4] if levels[2] == "from" else levels[2]
        for message in map(json.loads, {*payloads[: most // 2], *payloads[-most // 2 :]}):
            parts = [("fragment" if "parts" in message else names.get(kind, kind), message)]
            parts += [("body", body) for _, _, body in message.get("messages", ())]
            for name, part in parts:
                validator(name).validate(part)
                used.add(name)
    return used


def assert_same_operation(ours, emulated):
    assert ours.deaths == pytest.approx(emulated.deaths, rel=1e-9)
    assert ours.failures == pytest.approx(emulated.failures, rel=1e-9)
    assert ours.cut_off == emulated.cut_off
    assert ours.delivered == pytest.approx(emulated.delivered, rel=1e-9)
    assert ours.generated == pytest.approx(ours.delivered + ours.lost, rel=1e-9)
