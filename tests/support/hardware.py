"""The firmware on the real MicroPython interpreter, and networks with places for devices."""

import json
import os
import shutil
import sys
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import motefield
from motefield.firmware.programs import board_files
from motefield_agents.hosting.loading import load_algorithm
from motefield_protocol.core.node import Role
from support.deploy import DEADLINE
from support.networks import line_network

ROOT = Path(__file__).parents[2]
FIELD = line_network(3, radio_range=250) | {"name": "lab"}
"""A base and n1 to n3 in a row. Each hears the next two."""
HEAP = "110k"
"""For 64-bit words. A Pico W has about 190 kB for 32-bit ones."""


def with_nodes(scenario, **changes):
    return scenario | {"nodes": [node | changes.get(node["id"], {}) for node in scenario["nodes"]]}


def external(scenario, *names):
    return with_nodes(scenario, **{name: {"external": True} for name in names})


def facts_of(scenario, name):
    return next(node for node in scenario["nodes"] if node["id"] == name)


def micropython():
    found = os.environ.get("MICROPYTHON") or shutil.which("micropython", path=Path(sys.executable).parent)
    return found or shutil.which("micropython") or pytest.skip("MicroPython is not installed")


@cache
def compiled_files(role, *algorithms):
    return board_files(Role(role), {name: load_algorithm(name, "") for name in algorithms}, compiled=True)


def board_folder(bench, name):
    return bench.folder / f"board-{name.encode().hex()}"


def boot(bench, folder, heap=HEAP, **streams):
    return bench.start(micropython(), "-X", f"heapsize={heap}", "main.py", cwd=folder, **streams)


def start_firmware(bench, facts, *, serial=None, modules=None, heap=HEAP, own=(), released=False, **config):
    """Put the firmware in a folder as on a board, and run it. `serial` is a descriptor to be its port.

    With `released`, it is the firmware of the first release.
    """
    board = board_folder(bench, facts["id"])
    board.mkdir(exist_ok=True)
    if released:
        shutil.copytree(ROOT / "tests/hardware/firmware-1", board, dirs_exist_ok=True)
    for name, content in () if released else compiled_files(facts["role"], *own).items():
        (board / name).write_bytes(content)
    for name, source in (modules or {}).items():
        (board / f"{name}.py").write_text(source)
    # A loaded test machine can be slower than any board.
    settings = {"network": "lab", "node": facts, "round_deadline": 30}
    if serial is None:
        settings["broker"] = {"address": "127.0.0.1", "port": bench.broker.port}
    (board / "config.json").write_text(json.dumps(settings | config))
    streams = {} if serial is None else {"stdin": serial, "stdout": serial}
    return boot(bench, board, "160k" if released else heap, **streams)


def start_mixed(bench, scenario, boards, *, among=1, **board):
    """Start firmware for these nodes and hosts for the rest. Return the scenario, with those external."""
    scenario = motefield.load_scenario(scenario).model_copy(update={"name": "lab"})
    for node in scenario.nodes:
        if node.id in boards:
            start_firmware(bench, node.facts().model_dump(mode="json", exclude_defaults=True), **board)
    mixed = scenario.with_nodes(
        one.model_copy(update={"external": one.id in boards}) for one in scenario.nodes
    )
    if len(boards) < len(scenario.nodes):
        bench.hosts(among, scenario=mixed)
    return mixed


def with_boards(bench, problem, scenario, boards, *, among=1, board=None, **settings):
    """Return a run with firmware for these nodes, and the same run wholly emulated."""
    run = bench.coordinate(
        problem, start_mixed(bench, scenario, boards, among=among, **board or {}), **settings
    )
    emulated = motefield.run(problem, scenario, bus="memory", **settings)
    return run.result(DEADLINE), emulated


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
        "readings": "reading",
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


GAUGE = {"pin": 26, "empty": 0, "full": 3.3}
MACHINE = """
Pin = int
class ADC:
    def __init__(self, pin): pass
    def read_u16(self):
        with open("charge") as file:
            return int(65535 * float(file.read()))
"""
"""Stands in for a board's converter. `set_charge` turns it."""


def set_charge(bench, name, share):
    folder = board_folder(bench, name)
    folder.mkdir(exist_ok=True)
    (folder / "next").write_text(str(share))
    (folder / "next").replace(folder / "charge")


def start_gauged(bench, facts, share=1.0, **more):
    set_charge(bench, facts["id"], share)
    return start_firmware(
        bench, facts, modules={"machine": MACHINE} | more.pop("modules", {}), gauge=GAUGE, **more
    )
