"""A host of one node: it announces itself, beats, and obeys the coordinator's commands."""

import binascii
import os
import time

from phase import Phase

_BEAT_MS = 1000
_BEATS_TO_A_READING = 10
_WAIT_MS = 20
_MOST_PAST_RUNS = 8


def _run_of(phase: str) -> str:
    return phase.rsplit(".", 1)[0]


class Node:
    def __init__(self, link, host: str, facts: dict, gauge, round_deadline: float) -> None:
        """`gauge`, if there is one, returns the battery's charge in joules."""
        self.link, self.host, self.facts = link, host, facts
        self.boot = binascii.hexlify(os.urandom(4)).decode()
        self.decision = {}
        self._gauge, self._round_deadline = gauge, round_deadline
        self._phases = {}
        self._phase = None
        self._past_runs = []
        self._beats, self._beat_at = 0, time.ticks_ms()
        link.will = {"v": 1, "boot": self.boot, "state": "offline"}
        self._announce()

    def poll(self) -> None:
        """Take what has come, and do what is due. Call it again and again."""
        phase = self._phase
        for kind, peer, message in self.link.receive(0 if phase and phase.ready() else _WAIT_MS):
            try:
                reason = self._take(kind, peer, message)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError):
                reason = "malformed"
            except MemoryError:
                reason = "oversized"
            if reason:
                self.link.reject(reason)
        phase = self._phase
        if phase and not phase.result:
            phase.poll()
            if phase.result:
                self._beat()
                self.link.send("report", "", phase.result)
        if time.ticks_diff(time.ticks_ms(), self._beat_at) >= _BEAT_MS:
            self._beat()
            self._beats += 1
            if self._beats % _BEATS_TO_A_READING == 0:
                self._announce()

    def _take(self, kind: str, peer: str, message: dict):
        """Act on a message, or return why it is ignored."""
        if message["v"] != 1:
            return "wrong_version"
        if kind == "bundle":
            phase = self._phases.get(message["stage"])
            return phase.receive(peer, message) if phase else "stale"
        command, phase = message["order"], self._phase
        if command == "start":
            return self._start(message)
        if command == "roll-call":
            self._announce()
        elif command == "fail" and phase and message["node"] == self.facts["id"]:
            phase.told_to_fail = True
        elif command == "close" and phase and message["run"] == _run_of(phase.name):
            self._forget_run()
            self.link.rejected = {}
            self._announce()
        return None

    def _start(self, start: dict):
        name = start["stage"]
        if start["peers"][self.host]["boot"] != self.boot or _run_of(name) in self._past_runs:
            return "stale"
        if name in self._phases:
            if not self._phases[name].result:
                return "duplicated"
            self.link.send("report", "", self._phases[name].result)
            return None
        phase = Phase(self, start)
        if self._phase and _run_of(self._phase.name) != _run_of(name):
            self._forget_run()
        self._phase = self._phases[name] = phase
        self._beat()
        return None

    def _forget_run(self) -> None:
        self._past_runs = (self._past_runs + [_run_of(self._phase.name)])[-_MOST_PAST_RUNS:]
        self._phase, self._phases = None, {}

    def _announce(self) -> None:
        # A run counts on the charge that it began with, so the gauge is read only between runs.
        if self._gauge and not self._phase:
            self.facts["battery"] = round(self._gauge(), 1)
        self._beat()
        self.link.send("node", self.facts["id"], dict(self.facts, v=1, boot=self.boot))

    def _beat(self) -> None:
        self._beat_at = time.ticks_ms()
        status = {"v": 1, "boot": self.boot, "state": "idle", "round_deadline": self._round_deadline}
        if self.link.packet_limit:
            status["packet_limit"] = self.link.packet_limit
        if self.link.rejected:
            status["rejected"] = self.link.rejected
        if phase := self._phase:
            status.update(
                state="finished" if phase.result else "running", stage=phase.name, round=phase.round
            )
        self.link.send("status", "", status)
