"""A live phase on a board: its clock, and the way out for what the node says."""

from typing import Any

from motefield_agents.board import programs
from motefield_agents.board.link import encode
from motefield_agents.board.native import clock, ms_since
from motefield_agents.kernel.program import NodeView
from motefield_agents.live.node import Equipment
from motefield_agents.live.phase import LivePhase


class LiveClock(Equipment):
    room = 32

    def __init__(self, node: Any, start: Any) -> None:
        self._link = node.link
        self._node, control = node, start.task.control
        self._algorithm = control and programs.algorithm(control.algorithm, start.problem)
        self._phase = LivePhase(node.host, start, [node.full_facts], self)
        self._played_at = clock.ticks_ms()

    def encode(self, value: Any) -> bytes:
        return encode(value)

    def sense(self, name: str) -> Any:
        return self._node.sense(name)

    def make_control(self, view: NodeView) -> Any:
        return self._algorithm(view, self._phase.start.task.control.parameters)

    @property
    def round(self) -> int:
        return self._phase.round

    def revise(self, start: Any) -> str | None:
        return None if self._phase.revise(start) else "duplicated"

    def obey(self, command: dict[str, Any]) -> None:
        if command["order"] == "downlink":
            self._phase.downlink(command.get("bodies", {}))

    def receive(self, peer: str, bundle: dict[str, Any]) -> str | None:
        control, handovers = bundle.get("control", []), bundle.get("messages", [])
        return self._phase.receive(peer, bundle["boot"], int(bundle["round"]), control, handovers)

    def ready(self) -> bool:
        return self._phase.ahead > self._phase.round

    def poll(self) -> None:
        phase, pace_ms = self._phase, round(1000 * self._phase.start.pace)
        passed = ms_since(self._played_at) // pace_ms
        if self.ready() and phase.ahead >= phase.round + passed:
            self._played_at = clock.ticks_ms()
        elif passed:
            self._played_at = clock.ticks_add(self._played_at, passed * pace_ms)
        else:
            return
        report, bundles, readings = phase.play(phase.round + passed)
        if report:
            self._link.send("report", "", [report])
        for source, text in readings:  # before their receipts, so that a crash in between loses none
            self._link.send("reading", source, [text])
        for peer, text in bundles.items():
            self._link.send("bundle", peer, [text], phase.start.peers[peer].packet_limit)
