"""TLS to the broker. Its certificate is always checked, against the authorities in the board's folder."""

from typing import Any

from motefield_agents.board.native import clock, native

_UNSET_BEFORE = 2025
"""A board wakes in some year before this, in which no certificate of today is valid."""


def secured(socket: Any, broker: dict[str, Any]) -> Any:
    files, ssl = broker["tls"], native("ssl")
    if clock.gmtime()[0] < _UNSET_BEFORE:
        try:
            ntp = native("ntptime")
            ntp.host = files.get("time_server", ntp.host)
            ntp.settime()
        except (ImportError, OSError) as error:  # the certificates that `deploy` makes are valid at any date
            print("the clock is not set:", error)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    for name in files["authorities"]:
        context.load_verify_locations(cafile=name)
    if "certificate" in files:
        context.load_cert_chain(files["certificate"], files["key"])
    try:
        return context.wrap_socket(socket, server_hostname=broker["address"])
    except ValueError as error:
        raise OSError(f"its certificate is not trusted: {str(error).strip()}") from None
