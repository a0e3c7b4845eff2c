"""Tell when flows would not fit on the air. The problems themselves limit only energy."""

from collections import Counter
from collections.abc import Iterable

from motefield.common.tables import show
from motefield.problems.problem import Flows
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing


def air_time_notes(scenario: Scenario, routings: Iterable[Flows]) -> list[str]:
    """A radio sends or receives one frame at a time, resent ones included. Interference takes more still."""
    bit_rate = scenario.energy.bit_rate if scenario.energy else None
    if bit_rate is None:
        return []
    busiest: Counter[str] = Counter()
    for flows in routings:
        on_air: Counter[str] = Counter()
        for sender, hops in flows.items():
            for receiver, flow in hops.items():
                there, back = scenario.radio.both_ways(sender, receiver)
                on_air.update(dict.fromkeys((sender, receiver), flow / (there * back)))
        busiest |= on_air
    overloaded = [node for node, load in busiest.most_common() if load > bit_rate]
    if not overloaded:
        return []
    return [
        f"The plan needs more air time than there is, at {listing(overloaded)}: at {show(bit_rate, 'b/s')}, "
        f"{overloaded[0]} would be sending or receiving {busiest[overloaded[0]] / bit_rate:.0%} of the time."
    ]
