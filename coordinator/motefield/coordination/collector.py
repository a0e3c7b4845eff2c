"""Put the hosts' reports of one phase together into whole rounds."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from motefield_protocol.codec import Reason
from motefield_protocol.core.node import Overhead
from motefield_protocol.messages import Ending, NodeReport, Peer, Report


@dataclass(frozen=True)
class RoundReport:
    """Every node of the living hosts after one round."""

    round: int
    nodes: dict[str, NodeReport]
    traffic: Overhead


class Collector:
    def __init__(self, phase: str, peers: Mapping[str, Peer], host_of: Mapping[str, str]) -> None:
        self.phase = phase
        self._hosts, self._peers = set(peers), dict(peers)
        self._host_of = host_of
        self._pending: dict[int, dict[str, Report]] = defaultdict(dict)
        self._latest: dict[str, Report] = {}
        self._finals: dict[str, Report] = {}
        self._scored = 0

    def add(self, host: str, report: Report) -> Reason | None:
        """Keep a report, or return why it is ignored."""
        if report.stage != self.phase or host not in self._peers or report.boot != self._peers[host].boot:
            return "stale"
        if any(self._host_of.get(node) != host for node in report.nodes):
            return "malformed"
        if host in self._finals or (not report.ending and host in self._pending.get(report.round, ())):
            return "duplicated"
        self._latest[host] = report
        if report.ending:
            self._finals[host] = report
        elif report.round > self._scored:
            self._pending[report.round][host] = report
        return None

    def drop(self, hosts: Collection[str]) -> None:
        """Wait for these hosts no more. One that has already given its result still counts."""
        self._peers = {
            host: peer for host, peer in self._peers.items() if host not in hosts or host in self._finals
        }

    def last_heard_of_lost(self) -> dict[str, NodeReport]:
        """Return the last report, if any, of each node whose host was dropped."""
        heard = {node: report for last in self._latest.values() for node, report in last.nodes.items()}
        dropped = self._hosts - self._peers.keys()
        return {
            node: heard.get(node, NodeReport()) for node, host in self._host_of.items() if host in dropped
        }

    def awaits(self, host: str) -> bool:
        return host in self._peers and host not in self._finals

    @property
    def awaited(self) -> list[str]:
        return [host for host in self._peers if host not in self._finals]

    @property
    def endings(self) -> list[Ending]:
        return [report.ending for _, report in sorted(self._finals.items()) if report.ending]

    def whole_rounds(self) -> Iterator[RoundReport]:
        """Yield, in order, the rounds that every host has now reported. Boards are not waited for."""
        for round in sorted(self._pending):
            reports = []
            for host, peer in self._peers.items():
                final = self._finals.get(host)
                report = self._pending[round].get(host) or (final if final and final.round <= round else None)
                if report is None and not peer.is_board:
                    break
                reports.append(report or self._latest.get(host))
            else:
                self._scored = round
                for past in [past for past in self._pending if past <= round]:
                    del self._pending[past]
                yield self._round_report(round, filter(None, reports))

    def final(self) -> RoundReport:
        return self._round_report(max(ending.last_active for ending in self.endings), self._finals.values())

    def _round_report(self, round: int, reports: Iterable[Report]) -> RoundReport:
        traffic = Overhead()
        found: dict[str, NodeReport] = {}
        for report in reports:
            found |= report.nodes
            traffic.add(report.traffic)
        # A board that has not reported yet is alive, with no decision.
        nodes = {
            node: found.get(node) or NodeReport()
            for node, host in self._host_of.items()
            if host in self._peers
        }
        own = [node.traffic for node in nodes.values() if node.traffic]
        if len(own) == len(nodes):  # summed by node, the joules do not depend on how the hosts were cut
            traffic = Overhead()
            for part in own:
                traffic.add(part)
        return RoundReport(round, nodes, traffic)
