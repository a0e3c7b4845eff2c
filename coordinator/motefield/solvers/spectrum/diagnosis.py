"""Say which flows make a scenario infeasible."""

import time
from collections.abc import Callable

from motefield.solvers.spectrum.formulation import Formulation, is_manageable
from motefield.solvers.spectrum.network import Network
from motefield.tables import show
from motefield_protocol.wording import listing


def plain_obstacles(network: Network) -> list[str]:
    """Return a sentence for each flow that has no path, or that is too fast for one of its ends."""
    notes = []
    for flow, at in enumerate(network.flows):
        name, links = network.flow_name(at), network.may_carry[flow]
        if not links.any():
            notes.append(
                f"Cannot serve {name}: no chain of radios in range and with a band in common joins them."
            )
            continue
        capacity = network.link_bands * network.width * network.full_efficiency[:, None]
        ends = ("send", network.source, network.sender), ("receive", network.destination, network.receiver)
        for verb, end, link_end in ends:
            most = capacity[links & (link_end == end[flow])].max(axis=0).sum()
            if network.rate[flow] > most * (1 + 1e-6):
                notes.append(
                    f"Cannot serve {name}: it needs {show(network.spectrum.flows[at].rate, 'b/s')}, and "
                    f"{network.ids[end[flow]]} can {verb} at most {show(most * network.rate_unit, 'b/s')}."
                )
                break
    return notes


def blame(network: Network, formulate: Callable[[Network], Formulation], seconds: float) -> str:
    """Name as few flows as can be proved, in the time, not to fit together. All of them are known not to."""
    deadline = time.monotonic() + seconds
    suspects = list(network.flows)
    for tried, at in enumerate(sorted(suspects, key=lambda at: network.spectrum.flows[at].rate)):
        rest, left = [other for other in suspects if other != at], deadline - time.monotonic()
        if rest and left > 0:
            share = min(left, 2 * left / (len(network.flows) - tried))
            if _proved_infeasible(formulate(network.serving(rest)), share):
                suspects = rest
    names = listing(map(network.flow_name, suspects))
    if len(suspects) == 1:
        return f"Cannot serve {names}, even alone: the bands along its paths are too few or too narrow."
    return f"Cannot serve all of {names}: the bands that they compete for are too few or too narrow."


def _proved_infeasible(model: Formulation, seconds: float) -> bool:
    model.program.set_options(mip_max_improving_sols=1)
    return is_manageable(model, seconds) and model.program.solve(time_limit=seconds).status == "infeasible"
