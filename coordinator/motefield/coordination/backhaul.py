"""The coordinator's end of the wires to the bases. Their hosts wait for its answer in every round.

So however long the coordinator takes to solve, it takes no emulated time, and a seed still fixes the run.
"""

from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any, TypeAlias

from motefield_protocol.codec import Reason
from motefield_protocol.messages import Downlink, Report

Answering: TypeAlias = Callable[[int, Mapping[str, Any]], Awaitable[Mapping[str, Any]]]
"""Takes a round and what each living base passes on in it, and gives what to tell each."""


class Backhaul:
    def __init__(self, phase: str, host_of_base: Mapping[str, str], answer: Answering) -> None:
        self._phase, self._host_of, self._answer = phase, host_of_base, answer
        self._asking: dict[str, Report] = {}
        self._answered: dict[str, Downlink] = {}
        self._missed: set[str] = set()

    def add(self, host: str, report: Report) -> Reason | None:
        """Keep an uplink, or return why it is ignored."""
        if report.stage != self._phase:
            return "stale"
        if any(self._host_of.get(base) != host for base in report.uplink or ()):
            return "malformed"
        if host in self._answered and report.round <= self._answered[host].round:
            self._missed.add(host)
            return "duplicated"
        self._asking[host] = report
        return None

    async def answers(self, playing: Collection[str]) -> list[tuple[str, Downlink]]:
        """Return what to send now. A round is answered once every host that is `playing` has reached it."""
        sends = [(host, self._answered[host]) for host in self._missed]
        self._missed = set()
        hosts = [host for host in dict.fromkeys(self._host_of.values()) if host in playing]
        if not hosts or not all(host in self._asking for host in hosts):
            return sends
        round = min(self._asking[host].round for host in hosts)
        asking = {host: self._asking[host] for host in hosts if self._asking[host].round == round}
        heard = {base: body for report in asking.values() for base, body in (report.uplink or {}).items()}
        told = await self._answer(round, dict(sorted(heard.items())))
        for host in asking:
            bodies = {base: body for base, body in told.items() if self._host_of[base] == host}
            self._answered[host] = Downlink(order="downlink", stage=self._phase, round=round, bodies=bodies)
            sends.append((host, self._answered[host]))
            del self._asking[host]
        return sends
