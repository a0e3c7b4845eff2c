"""Add up what the nodes counted while the network operated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from motefield.tables import show
from motefield_protocol.messages import NodeReport
from motefield_protocol.tally import Tally
from motefield_protocol.wording import listing

_ROUNDING = 1e-6
"""The share of the data by which sums may differ, even in a board's single precision, without a note."""


@dataclass(frozen=True, kw_only=True)
class Operation:
    """What the nodes' own books say after operating: bits and seconds, or for relays packets and periods."""

    first_death: float | None
    deaths: dict[str, float]
    """The nodes whose batteries ran out, in order of time."""
    failures: dict[str, float]
    """The nodes that a fault stopped."""
    cut_off: list[str]
    """The sources that were left alive with no way to a base."""
    generated: float
    delivered: float
    lost: float


def operation_of(
    nodes: Mapping[str, NodeReport], vanished: Mapping[str, NodeReport], unit: str
) -> tuple[Operation, list[str]]:
    """Return the totals, with notes. `vanished` has the last reports of the nodes lost meanwhile."""
    tallies = {node: report.tally for node, report in nodes.items() if report.tally}
    for node, report in vanished.items():
        last = report.tally or Tally()
        alive = last.died_at is None
        tallies[node] = replace(last, died_at=last.clock, failed=True, cut_off=False) if alive else last
    generated, delivered, lost = (
        math.fsum(getattr(tally, name) for tally in tallies.values())
        for name in ("generated", "delivered", "lost")
    )
    notes = []
    unbooked = generated - delivered - lost
    if vanished:
        notes.append(
            f"The counts of {listing(vanished)} end with their host's last report, which also dates their "
            "failure. So `generated` and `lost` are estimates."
        )
    elif abs(unbooked) > _ROUNDING * generated:
        cause, column = (
            ("reached no node, as when a board misses a round's deadline", "lost")
            if unbooked > 0
            else ("arrived that no node had counted as its own", "generated")
        )
        notes.append(f"{show(abs(unbooked), unit)} {cause}. That is counted as {column}.")
    if abs(unbooked) > 1e-12 * generated:
        generated, lost = generated + max(-unbooked, 0.0), lost + max(unbooked, 0.0)
    ends = sorted((tally.died_at, node) for node, tally in tallies.items() if tally.died_at is not None)
    deaths = {node: time for time, node in ends if not tallies[node].failed}
    operation = Operation(
        first_death=min(deaths.values(), default=None),
        deaths=deaths,
        failures={node: time for time, node in ends if tallies[node].failed},
        cut_off=[node for node, tally in tallies.items() if tally.cut_off],
        generated=generated,
        delivered=delivered,
        lost=lost,
    )
    return operation, notes
