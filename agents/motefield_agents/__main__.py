"""`python -m motefield_agents HOST_FILE`: `motefield agent` for a machine or image without the solvers."""

import argparse
import os
import sys
from pathlib import Path

from motefield_agents.services.process import HostFile, log_to_standard_error, open_bus, serve_until_signalled
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT
from motefield_protocol.errors import InputError, MotefieldError


def _arguments() -> argparse.Namespace:
    def setting(name: str) -> str | None:
        return os.environ.get(f"MOTEFIELD_{name}") or None

    parser = argparse.ArgumentParser(
        prog="python -m motefield_agents",
        description="Carry a host file's nodes until stopped. MOTEFIELD_BROKER and so on stand in for flags.",
    )
    add = parser.add_argument
    add("host_file", type=Path, nargs="?", default=setting("HOST_FILE"), help="as `motefield deploy` writes")
    add("--broker", metavar="URL", default=setting("BROKER") or DEFAULT_BROKER)
    add("--network", metavar="NAME", default=setting("NETWORK"), help="in place of the file's")
    add("--algorithm", metavar="FILE.py:CLASS", action="append", help="an algorithm of your own; repeatable")
    add("--wait", metavar="S", type=float, default=setting("WAIT") or DEFAULT_WAIT, help="for the broker")
    add("--health-file", metavar="FILE", type=Path, default=setting("HEALTH_FILE"))
    arguments = parser.parse_args()
    if arguments.host_file is None:
        parser.error("name a host file, or set MOTEFIELD_HOST_FILE")
    arguments.algorithm = arguments.algorithm or (setting("ALGORITHM") or "").split()
    return arguments


def main() -> None:
    arguments = _arguments()
    log_to_standard_error()
    try:
        host = HostFile.read(arguments.host_file).build(arguments.algorithm, arguments.network)
        bus = open_bus(arguments.broker, arguments.wait, host.status_topic, arguments.health_file)
        serve_until_signalled(host, bus)
    except MotefieldError as error:
        print(f"motefield: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
