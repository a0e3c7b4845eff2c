"""A battery gauge on an analogue pin. It takes the charge to be linear in the voltage."""

import sys
from typing import Any

from motefield_agents.board.native import native

_SAMPLES = 16
_ADC2_PINS = (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)
"""Of the original ESP32, whose radio takes that converter for itself."""


class Gauge:
    def __init__(self, settings: dict[str, Any], capacity: float, *, wifi: bool) -> None:
        self._settings, self._capacity, self._wifi = settings, capacity, wifi
        chip = getattr(sys.implementation, "_machine", "")
        if wifi and chip.endswith("ESP32") and settings["pin"] in _ADC2_PINS:
            raise self._taken()
        machine = native("machine")
        self._adc = machine.ADC(machine.Pin(settings["pin"]))
        if hasattr(self._adc, "atten"):  # without this, an ESP32 reads only up to about 1 V
            self._adc.atten(machine.ADC.ATTN_11DB)

    def joules(self) -> float:
        adc, settings = self._adc, self._settings
        read, unit = (adc.read_uv, 1e-6) if hasattr(adc, "read_uv") else (adc.read_u16, 3.3 / 65535)
        try:
            at_pin = unit * sum([read() for _ in range(_SAMPLES)]) / _SAMPLES
        except OSError:
            if self._wifi:
                raise self._taken() from None
            raise
        volts = at_pin * settings.get("divider", 1)
        share: float = (volts - settings["empty"]) / (settings["full"] - settings["empty"])
        return self._capacity * min(1.0, max(0.0, share))

    def _taken(self) -> ValueError:
        pin = self._settings["pin"]
        return ValueError(f"the gauge's pin {pin} cannot be read while Wi-Fi is on; use a pin of ADC1")
