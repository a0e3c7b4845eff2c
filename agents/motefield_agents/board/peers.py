"""The board's side of the round protocol: a bundle to each peer, and on once it has theirs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from motefield_agents.board.link import Port, Text, encode
from motefield_agents.board.native import clock, ms_since

_RESEND_MS = 400
_ROUNDS_KEPT = 3
_FEW_PEERS = 4


class Arrived(NamedTuple):
    quiet: int
    last: bool
    rest: Any
    """Its other keys. Among many peers they wait as JSON, which takes a fraction of the room."""


class Peers:
    def __init__(self, link: Port, host: str, start: Any) -> None:
        self._link, self._known = link, start.peers
        self._head = encode({"v": 1, "stage": start.stage, "boot": start.peers[host].boot})[:-1]
        self._patience_ms = 1000 * start.patience
        self._partners = {name: 0 for name in start.peers if name != host}
        """Those that are still in the phase, to the latest round that each has sent."""
        self._silent_ms: dict[str, int] = {}
        self._arrived: dict[int, dict[str, Arrived]] = {}
        self._sent: dict[int, dict[str, Text]] = {}
        self._sent_at = self._resent_at = clock.ticks_ms()
        self._newly_lost: list[str] = []
        self.lost: list[str] = []

    def send(self, round: int, quiet: int, contents: Callable[[str], Text]) -> None:
        """`contents` gives the further keys of a peer's bundle, each behind a comma."""
        self._sent.pop(round - 2, None)
        self._sent[round], head = {}, f',"round":{round},"quiet":{quiet}'.encode()
        before: Text = []
        for name in self._partners:
            text = [self._head, head, *contents(name)]
            before = self._sent[round][name] = before if text == before else text  # one copy of a broadcast
            self._post(name, text, b"}")
        self._sent_at = self._resent_at = clock.ticks_ms()

    def end(self, round: int, quiet: int) -> list[tuple[str, Text, int | None]]:
        """Leave the phase. Return the last bundles, each with its peer and that peer's packet limit."""
        self.send(round + (round in self._sent), quiet, lambda name: [b',"last":true'])
        return [
            (name, [*text, b"}"], self._known[name].packet_limit)
            for sent in self._sent.values()
            for name, text in sent.items()
        ]

    def _post(self, name: str, text: Text, ending: bytes) -> None:
        self._link.send("bundle", name, [*text, ending], self._known[name].packet_limit)

    def receive(self, name: str, bundle: dict[str, Any], round: int) -> str | None:
        """Keep a bundle, or return why it is ignored."""
        if name not in self._partners or bundle["boot"] != self._known[name].boot:
            return "stale"
        theirs = bundle["round"]
        self._silent_ms.pop(name, None)
        if bundle.get("gone"):
            self._lose(name)
        elif theirs < round and bundle.get("last"):  # it was late, and has finished
            del self._partners[name]
        elif theirs < round or name in self._arrived.get(theirs, ()):
            return "duplicated"
        else:
            rest: Any = {
                key: bundle[key] for key in ("messages", "control", "changes", "emptied") if bundle.get(key)
            }
            if len(self._partners) > _FEW_PEERS:
                rest = encode(rest) if rest else None
            arrived = Arrived(bundle.get("quiet", 0), bool(bundle.get("last")), rest)
            self._arrived.setdefault(theirs, {})[name] = arrived
            self._partners[name] = max(self._partners[name], theirs)
            self._arrived.get(theirs - _ROUNDS_KEPT, {}).pop(name, None)
        return None

    def ahead_of(self, round: int) -> bool:
        """Whether some peer has gone past this round without waiting for us."""
        return max(self._partners.values(), default=0) > round

    def awaits(self, round: int) -> bool:
        """A peer two rounds on no longer has this round's bundle, so the board catches up without it."""
        arrived = self._arrived.get(round, ())
        for name, newest in self._partners.items():
            if name not in arrived and newest <= round + 1:
                deadline = self._known[name].round_deadline
                if not deadline or ms_since(self._sent_at) < 1000 * deadline:
                    return True
        return False

    def keep_asking(self) -> None:
        """While waiting: send again, and give up on peers that stay silent though the broker is there."""
        passed = ms_since(self._resent_at)
        if passed < _RESEND_MS:
            return
        self._resent_at = clock.ticks_ms()
        for name in list(self._partners) if self._link.connected else ():
            self._silent_ms[name] = self._silent_ms.get(name, 0) + min(passed, 2 * _RESEND_MS)
            if self._silent_ms[name] > self._patience_ms:
                self._lose(name)
            else:
                for sent in self._sent.values():
                    if name in sent:
                        self._post(name, sent[name], b',"again":true}')

    def _lose(self, name: str) -> None:
        del self._partners[name]
        self._newly_lost.append(name)
        self.lost.append(name)

    def close_round(self, round: int) -> tuple[list[Arrived], bool, list[str]]:
        """Return the round's bundles, whether any was missing, and the hosts lost in it."""
        arrived = self._arrived.pop(round, {})
        names = [name for name in self._partners if name in arrived]
        missing = len(names) < len(self._partners)
        for name in names:
            if arrived[name].last:
                del self._partners[name]
        lost, self._newly_lost = self._newly_lost, []
        return [arrived[name] for name in names], missing, lost
