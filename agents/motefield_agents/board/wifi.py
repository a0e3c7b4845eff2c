"""Keep a board on its Wi-Fi network."""

from motefield_agents.board.native import clock, ms_since, native

_JOINING_MS = 30_000


class Wifi:
    def __init__(self, settings: dict[str, str]) -> None:
        network = native("network")
        self._settings, self._station = settings, network.WLAN(network.STA_IF)
        self._station.active(True)
        self._asked_at: int | None = None

    def is_up(self) -> bool:
        """Say whether it is connected, and if not, set about joining.

        Asking again would abort an attempt, and ports differ in the status that one has: a Pico W's is 2
        while it waits for an address. So an attempt stands until it has failed or its time is up.
        """
        station = self._station
        if station.isconnected():
            self._asked_at = None
            return True
        if self._asked_at is not None:
            if ms_since(self._asked_at) < (_JOINING_MS // 10 if station.status() < 0 else _JOINING_MS):
                return False
            station.disconnect()  # an ESP32 raises if it is asked while it is still trying
        self._asked_at = clock.ticks_ms()
        station.connect(self._settings["ssid"], self._settings["password"])
        return bool(station.isconnected())
