"""Operation: radios send frames as they decided, and each receiver judges by the frames that it hears.

In each of `TIME_STEPS` time steps a source makes its flows' bits and divides them among its paths. Data
moves one hop in a time step, in one frame for each transmission, and every radio in earshot hears that frame.
A frame holds no more than its transmission's capacity. Nothing is queued or sent again.

The plan is frozen. Data for a radio that has failed is lost at the hop before it, which then falls silent.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Final, NamedTuple, TypeAlias

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.behaviour import Behaviour
from motefield_agents.kernel.program import EVERYONE, Message, Outbox
from motefield_agents.problems.spectrum.propagation import Propagation
from motefield_protocol.core.node import Role

TIME_STEPS: Final = 100
_SLACK = 1 + 3e-6
"""Plans are exact to one part in a million, in rates and in widths."""

Packet: TypeAlias = tuple[Sequence[str], float]
"""The radios that it has yet to reach, and its bits."""


class Frame(NamedTuple):
    receiver: str
    band: str
    subband: int
    width: float
    level: int
    packets: Sequence[Packet] = ()

    @property
    def bits(self) -> float:
        return add_up(bits for _, bits in self.packets)


class Radio(Behaviour):
    def prepare(self) -> None:
        node = self.node
        self._air = Propagation(node)
        self._bands = {band["id"]: band for band in node.facts["bands"]}
        self._distance = {node.id: 0.0} | {name: other.distance for name, other in node.neighbours.items()}
        self._transmissions = [
            self._empty_frame(sent)
            for sent in self.decision.details.get("transmissions", ())
            if sent["band"] in node.facts["own_bands"] and sent["receiver"] in node.neighbours
        ]
        self._sent: list[Frame] = []
        """Its own frames of the last round, which were on the air with those that now arrive."""
        self._shown: list[Frame] = []

    def _empty_frame(self, sent: Mapping[str, Any]) -> Frame:
        receiver, band = sent["receiver"], sent["band"]
        if self._air.sharing:
            return Frame(receiver, band, int(sent.get("subband", 1)), float(sent.get("width") or 0), 1)
        return Frame(receiver, band, 1, self._bands[band]["width"], int(sent.get("level") or 0))

    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        tally, start = self.tally, self.tally.clock
        tally.clock = min(min(round, TIME_STEPS) * self.time_step, self.fails_at)
        self.done = round > TIME_STEPS
        packets = self._receive(inbox) + self._generate(tally.clock - start)
        tally.delivered += add_up(bits for ahead, bits in packets if not ahead)
        self._sent = self._fill([packet for packet in packets if packet[0]])
        if round <= TIME_STEPS:
            self._shown = self._sent
        if tally.clock == self.fails_at:
            self.die(self.fails_at, failed=True)
        return {EVERYONE: [list(frame) for frame in self._sent]} if self._sent else {}

    def _generate(self, seconds: float) -> list[Packet]:
        packets: list[Packet] = []
        for destination, rate in self.node.facts["flows"].items() if seconds else ():
            paths = [
                (path["nodes"][1:], float(path["rate"]))
                for path in self.decision.details.get("paths", ())
                if path["nodes"][-1:] == [destination] and float(path["rate"]) > 0
            ]
            planned = add_up(part for _, part in paths)
            self.tally.generated += rate * seconds
            if planned * _SLACK < rate:
                self.tally.lost += (rate - planned) * seconds
                self.tally.cut_off |= not paths
            offered = rate if planned * _SLACK >= rate else planned
            packets += [(ahead, offered * seconds * part / planned) for ahead, part in paths]
        return packets

    def _receive(self, inbox: Sequence[Message]) -> list[Packet]:
        on_air = [(message.sender, Frame(*frame)) for message in inbox for frame in message.body]
        on_air += [(self.node.id, frame) for frame in self._sent]
        packets: list[Packet] = []
        for at, (sender, frame) in enumerate(on_air):
            if frame.receiver != self.node.id:
                continue
            if self._is_clear(sender, frame, on_air[:at] + on_air[at + 1 :]):
                packets += [(ahead[1:], bits) for ahead, bits in frame.packets]
            else:
                self.tally.lost += frame.bits
        return packets

    def _is_clear(self, sender: str, frame: Frame, others: Sequence[tuple[str, Frame]]) -> bool:
        """Whether it is tuned in and in range, nobody disturbs the frame, and the sub-bands fit the band."""
        air, widths = self._air, {frame.subband: frame.width}
        if frame.band not in self.node.facts["own_bands"]:
            return False
        for other_sender, other in others:
            if other.band == frame.band:
                widths[other.subband] = max(other.width, widths.get(other.subband, 0.0))
                loud = other.level >= air.level_to_disturb(self._distance[other_sender])
                if other.subband == frame.subband and (
                    loud or other_sender == sender or other.receiver == self.node.id
                ):
                    return False
        band = self._bands[frame.band]
        fits = add_up(widths.values()) <= band["width"] * _SLACK and 1 <= frame.subband <= band["subbands"]
        return fits and air.level_to_reach(self._distance[sender]) <= frame.level <= air.levels

    def _fill(self, packets: Sequence[Packet]) -> list[Frame]:
        """Spread each next hop's packets over its transmissions. What does not fit is lost."""
        frames = []
        for hop in dict.fromkeys(ahead[0] for ahead, _ in packets):
            waiting = [packet for packet in packets if packet[0][0] == hop]
            bits = add_up(bits for _, bits in waiting)
            usable = [
                (frame, holds)
                for frame in self._transmissions
                if frame.receiver == hop and hop in self.node.neighbours and (holds := self._holds(frame)) > 0
            ]
            room = add_up(holds for _, holds in usable)
            if bits > room * _SLACK:
                self.tally.lost += bits - room
                room = bits
            frames += [
                frame._replace(packets=[(ahead, own * holds / room) for ahead, own in waiting])
                for frame, holds in usable
            ]
        return frames

    def _holds(self, frame: Frame) -> float:
        snr = self._air.snr(self._distance[frame.receiver])
        return frame.width * self._air.efficiency(snr, max(frame.level, 0)) * self.time_step

    def data_in(self, message: Message) -> float:
        frames = (Frame(*frame) for frame in message.body)
        return add_up(frame.bits for frame in frames if frame.receiver == self.node.id)

    def acted(self, round: int) -> Decision:
        """Return what each link carries. Once the sources stop, that is its rate in their last time step."""
        rates: dict[str, float] = {}
        for frame in self._shown:
            rates[frame.receiver] = rates.get(frame.receiver, 0.0) + frame.bits / self.time_step
        return Decision(shares=rates, details=self.decision.details)


BEHAVIOURS: dict[Role, type[Behaviour]] = {Role.RADIO: Radio}
