"""A host as a process of its own. `python -m motefield_agents.services.process` is how `run` starts one."""

import asyncio
import gc
import json
import os
import signal
import sys
import threading
from contextlib import suppress

from motefield_agents.hosting.host import Host
from motefield_agents.hosting.loading import load_algorithm
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import MotefieldError
from motefield_protocol.models import NodeFacts


def collect_garbage_rarely() -> None:
    # A round makes many short-lived objects and no cycles; collecting every 700 would rescan every agent.
    gc.set_threshold(1_000_000)


def serve_until_signalled(host: Host, bus: Bus, *, tidy: bool = True) -> None:
    """Serve in this process's main thread until SIGTERM or Ctrl-C, then leave cleanly."""
    collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    # aiomqtt needs the selector loop, which is not the default on Windows.
    with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(host.serve(bus, tidy=tidy))


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    # Standard input, unlike arguments, keeps the password from other users; and it closes if the parent dies.
    given = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = given["path"]  # so that the user's algorithm imports here as it did there
    try:
        own = {name: load_algorithm(target, given["problem"]) for name, target in given["algorithms"].items()}
        # Only now: on Windows, importing NumPy hangs while another thread is reading standard input.
        threading.Thread(target=_stop_with_parent, daemon=True).start()
        host = Host(given["network"], given["host"], map(NodeFacts.model_validate, given["nodes"]), own)
        serve_until_signalled(host, MqttBus(BrokerAddress(**given["broker"])), tidy=given["tidy"])
    except MotefieldError as error:
        sys.exit(f"motefield: {error}")


if __name__ == "__main__":
    main()
