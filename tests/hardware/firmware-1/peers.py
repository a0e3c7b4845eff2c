"""The board's side of the round protocol: a bundle to each peer, and on once it has theirs."""

import time

_RESEND_MS = 400
_ROUNDS_KEPT = 4


class Peers:
    def __init__(self, node, start: dict) -> None:
        self._node, self._stage = node, start["stage"]
        self._patience_ms = 1000 * start.get("patience", 20)
        self._peers = {name: peer for name, peer in start["peers"].items() if name != node.host}
        self._limits = {name: peer.get("packet_limit") for name, peer in self._peers.items()}
        self._bundles = {name: {} for name in self._peers}
        self._newest = {name: 0 for name in self._peers}
        self._silent_ms = {name: 0 for name in self._peers}
        self._sent = {}
        self._sent_at = self._resent_at = time.ticks_ms()
        self._newly_lost = []
        self.lost = []

    def send(self, round: int, quiet: int, contents, last: bool = False) -> None:
        """`contents` gives a peer's messages and changes."""
        self._sent.pop(round - 2, None)
        self._sent[round] = {}
        for name in self._peers:
            bundle = {"v": 1, "stage": self._stage, "boot": self._node.boot, "round": round}
            messages, changes = contents(name)
            for key, value in (
                ("quiet", quiet),
                ("messages", messages),
                ("changes", changes),
                ("last", last),
            ):
                if value:
                    bundle[key] = value
            self._sent[round][name] = bundle
            self._node.link.send("bundle", name, bundle, self._limits[name])
        self._sent_at = self._resent_at = time.ticks_ms()

    def send_again(self, name: str, waiting: bool) -> None:
        for round in sorted(self._sent):
            if bundle := self._sent[round].get(name):
                self._node.link.send("bundle", name, dict(bundle, again=waiting), self._limits[name])

    def receive(self, name: str, bundle: dict, round: int):
        """Keep a bundle, or return why it is ignored."""
        if name not in self._peers or bundle["boot"] != self._peers[name]["boot"]:
            return "stale"
        self._silent_ms[name] = 0
        theirs, kept = bundle["round"], self._bundles[name]
        if bundle.get("gone"):
            return self._lose(name)
        if theirs < round or theirs in kept:
            return "duplicated"
        kept[theirs] = bundle
        self._newest[name] = max(self._newest[name], theirs)
        kept.pop(theirs - _ROUNDS_KEPT, None)
        return None

    def ahead_of(self, round: int) -> bool:
        """Whether some peer has gone past this round without waiting for us."""
        return any(self._newest[name] > round for name in self._peers)

    def awaited(self, round: int) -> list:
        """A peer two rounds on no longer has this round's bundle, so the board catches up without it."""
        waited = time.ticks_diff(time.ticks_ms(), self._sent_at) / 1000
        return [
            name
            for name, peer in self._peers.items()
            if round not in self._bundles[name]
            and self._newest[name] <= round + 1
            and waited < (peer.get("round_deadline") or float("inf"))
        ]

    def keep_asking(self) -> None:
        """While waiting: send again, and give up on peers that stay silent though the broker is there."""
        passed = time.ticks_diff(time.ticks_ms(), self._resent_at)
        if passed < _RESEND_MS:
            return
        self._resent_at = time.ticks_ms()
        for name in list(self._peers) if self._node.link.connected else ():
            self._silent_ms[name] += min(passed, 2 * _RESEND_MS)
            if self._silent_ms[name] > self._patience_ms:
                self._lose(name)
            else:
                self.send_again(name, True)

    def _lose(self, name: str) -> None:
        del self._peers[name]
        self._newly_lost.append(name)
        self.lost.append(name)

    def close_round(self, round: int) -> tuple:
        """Return the round's bundles, whether any was missing, and the hosts lost in it."""
        bundles, missing = [], False
        for name in list(self._peers):
            bundle = self._bundles[name].pop(round, None)
            if bundle is None:
                missing = True
                continue
            bundles.append(bundle)
            if bundle.get("last"):
                del self._peers[name]
        lost, self._newly_lost = self._newly_lost, []
        return bundles, missing, lost
