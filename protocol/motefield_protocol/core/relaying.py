"""The packet model of two-tier networks (Guo et al., 2008).

With ρ = (wavelength / 4π)² / (2·noise), F = packet_bits and α = path_loss_exponent, a packet sent at
power P arrives over d metres with probability

    PRR(P, d) = (1 − exp(−ρ·P / d^α) / 2)^F

A relay sends at the power P* that delivers most for each joule, and its battery then pays for

    buffer = floor(battery·bit_rate / ((P* + receive_power)·F))  packets.
"""

import math
from collections.abc import Iterable
from typing import TypeVar

from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import ROUNDING, SINGLE

Relay = TypeVar("Relay")

_LEAST_LOSS = 1e-20 if SINGLE else 1e-100
"""Stands for the path loss over no distance, which cannot be divided by."""


class RelayingModel:
    wavelength: float
    noise: float
    path_loss_exponent: float
    packet_bits: int
    bit_rate: float
    edge_power: float
    receive_power: float

    @property
    def rho(self) -> float:
        return (self.wavelength / (4 * math.pi)) ** 2 / (2 * self.noise)

    @property
    def edge_packet_cost(self) -> float:
        """The joules that an edge node pays to send a packet."""
        return self.edge_power * self.packet_bits / self.bit_rate

    def reception_rate(self, power: float, distance: float) -> float:
        """Return the share of packets that arrive intact."""
        bit_error = math.exp(-power / self._noise_at(distance)) / 2
        return math.exp(self.packet_bits * math.log1p(-bit_error))

    def relay_power(self, distance: float) -> float:
        """Return P*, which maximizes PRR(P, distance) / (P + receive_power)."""
        noise = self._noise_at(distance)
        return noise * _larger_root(self.packet_bits, self.packet_bits * self.receive_power / noise + 1)

    def relay_reception(self, distance: float) -> float:
        """Return the share of a relay's packets that reach a base so far away."""
        return self.reception_rate(self.relay_power(distance), distance)

    def packet_cost(self, power: float) -> float:
        """Return the joules that a relay pays to receive a packet and send it on at this power."""
        return (power + self.receive_power) * self.packet_bits / self.bit_rate

    def buffer(self, battery: float, distance: float) -> int:
        """Return how many packets a relay can forward to a base so far away."""
        # The nudge keeps a battery of exactly k packets from rounding down to k − 1. A board cannot
        # count a large buffer to the packet, and would rather leave a few unused than promise too many.
        return math.floor(battery / self.packet_cost(self.relay_power(distance)) * (1 + 1e-15 - ROUNDING))

    def farthest(self, battery: float, packets: float) -> float | None:
        """Return the distance from the base at which a battery pays for just so many packets, if any."""
        power = battery * self.bit_rate / (packets * self.packet_bits) - self.receive_power
        if power <= 0:
            return None
        signal = _larger_root(self.packet_bits * (1 + self.receive_power / power), 1)
        return float((self.rho * power / signal) ** (1 / self.path_loss_exponent))

    def send_cost(self, role: Role, distance: float) -> float:
        """Return the joules to send one bit: an edge node's power is fixed, and others adapt theirs."""
        return (self.edge_power if role is Role.EDGE else self.relay_power(distance)) / self.bit_rate

    def _noise_at(self, distance: float) -> float:
        """Return d^α / ρ: the transmit power that lowers the bit error rate by a factor of e."""
        return max(float(distance**self.path_loss_exponent), _LEAST_LOSS) / self.rho


def lifetime_limit(relays: Iterable[tuple[int, int]]) -> int:
    """Return a number of periods that the network cannot outlast; 0 if it serves no edge node.

    `relays` holds (buffer, edge nodes) in any order, where each edge node is counted at the last relay that
    it reaches. Those counted in the first k relays then have only these k buffers to share. With the
    most sought-after relays first, the limit is the lifetime itself.
    """
    buffers = confined = 0
    limits = []
    for buffer, edges in relays:
        buffers += buffer
        confined += edges
        if confined:
            limits.append(buffers // confined)
    return min(limits, default=0)


def first_periods(blocks: Iterable[tuple[Relay, int]], periods: int) -> list[tuple[Relay, int]]:
    """Return the part of a schedule of (relay, periods) blocks that covers its first so many periods."""
    kept = []
    for relay, length in blocks:
        if taken := min(length, periods):
            kept.append((relay, taken))
            periods -= taken
    return kept


def _larger_root(slope: float, offset: float) -> float:
    """Solve 2·e^s = slope·s + offset, which is Eq. 10 in s = ρ·P / d^α, by Newton's method from above."""
    root = 2 * math.log(slope + offset)
    for _ in range(50):
        line = slope * root + offset
        step = (root - math.log(line / 2)) / (1 - slope / line)
        root -= step
        if step < 1e-9 + ROUNDING * root:
            break
    return root
