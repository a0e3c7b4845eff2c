"""A host of one node: it announces itself, beats, and obeys the coordinator's orders."""

import binascii
import os
import time

from stage import Stage

_BEAT_MS = 1000
_BEATS_TO_A_READING = 10
_WAIT_MS = 20
_MOST_PAST_RUNS = 8


def _run_of(stage: str) -> str:
    return stage.rsplit(".", 1)[0]


class Node:
    def __init__(self, link, host: str, facts: dict, gauge, round_deadline: float) -> None:
        """`gauge`, if there is one, returns the battery's charge in joules."""
        self.link, self.host, self.facts = link, host, facts
        self.boot = binascii.hexlify(os.urandom(4)).decode()
        self.decision = {}
        self._gauge, self._round_deadline = gauge, round_deadline
        self._stages = {}
        self._stage = None
        self._past_runs = []
        self._beats, self._beat_at = 0, time.ticks_ms()
        link.will = {"v": 1, "boot": self.boot, "state": "offline"}
        self._announce()

    def poll(self) -> None:
        """Take what has come, and do what is due. Call it again and again."""
        stage = self._stage
        for kind, peer, message in self.link.receive(0 if stage and stage.ready() else _WAIT_MS):
            try:
                reason = self._take(kind, peer, message)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError):
                reason = "malformed"
            except MemoryError:
                reason = "oversized"
            if reason:
                self.link.reject(reason)
        stage = self._stage
        if stage and not stage.result:
            stage.poll()
            if stage.result:
                self._beat()
                self.link.send("report", "", stage.result)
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
            stage = self._stages.get(message["stage"])
            return stage.receive(peer, message) if stage else "stale"
        order, stage = message["order"], self._stage
        if order == "start":
            return self._start(message)
        if order == "roll-call":
            self._announce()
        elif order == "fail" and stage and message["node"] == self.facts["id"]:
            stage.ordered_to_fail = True
        elif order == "close" and stage and message["run"] == _run_of(stage.name):
            self._forget_run()
            self.link.rejected = {}
            self._announce()
        return None

    def _start(self, start: dict):
        name = start["stage"]
        if start["peers"][self.host]["boot"] != self.boot or _run_of(name) in self._past_runs:
            return "stale"
        if name in self._stages:
            if not self._stages[name].result:
                return "duplicated"
            self.link.send("report", "", self._stages[name].result)
            return None
        stage = Stage(self, start)
        if self._stage and _run_of(self._stage.name) != _run_of(name):
            self._forget_run()
        self._stage = self._stages[name] = stage
        self._beat()
        return None

    def _forget_run(self) -> None:
        self._past_runs = (self._past_runs + [_run_of(self._stage.name)])[-_MOST_PAST_RUNS:]
        self._stage, self._stages = None, {}

    def _announce(self) -> None:
        # A run counts on the charge that it began with, so the gauge is read only between runs.
        if self._gauge and not self._stage:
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
        if stage := self._stage:
            status.update(
                state="finished" if stage.result else "running", stage=stage.name, round=stage.round
            )
        self.link.send("status", "", status)
