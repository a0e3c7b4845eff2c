"""A Motefield node for MicroPython on an ESP32 or a Pico W. It reads config.json; see docs/hardware.md."""

import json
import sys

from node import Node


def wifi_keeper(settings: dict):
    """Return a function that says whether Wi-Fi is up, and otherwise sets about joining it."""
    import network

    station = network.WLAN(network.STA_IF)
    station.active(True)

    def is_up() -> bool:
        if not station.isconnected() and station.status() != network.STAT_CONNECTING:
            station.connect(settings["ssid"], settings["password"])
        return station.isconnected()

    return is_up


def battery_gauge(settings: dict, capacity: float):
    """Return a function that gives the joules left, taking them to be linear in the voltage."""
    from machine import ADC, Pin

    adc = ADC(Pin(settings["pin"]))
    if hasattr(adc, "atten"):  # without this, an ESP32 reads only up to about 1 V
        adc.atten(ADC.ATTN_11DB)

    def joules() -> float:
        at_pin = adc.read_uv() / 1e6 if hasattr(adc, "read_uv") else adc.read_u16() * 3.3 / 65535
        volts = at_pin * settings.get("divider", 1)
        share = (volts - settings["empty"]) / (settings["full"] - settings["empty"])
        return capacity * min(1.0, max(0.0, share))

    return joules


def open_link(config: dict, host: str):
    if "broker" not in config:
        from serial_link import SerialLink

        return SerialLink(sys.stdin, sys.stdout)
    from mqtt_link import MqttLink

    online = wifi_keeper(config["wifi"]) if "wifi" in config else lambda: True
    return MqttLink(config["broker"], config["network"], host, online)


def main() -> None:
    with open("config.json") as file:
        config = json.load(file)
    facts = config["node"]
    host = config.get("host", facts["id"])
    gauge = battery_gauge(config["gauge"], facts["battery"]) if "gauge" in config else None
    node = Node(open_link(config, host), host, facts, gauge, config.get("round_deadline", 2))
    while True:
        node.poll()


if __name__ == "__main__":
    main()
