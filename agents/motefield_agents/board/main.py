"""Start the board's node from config.json, and start it again after any error. See docs/hardware.md."""

import json
import sys
from typing import Any

from motefield_agents.board.link import Port
from motefield_agents.board.native import clock, native
from motefield_agents.board.node import Node
from motefield_agents.board.programs import describe, unload

_RESTART_MS = 1500


def main() -> None:
    while True:
        _serve()
        clock.sleep_ms(_RESTART_MS)
        if reset := getattr(native("machine"), "reset", None):  # the Unix port has none
            reset()


def _serve() -> None:
    node = _open_node()
    try:
        while True:
            node.poll()
    except Exception as error:
        stage = node.abandon()  # first, as the error may be for want of memory
        _give_up(node, stage, error)


def _give_up(node: Node, stage: str, error: Exception) -> None:
    unload()
    native("sys").print_exception(error)
    node.give_up(stage, f"the board {node.host}: {describe(error)}")


def _open_node() -> Node:
    try:
        with open("config.json", "rb") as file:
            text = file.read()
        config = json.loads(text[3:] if text.startswith(b"\xef\xbb\xbf") else text)  # as Notepad saves it
        host = config.get("host", config["node"]["id"])
        return Node(_open_link(config, host), host, config)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        print(
            "config.json:", f"it lacks {error}" if isinstance(error, KeyError) else f"cannot be used: {error}"
        )
        raise SystemExit(2) from None


def _open_link(config: dict[str, Any], host: str) -> Port:
    if "broker" not in config:
        from motefield_agents.board.serial_link import SerialLink

        return SerialLink(sys.stdin, sys.stdout)
    from motefield_agents.board.mqtt_link import MqttLink

    wifi = None
    if "wifi" in config:
        from motefield_agents.board.wifi import Wifi

        wifi = Wifi(config["wifi"])
    return MqttLink(config["broker"], config["network"], host, wifi)
