"""Radio chips, by the headline figures of their datasheets. All send IEEE 802.15.4 at 2.4 GHz."""

from typing import NamedTuple


class Chip(NamedTuple):
    """Currents are in amperes."""

    sending: float
    receiving: float
    asleep: float
    datasheet: str
    bit_rate: float = 250_000.0

    def energy(self, voltage: float, listen: float) -> dict[str, float]:
        """Return a scenario's energy keys, for a radio that listens for this share of its idle time."""
        figures = {
            "tx_fixed": voltage * self.sending / self.bit_rate,
            "tx_amplifier": 0.0,  # it sends at one power, however far
            "rx": voltage * self.receiving / self.bit_rate,
            "path_loss_exponent": 2.0,
            "idle": voltage * (listen * self.receiving + (1 - listen) * self.asleep),
            "bit_rate": self.bit_rate,
        }
        return {name: float(f"{value:.12g}") for name, value in figures.items()}


CHIPS = {
    # Sending at 0 dBm; asleep in power down.
    "cc2420": Chip(17.4e-3, 18.8e-3, 20e-6, "Texas Instruments SWRS041"),
    # Sending at +3 dBm; asleep in the state SLEEP.
    "at86rf231": Chip(14e-3, 12.3e-3, 0.02e-6, "Atmel 8111"),
    # Sending at 0 dBm; asleep in power mode 2.
    "cc2538": Chip(24e-3, 20e-3, 1.3e-6, "Texas Instruments SWRS096"),
    # Sending at 0 dBm with the DC/DC converter; asleep in System ON, with the real-time clock running.
    "nrf52840": Chip(4.8e-3, 4.6e-3, 1.5e-6, "Nordic Semiconductor, nRF52840 Product Specification"),
}
