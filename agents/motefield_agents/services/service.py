"""What the long-running pieces share: a host's file, logging, waiting for the broker, and a health file."""

import logging
import math
import time
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from motefield_agents.hosting.host import Host
from motefield_agents.hosting.loading import load_algorithm
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import InputError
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
