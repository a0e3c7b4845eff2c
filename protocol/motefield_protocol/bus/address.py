"""Where a broker is, and how to log in to it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from motefield_protocol.errors import InputError

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
DEFAULT_WAIT = 300.0
"""Seconds for which a long-running piece waits for the others to start."""
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """Its text never has the credentials, so it is safe in logs and records."""

    host: str
    port: int
    tls: bool = False
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    """The client's own certificate, in PEM, for a broker that demands one."""
    key_file: str | None = None
    """That certificate's private key, unless `cert_file` holds it too."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read `mqtt[s]://[user:password@]host[:port]`.

        What the URL leaves out comes from MOTEFIELD_USERNAME, MOTEFIELD_PASSWORD (or the file named by
        MOTEFIELD_PASSWORD_FILE), MOTEFIELD_CA_FILE, MOTEFIELD_CERT_FILE and MOTEFIELD_KEY_FILE.
        """
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            # A password with a bare /, ? or # would otherwise pass for a host and port, and be logged.
            if parts.scheme not in _PORTS or parts.path.strip("/") or parts.query or parts.fragment:
                raise ValueError(url)
            if not parts.hostname or not parts.hostname.encode("idna"):
                raise ValueError(url)
        except (ValueError, KeyError):
            _, has_login, place = url.rpartition("@")
            shown, hint = (f"…@{place}", ", with any login percent-encoded") if has_login else (url, "")
            raise InputError(
                f"broker {shown!r}: expected mqtt://host:port or mqtts://host:port{hint}"
            ) from None
        return cls(
            parts.hostname,
            port,
            parts.scheme == "mqtts",
            unquote(parts.username) if parts.username else os.environ.get("MOTEFIELD_USERNAME") or None,
            unquote(parts.password) if parts.password else _password_from_environment(),
            os.environ.get("MOTEFIELD_CA_FILE") or None,
            os.environ.get("MOTEFIELD_CERT_FILE") or None,
            os.environ.get("MOTEFIELD_KEY_FILE") or None,
        )


def _password_from_environment() -> str | None:
    if path := os.environ.get("MOTEFIELD_PASSWORD_FILE"):
        try:
            return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
            raise InputError(f"MOTEFIELD_PASSWORD_FILE: {path}: {cause}") from None
    return os.environ.get("MOTEFIELD_PASSWORD") or None
