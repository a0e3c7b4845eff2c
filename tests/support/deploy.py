"""The pieces of a deployment as real processes and connections, for tests that break them."""

import json
import os
import select
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import paho.mqtt.client as paho
import pytest

import motefield
from motefield.launch.processes import spread_nodes
from motefield_agents.services.process import HostFile
from support.command import MOTEFIELD
from support.mosquitto import mosquitto
from support.networks import line_network

DEADLINE = 120.0
CHATTER = f"{Path(__file__).with_name('chatter.py')}:Chatter"
LAB = line_network(5, radio_range=350) | {"name": "lab"}
"""On three hosts: base and n1, n2 and n3, n4 and n5. It stays connected without h2 or without h3."""


def until(condition, what="the condition"):
    deadline = time.monotonic() + DEADLINE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def in_background(work, *arguments, **options):
    future = Future()

    def settle():
        try:
            future.set_result(work(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=settle, daemon=True).start()
    return future


def chatter(repeats, *, operate=False):
    """Return the settings of a run that lasts about `repeats` rounds."""
    settings = {"algorithm": CHATTER, "parameters": {"repeats": repeats}, "loss": 0.1, "operate": operate}
    return settings | {
        "events": [{"fail": "base", "time": "800days"}] if operate else []
    }  # it ends operation


@cache
def digest_in_memory(repeats, *, operate=False):
    return motefield.run("lifetime", LAB, bus="memory", **chatter(repeats, operate=operate)).digest


def tls_context(project, login=None):
    """Trust a project's CA as strictly as Python 3.13 does, and present the certificate of `login`."""
    context = ssl.create_default_context(cafile=project / "broker/ca.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    if login:
        context.load_cert_chain(project / f"secrets/{login}.crt", project / f"secrets/{login}.key")
    return context


class Process(subprocess.Popen):
    def __init__(self, command, log, environment=None, **options):
        self._log, self._out = log, log.with_suffix(".out")
        with self._log.open("wb") as errors, self._out.open("wb") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
            super().__init__(
                list(map(str, command)), env=os.environ | (environment or {}), **streams | options
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def output(self):
        return self._out.read_text()

    def result(self):
        assert self.wait(DEADLINE) == 0, self.log
        return json.loads(self.output)


class Watcher:
    """A plain MQTT client that keeps all that it hears, as (topic, payload)."""

    def __init__(self, port, login=(), filters=("motefield/#",), tls=None):
        self.heard = []
        self.refused = self.subscribed = False
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set_context(tls)

        def on_connect(client, _, flags, reason, properties):
            self.refused = reason.is_failure
            client.subscribe([(pattern, 0) for pattern in filters])

        self.client.on_connect = on_connect
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_message = lambda *given: self.heard.append((given[2].topic, given[2].payload))
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        until(lambda: self.refused or self.subscribed, "the broker's answer")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, topic, message):
        """Return once the broker has dealt with it."""
        payload = message if isinstance(message, bytes) else json.dumps(message)
        self.client.publish(topic, payload, qos=1).wait_for_publish(DEADLINE)

    def latest(self, ending):
        """Return the last message on a topic that ends so; an empty mapping if there is none."""
        payloads = (payload for topic, payload in reversed(self.heard) if topic.endswith(ending))
        return json.loads(next(payloads, None) or "{}")

    def reached(self, round, *, stage=0, host="h1"):
        """Wait for a host to be so far, and return its bundle of then."""

        def far_enough():
            bundle = self.latest(f"/to/{host}/{host}")
            return bundle.get("stage", "").endswith(f".{stage}") and bundle["round"] >= round and bundle

        return until(far_enough, f"round {round}")


class Cable:
    """A TCP relay to a port on loopback, which can be cut, or stall as a link that drops packets does."""

    def __init__(self, port):
        self.state = "whole"
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.state = "cut"
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=(self._listener.accept()[0],), daemon=True).start()

    def _relay(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.state != "cut":
                for end in select.select([near, far] if self.state == "whole" else [], [], [], 0.05)[0]:
                    if not (data := end.recv(65536)):
                        return
                    (far if end is near else near).sendall(data)


class Bench(ExitStack):
    """Starts pieces around a broker, and on leaving ends those that it started."""

    def __init__(self, folder, broker):
        super().__init__()
        self.folder, self.broker = folder, broker
        self._started = 0

    def start(self, *command, **options):
        self._started += 1
        process = Process(command, self.folder / f"process-{self._started}.log", **options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def motefield(self, *arguments, **options):
        return self.start(*MOTEFIELD, *arguments, **options)

    def watcher(self, *arguments, **options):
        watcher = Watcher(self.broker.port, *arguments, **options)
        self.callback(watcher.close)
        return watcher

    def cable(self):
        cable = Cable(self.broker.port)
        self.callback(cable.close)
        return cable

    def scenario_file(self, scenario=LAB):
        motefield.save_scenario(motefield.load_scenario(scenario), path := self.folder / "lab.yaml")
        return path

    def host(self, name, *, among=3, url=None, scenario=LAB, network="lab", **options):
        nodes = spread_nodes(motefield.load_scenario(scenario), among)[name]
        file = self.folder / f"host-{self._started}.json"
        file.write_text(HostFile(version=1, network=network, host=name, nodes=nodes).text())
        command = ("-m", "motefield_agents", file, "--broker", url or self.broker.url, "--algorithm", CHATTER)
        return self.start(sys.executable, *command, **options)

    def hosts(self, among=3, **options):
        return [self.host(f"h{number}", among=among, **options) for number in range(1, among + 1)]

    def coordinate(self, problem="lifetime", scenario=LAB, **settings):
        """Coordinate in a thread of this process, and return the result's future."""
        given = {"broker": self.broker.url, "wait": DEADLINE} | settings
        return in_background(motefield.coordinate, problem, scenario, **given)

    def coordinator(self, repeats, *more, **options):
        """Start as a process the coordinator of the run that `chatter` describes."""
        flags = ("--algorithm", CHATTER, "--set", f"repeats={repeats}", "--loss", 0.1, "--json", *more)
        flags += () if "--no-operate" in more else ("--event", "fail:base@800days")
        return self.motefield(
            "coordinator", "lifetime", self.scenario_file(), "--broker", self.broker.url, *flags, **options
        )


@pytest.fixture
def bench(tmp_path):
    with mosquitto(tmp_path) as broker, Bench(tmp_path, broker) as started:
        yield started
