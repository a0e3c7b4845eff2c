"""The round protocol between hosts, without I/O.

In each round a host sends one bundle to each peer, itself included, and advances once it has theirs, so
no peer is more than one round away. While it waits it sends its last two bundles again, which both mends
losses and shows that it lives. A phase ends when `quiet` reaches the horizon: by then every host has been
idle in one and the same round, and all of them find so in the same round.
"""

from collections.abc import Mapping
from typing import TypeAlias

import orjson

from motefield_protocol.codec import Reason
from motefield_protocol.messages import PROTOCOL_VERSION, Bundle, Start
from motefield_protocol.silence import Silence

Sends: TypeAlias = list[tuple[str, bytes]]


class Lockstep:
    def __init__(self, host: str, start: Start) -> None:
        self._host = host
        self._start = start
        self.round = 1
        self.quiet = 0
        self.ended = False
        self.missed_deadline = False
        self.lost: list[str] = []
        self.silence = Silence(host, start.peers)
        self.peers = set(start.peers)
        """Those that are still in the phase."""
        self._least_quiet = 0
        self._received: dict[int, dict[str, Bundle]] = {1: {}, 2: {}}
        self._sent: dict[int, dict[str, bytes]] = {}
        self._newly_lost: list[str] = []
        self._late: set[str] = set()

    def count_quiet(self, *, busy: bool) -> bool:
        """Note whether this host was busy in the round, and return whether the whole phase is over."""
        self.quiet = 0 if busy else self._least_quiet + 1
        return self.quiet >= self._start.horizon

    def send(self, contents: Mapping[str, bytes], **marks: bool) -> Sends:
        """Return this round's bundle for each peer, given its further keys as JSON."""
        boot = self._start.peers[self._host].boot
        head = {"v": PROTOCOL_VERSION, "stage": self._start.stage, "boot": boot, "round": self.round}
        self._sent.pop(self.round - 2, None)
        opening = orjson.dumps(head | {"quiet": self.quiet} | marks)[:-1]
        self._sent[self.round] = bundles = {
            peer: b"%b,%b}" % (opening, keys) for peer, keys in contents.items()
        }
        return list(bundles.items())

    def end(self, *, gone: bool = False) -> Sends:
        """Leave the phase, and return the bundles that say so. With `gone`, its nodes leave the network."""
        if self.ended:
            return []
        if self.round in self._sent:
            self.round += 1
        self.ended = True
        marks = {"last": True, "gone": True} if gone else {"last": True}
        return self.send(dict.fromkeys(self.peers - {self._host}, b'"messages":[]'), **marks)

    def send_again(self) -> Sends:
        """Return the bundles that a waiting peer may lack, marked so that one which has ended answers."""
        have = self._received[self.round]
        return [
            (peer, payload[:-1] + b',"again":true}')
            for round, bundles in self._sent.items()
            for peer, payload in bundles.items()
            # A peer that has reached this round has all earlier ones.
            if peer in self.peers and (round == self.round or not (peer in have or peer == self._host))
        ]

    def answer(self, peer: str) -> Sends:
        """Return what a peer that is still waiting needs from a host that has ended."""
        return [(peer, bundles[peer]) for bundles in self._sent.values() if peer in bundles]

    def receive(self, peer: str, bundle: Bundle) -> Reason | None:
        """Keep a bundle, or return why it is ignored."""
        if peer not in self.peers or bundle.boot != self._start.peers[peer].boot:
            return "stale"
        if bundle.gone and peer != self._host:
            self._lose(peer)
            return None
        if bundle.last and bundle.round < self.round:  # a board that was late, and has finished
            self.peers.remove(peer)
            return None
        # A board that is late in every round would keep the phase from ever falling quiet.
        if peer not in self._late or bundle.round in self._received:
            self.silence.heard(peer)
        if bundle.round not in self._received:
            return "duplicated" if bundle.round == self.round - 1 else "stale"
        if peer in self._received[bundle.round]:
            return "duplicated"
        self._received[bundle.round][peer] = bundle
        return None

    @property
    def awaited(self) -> set[str]:
        return self.peers - self._received[self.round].keys()

    def overdue(self, waited: float) -> set[str]:
        """Return the boards whose round deadline has passed."""
        deadlines = {peer: self._start.peers[peer].round_deadline for peer in self.awaited}
        return {peer for peer, deadline in deadlines.items() if deadline is not None and waited >= deadline}

    def elapse(self, seconds: float) -> None:
        """Count time spent waiting, and give up on peers that have been silent too long."""
        self.silence.elapse(seconds)
        for peer in self.silence.longer_than(self._start.patience):
            if peer in self.peers:
                self._lose(peer)

    def _lose(self, peer: str) -> None:
        self.peers.remove(peer)
        self._newly_lost.append(peer)
        self.lost.append(peer)

    def advance(self) -> tuple[list[Bundle], list[str]]:
        """Close the round with what has come. Returns its bundles, and the hosts lost in it."""
        self._late = self.awaited
        missing = bool(self._late)
        self.missed_deadline |= missing
        received = self._received.pop(self.round)
        lost, self._newly_lost = self._newly_lost, []
        self.peers -= {peer for peer, bundle in received.items() if bundle.last}
        quiet = [bundle.quiet for bundle in received.values() if not bundle.last]
        self._least_quiet = 0 if missing or lost else min(quiet, default=0)
        self.round += 1
        self._received[self.round + 1] = {}
        return list(received.values()), lost
