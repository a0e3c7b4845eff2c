"""A real Mosquitto on loopback, for the length of a test."""

import getpass
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

_SECONDS_TO_START = 30.0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    def __init__(self, program, folder, settings):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / f"mosquitto-{self.port}.log"
        self._config = self.log.with_suffix(".conf")
        self._program = program
        self._process = None
        lines = [
            f"user {getpass.getuser()}",  # started as root, it would become a user who cannot read `folder`
            "set_tcp_nodelay true",
            "max_queued_messages 1000000",
            f"listener {self.port} 127.0.0.1",
            *settings,
        ]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        """Start it, on the same port each time, and return once it listens. It remembers nothing."""
        with self.log.open("ab") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        deadline = time.monotonic() + _SECONDS_TO_START
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), timeout=1):
                return
            time.sleep(0.01)
        self.stop()
        raise RuntimeError(f"Mosquitto did not start:\n{self.log.read_text()}")

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def stop(self):
        """Kill it, as a crash would: no last will is sent."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None


@contextmanager
def mosquitto(folder, settings=("allow_anonymous true",)):
    """Yield a running broker. `settings` are lines of mosquitto.conf, which follow its listener."""
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if program is None:
        pytest.skip("Mosquitto is not installed")
    broker = Mosquitto(program, Path(folder), settings)
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


@contextmanager
def project_broker(project, more_settings=()):
    """Yield the broker that `deploy` wrote to the folder `project`, outside its container."""
    places = {
        "/tmp/acl": "broker/acl",
        "/tmp/passwords": "secrets/passwords",
        "/run/secrets": "secrets",
        "/config": "broker",
    }
    _, settings = (project / "broker/mosquitto.conf").read_text().split("\n", 1)  # all but the listener
    settings = re.sub("|".join(places), lambda place: str(project / places[place[0]]), settings)
    with mosquitto(project.parent, [settings, *more_settings]) as broker:
        if "certfile" in settings:
            broker.url = broker.url.replace("mqtt:", "mqtts:")
        yield broker
