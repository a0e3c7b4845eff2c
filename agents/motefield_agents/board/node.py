"""A host of one node: it announces itself, beats, and obeys the coordinator's commands."""

import binascii
import os
from typing import Any

from motefield_agents.board import programs
from motefield_agents.board.commands import filled, read_start
from motefield_agents.board.link import Port, encode
from motefield_agents.board.native import clock, ms_since, native
from motefield_protocol.core.node import HEAP_TO_A_MESSAGE, Facts, Role

_BEAT_MS, _WAIT_MS = 1000, 20
_BEATS_TO_AN_ANNOUNCEMENT = 10
_NOTABLE_CHANGE = 0.02
_MOST_PAST_RUNS = 8
_SENSES = "battery", "rate", "links", "reading"
_HEAP_TO_A_COLLECTION = 32
"""Collecting often packs what lives into one end of the heap, and leaves the rest in one piece."""


def _run_of(stage: str) -> str:
    return stage.rsplit(".", 1)[0]


class Node:
    def __init__(self, link: Port, host: str, config: dict[str, Any]) -> None:
        self.link, self.host, self._config = link, host, config
        self.boot = binascii.hexlify(os.urandom(4)).decode()
        unsaid = dict.fromkeys(("x", "y", "battery", "rate", "idle"))
        self.facts = filled(Facts(), unsaid | config["node"], z=0.0, weight=1.0)
        self.facts.role = Role(self.facts.role)
        self.decision: dict[str, Any] | None = None
        """As a report has it, so that it keeps no unloaded module alive."""
        heap = native("gc")
        self._heap = heap.mem_free() + heap.mem_alloc()
        heap.threshold(self._heap // _HEAP_TO_A_COLLECTION)
        self._senses: dict[str, Any] | None = None
        self._phase: Any = None
        self._stage = ""
        self._played: dict[str, Any] = {}
        """The final report and the last bundles of each phase of this run that has ended."""
        self._past_runs: list[str] = []
        self._beats, self._beat_at = 0, clock.ticks_ms()
        link.will = encode({"v": 1, "boot": self.boot, "state": "offline"})
        link.most_bytes = self._heap // HEAP_TO_A_MESSAGE
        programs.keep_loaded()

    def poll(self) -> None:
        """Take what has come, and do what is due. Call it again and again."""
        self._receive()
        if self._phase and (result := self._phase.poll()):
            self._played[self._stage], self._phase = (result, self._phase.last_bundles), None
            programs.unload()
            self._beat()
            self.link.send("report", "", result)
        if ms_since(self._beat_at) >= _BEAT_MS and self.link.connected:
            self._beats += 1
            if self._stage or (self._beats % _BEATS_TO_AN_ANNOUNCEMENT and not self._gauge_has_moved()):
                self._beat()
            else:
                self._announce()

    def _receive(self) -> None:
        if received := self.link.receive(0 if self._phase and self._phase.ready() else _WAIT_MS):
            try:
                reason, action = self._read(*received)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError):
                reason, action = "malformed", None
            if reason:
                self.link.reject(reason)
            elif action:  # outside the `try`, so that a fault of the board's own is not blamed on the message
                action()

    def _read(self, kind: str, peer: str, message: dict[str, Any]) -> tuple[str | None, Any]:
        """Return why a message is ignored, or else what is left to do about it."""
        if message["v"] != 1:
            return "wrong_version", None
        return (self._take_bundle(peer, message), None) if kind == "bundle" else self._obey(message)

    def _take_bundle(self, peer: str, bundle: dict[str, Any]) -> str | None:
        if played := self._played.get(bundle["stage"]):
            for name, text, limit in played[1] if bundle.get("again") else ():
                if name == peer:
                    self.link.send("bundle", name, text, limit)
            return None
        is_current = self._phase and bundle["stage"] == self._stage
        return self._phase.receive(peer, bundle) if is_current else "stale"

    def _obey(self, message: dict[str, Any]) -> tuple[str | None, Any]:
        command, phase = message["order"], self._phase
        if command == "start":
            return self._read_start(message)
        if command == "close" and self._stage and message["run"] == _run_of(self._stage):
            self._forget_run()
            self.link.rejected = {}
        elif command != "roll-call":
            return phase and phase.obey(message), None
        return None, self._announce

    def _read_start(self, said: dict[str, Any]) -> tuple[str | None, Any]:
        stage = said["stage"]
        if said["peers"][self.host]["boot"] != self.boot or _run_of(stage) in self._past_runs:
            return "stale", None
        if stage in self._played:
            self.link.send("report", "", self._played[stage][0])
            return None, None
        start = read_start(said)
        if stage == self._stage:
            return self._phase.revise(start), None
        return None, lambda: self._begin(start)

    def _begin(self, start: Any) -> None:
        if self._stage and _run_of(self._stage) != _run_of(start.stage):
            self._forget_run()
        self._phase, self._stage = None, start.stage
        if start.task.do == "live":
            from motefield_agents.board.live import LiveClock

            self._phase = LiveClock(self, start)
        else:
            from motefield_agents.board.rounds import Rounds

            self._phase = Rounds(self, start)
        self._beat()

    def _forget_run(self) -> None:
        self._past_runs = [*self._past_runs, _run_of(self._stage)][-_MOST_PAST_RUNS:]
        self._phase, self._stage, self._played = None, "", {}
        self.decision = None
        programs.unload()

    def sense(self, name: str) -> Any:
        """Return the real `battery`, `rate`, `links` or `reading`, or None if the board has no such sense."""
        if self._senses is None:  # only now, so that a fault in them can be reported
            self._senses = self._open_senses()
        return self._senses[name]() if name in self._senses else None

    def _open_senses(self) -> dict[str, Any]:
        senses, config = {}, self._config
        if (role := programs.catalogue()["role"]) != self.facts.role:
            raise ValueError(f"its firmware was written for a {role}, but config.json has another role")
        if "gauge" in config:
            from motefield_agents.board.gauge import Gauge

            senses["battery"] = Gauge(
                config["gauge"], config["node"]["battery"], wifi="wifi" in config
            ).joules
        if "sensors.py" in os.listdir():
            own = native("sensors")
            senses |= {name: getattr(own, name) for name in _SENSES if hasattr(own, name)}
        return senses

    @property
    def full_facts(self) -> Any:
        """Its facts with a full battery, whatever the gauge says."""
        return filled(Facts(), self.facts.__dict__ | {"battery": self._config["node"].get("battery")})

    def _gauge_has_moved(self) -> bool:
        joules = self.sense("battery")
        return joules is not None and abs(joules - (self.facts.battery or 0)) > _NOTABLE_CHANGE * joules

    def _announce(self) -> None:
        said = self._config["node"] | {"v": 1, "boot": self.boot, "heap": self._heap}
        for name in ("battery", "rate"):
            # A run in emulated time counts on what it began with.
            if not self._stage and (value := self.sense(name)) is not None:
                setattr(self.facts, name, value)
            said[name] = getattr(self.facts, name)
        said["algorithms"] = sorted(programs.catalogue()["algorithms"])
        self._beat()
        self.link.send("node", self.facts.id, [encode(said)])

    def _beat(self, **more: Any) -> None:
        self._beat_at, link = clock.ticks_ms(), self.link
        status = {"v": 1, "boot": self.boot, "state": "idle"}
        status["round_deadline"] = self._config.get("round_deadline", 2)
        if link.packet_limit:
            status["packet_limit"] = link.packet_limit
        if link.rejected:
            status["rejected"] = link.rejected
        if self._stage:
            status["state"], status["stage"] = "running" if self._phase else "finished", self._stage
            status["round"] = self._phase.round if self._phase else 0
        link.send("status", "", [encode(status | more)])

    def abandon(self) -> str:
        """Drop the run, and return the phase that it was playing."""
        stage = "" if self._stage in self._played else self._stage
        self._phase, self._stage = None, ""
        self._played.clear()
        return stage

    def give_up(self, stage: str, cause: str) -> None:
        """Tell the coordinator why the board is about to restart."""
        if stage:
            report = {"v": 1, "stage": stage, "boot": self.boot, "round": 0, "nodes": {}}
            self.link.send("report", "", [encode(report | {"ending": {"error": cause}})])
        self._beat(state="offline", error=cause)
        self.link.close()
