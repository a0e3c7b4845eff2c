"""`deploy`: a scenario as a Compose project."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import options
from motefield.cli.options import PaceOption, flag
from motefield.cli.run_flags import with_settings
from motefield.cli.serving import NetworkOption
from motefield.coordination.settings import SETTINGS, RunSettings


@with_settings(SETTINGS)
def command(
    *,
    scenario: options.ScenarioArgument,
    out: Annotated[Path | None, flag("DIR", "A new or empty folder; NAME-deployment by default.")] = None,
    problem: Annotated[str | None, flag("P", "By default the first that the scenario is ready for.")] = None,
    hosts: Annotated[int | None, flag("N", "Agent containers; by default one for each node.")] = None,
    network: NetworkOption = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Make a CA and serve only TLS. Deploying again keeps the CA.")
    ] = False,
    broker_name: Annotated[
        list[str] | None, flag("HOST", "A name or address for the broker's certificate. Repeatable.")
    ] = None,
    client_certificates: Annotated[
        bool, typer.Option("--client-certificates", help="TLS, and each login needs a certificate too.")
    ] = False,
    settings: RunSettings,
    pace: PaceOption = 0.0,
    as_json: options.JsonFlag = False,
) -> None:
    """Write a Compose project that runs a scenario as containers."""
    from motefield.cli.output import print_json, print_tables, printable
    from motefield.common.tables import Table
    from motefield.deploy.project import write_deployment
    from motefield_protocol.errors import listing

    made = write_deployment(
        scenario,
        out,
        problem=problem,
        hosts=hosts,
        network=network,
        pace=pace,
        tls=tls,
        broker_names=broker_name or (),
        client_certificates=client_certificates,
        **settings,
    )
    if as_json:
        print_json(vars(made) | {"folder": str(made.folder)})
        return
    rows = [(host, listing(nodes, 8)) for host, nodes in made.hosts.items()]
    tables = [Table(f"{made.problem} by {made.algorithm} on {made.network}", ("container", "nodes"), rows)]
    if made.devices:
        logins = [(node, host, f"secrets/{host}.password") for host, node in made.devices.items()]
        tables.append(Table("Left to devices", ("node", "host name and login", "password"), logins))
    print_tables(tables)
    if tls or client_certificates:
        print("The broker speaks only TLS, on port 8883. Its clients trust broker/ca.crt.")
    if client_certificates:
        print("Each login also needs its secrets/LOGIN.crt and secrets/LOGIN.key.")
    print(printable(f"Start it with: cd {shlex.quote(str(made.folder))} && docker compose up"))
    print("Where Compose is a program of its own, the command is: docker-compose up")
