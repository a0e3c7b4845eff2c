"""A host as a process: its file, logging, a health file and signals. `run` starts one with `python -m`."""

import asyncio
import gc
import json
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from motefield_agents.hosting.host import Host
from motefield_agents.hosting.loading import load_algorithm
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import InputError, MotefieldError
from motefield_protocol.models import NodeFacts
from motefield_protocol.quantities import Model

MAX_NAME_LENGTH = 200
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]

log = logging.getLogger("motefield")


class HostFile(Model):
    """All that a host is given: its own nodes' facts, in SI base units."""

    version: Literal[1]
    network: Name
    host: Name
    nodes: list[NodeFacts] = Field(min_length=1)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            place = "".join(f"{key}: " for key in first["loc"])
            raise InputError(f"{path}: not a host file: {place}{first['msg']}") from None

    def text(self) -> str:
        return self.model_dump_json(indent=2, exclude_defaults=True) + "\n"

    def build(self, algorithms: Iterable[str], network: str | None = None) -> Host:
        """`algorithms` are the user's own, each as `file.py:Class`. A plain name needs no loading."""
        targets = [target for target in algorithms if ":" in target or target.endswith(".py")]
        own = {target: load_algorithm(target, "") for target in targets}
        return Host(
            self.network if network is None else check_name("network", network), self.host, self.nodes, own
        )


def check_name(kind: str, name: str) -> str:
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"a {kind}'s name has 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    if not name.isprintable():
        raise InputError(f"the {kind}'s name {name!r} has a character that cannot be printed")
    return name


def log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False


def open_bus(broker: str, wait: float, heartbeat: str, health_file: Path | None = None) -> Bus:
    """Return a bus that waits for its broker. `heartbeat` is the topic on which its user beats."""
    if not 0 <= wait < math.inf:
        raise InputError(f"wait must be 0 seconds or more, but is {wait}")
    bus = MqttBus(BrokerAddress.parse(broker), wait)
    if health_file and not health_file.parent.is_dir():
        raise InputError(f"{health_file}: the folder {health_file.parent} does not exist")
    log.info("connecting to %s", bus)
    return _WatchedBus(bus, heartbeat, health_file) if health_file else bus


@dataclass
class _WatchedBus:
    """Touches a file while the heartbeat comes back, so that being healthy means being heard."""

    bus: Bus
    heartbeat: str
    file: Path
    touched_at: float = -math.inf

    def __str__(self) -> str:
        return str(self.bus)

    def connect(self, subscriber: Subscriber) -> AbstractAsyncContextManager[Connection]:
        listens_itself = self.heartbeat in subscriber.filters

        def on_message(topic: str, payload: bytes) -> None:
            if topic == self.heartbeat and time.monotonic() - self.touched_at > 0.5:
                self.touched_at = time.monotonic()
                with suppress(OSError):  # the health check will tell
                    self.file.touch()
            if topic != self.heartbeat or listens_itself:
                subscriber.on_message(topic, payload)

        filters = list(dict.fromkeys([*subscriber.filters, self.heartbeat]))
        return self.bus.connect(replace(subscriber, filters=filters, on_message=on_message))


@contextmanager
def collecting_garbage_rarely(objects: int = 1_000_000) -> Iterator[None]:
    """A round makes many short-lived objects and no cycles; collecting every 700 would rescan every agent."""
    thresholds = gc.get_threshold()
    if not 0 < thresholds[0] < objects:
        yield
        return
    gc.set_threshold(objects)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@collecting_garbage_rarely()
def serve_until_signalled(host: Host, bus: Bus, *, tidy: bool = True) -> None:
    """Serve in this process's main thread until SIGTERM or Ctrl-C, then leave cleanly."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    # Watching a socket needs the selector loop, which is not the default on Windows.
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
