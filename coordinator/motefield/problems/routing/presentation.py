"""The routing problems' solutions as tables and pictures."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from motefield.common.tables import Table, show
from motefield.plots.figures import Axes, Figure, literal, make_room
from motefield.plots.network import draw_network
from motefield.problems.problem import Flows
from motefield.problems.routing.air_time import air_time_notes
from motefield.problems.routing.network import watts_of
from motefield.problems.routing.scenarios import required_lifetime
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution
from motefield.scenario.model import Scenario
from motefield.scenario.spans import spans_of, timed_events
from motefield_protocol.conditions import Event
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

MOST_ROWS = 60
_MOST_HOPS = 4
_MOST_EVENTS = 3
_NAMED_CURVES = 6


def lifetime_caveats(scenario: Scenario, solution: LifetimeSolution) -> list[str]:
    if not (solution.intervals and scenario.energy and scenario.energy.bit_rate):
        return air_time_notes(scenario, [solution.flows])
    for state, interval in zip(_states(scenario, solution), solution.intervals, strict=True):
        if notes := air_time_notes(state, [interval.flows]):
            return [f"{note} That is in the interval from {show(interval.start, 's')}." for note in notes]
    return []


def describe_lifetime(scenario: Scenario, solution: LifetimeSolution) -> list[Table]:
    if solution.intervals:
        return _describe_intervals(scenario, solution)
    return [_routing_table("Routing until the first death", scenario, solution.flows, solution.lifetime)]


def describe_node_lifetimes(scenario: Scenario, solution: NodeLifetimesSolution) -> list[Table]:
    first = solution.intervals[0]
    return [
        _levels_table("lifetime", solution.lifetimes, "s"),
        _routing_table("Routing until the first death", scenario, first.flows, first.end),
    ]


def describe_rates(scenario: Scenario, solution: RatesSolution) -> list[Table]:
    lifetime = required_lifetime(scenario)
    return [
        _levels_table("rate", solution.rates, "b/s"),
        _routing_table(f"Routing for {show(lifetime, 's')}", scenario, solution.flows, lifetime),
    ]


def draw_lifetime(figure: Figure, scenario: Scenario, solution: LifetimeSolution) -> None:
    lifetime = show(solution.lifetime, "s")
    if not solution.intervals:
        _draw(figure.subplots(), scenario, solution.flows, f"first death after {lifetime}")
        return
    make_room(figure, 11, 5)
    routing, batteries = figure.subplots(1, 2, width_ratios=[3, 2])
    _draw(routing, scenario, _mean_flows(solution), f"mean flows over a life of {lifetime}")
    _draw_batteries(batteries, scenario, solution)


def draw_node_lifetimes(figure: Figure, scenario: Scenario, solution: NodeLifetimesSolution) -> None:
    make_room(figure, 9.5, 5)
    routing, survival = figure.subplots(1, 2, width_ratios=[2, 1])
    first, deaths = solution.intervals[0], sorted(solution.lifetimes.values())
    _draw(routing, scenario, first.flows, f"flows until the first death, after {show(first.end, 's')}")
    seconds, unit = _time_unit(deaths[-1])
    survival.step([0, *(death / seconds for death in deaths)], range(len(deaths), -1, -1), where="post")
    survival.set(
        xlabel=f"time ({unit})", ylabel="sources alive, as predicted", xlim=(0, None), ylim=(0, None)
    )
    survival.locator_params(axis="y", integer=True)


def draw_rates(figure: Figure, scenario: Scenario, solution: RatesSolution) -> None:
    lowest, highest = (show(pick(solution.rates.values()), "b/s") for pick in (min, max))
    _draw(figure.subplots(), scenario, solution.flows, f"rates from {lowest} to {highest}")


def _draw(axes: Axes, scenario: Scenario, flows: Flows, title: str) -> None:
    arrows = [(sender, hop, flow) for sender, hops in flows.items() for hop, flow in hops.items()]
    draw_network(axes, scenario, arrows)
    axes.set_title(literal(f"{scenario.name}: {title}"))


def _time_unit(longest: float) -> tuple[int, str]:
    return (86400, "days") if longest >= 86400 else (1, "s")


def _draw_batteries(axes: Axes, scenario: Scenario, solution: LifetimeSolution) -> None:
    """Name the nodes that stray furthest from an even drain: they show what the foresight is used for."""
    times = np.array([0.0, *(interval.end for interval in solution.intervals)])
    seconds, unit = _time_unit(solution.lifetime)
    watts = _watts_by_interval(scenario, solution)
    curves = {}
    for node in scenario.nodes:
        if node.battery and node.role is not Role.BASE:
            power = np.array([each.get(node.id, np.nan) for each in watts])
            left = 100 * (1 - np.append(0, np.nancumsum(power * np.diff(times))) / node.battery)
            away = np.isnan(np.append(power, np.nan)) & np.isnan(np.append(np.nan, power))
            uneven = abs(left - np.interp(times, times[[0, -1]], left[[0, -1]])).max()
            curves[node.id] = uneven, np.where(away, np.nan, left)
    for rank, name in enumerate(sorted(curves, key=lambda name: -curves[name][0])):
        if rank < _NAMED_CURVES:
            axes.plot(times / seconds, curves[name][1], label=literal(name), zorder=3)
        else:
            axes.plot(times / seconds, curves[name][1], color="0.8", linewidth=0.7)
    axes.plot(times[1:-1] / seconds, np.full(len(times) - 2, 103), "|", color="0.3", label="events")
    axes.set(xlabel=f"time ({unit})", ylabel="battery left (%), as planned", xlim=(0, None), ylim=(0, 106))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4)


def _states(scenario: Scenario, solution: LifetimeSolution) -> list[Scenario]:
    """Return the network as it is in each interval."""
    spans = spans_of(scenario)
    starts = [span.start for span in spans]
    return [spans[bisect_right(starts, interval.start) - 1].network for interval in solution.intervals]


def _watts_by_interval(scenario: Scenario, solution: LifetimeSolution) -> list[dict[str, float]]:
    states = zip(_states(scenario, solution), solution.intervals, strict=True)
    return [watts_of(state, interval.flows) for state, interval in states]


def _mean_flows(solution: LifetimeSolution) -> Flows:
    mean: Flows = {}
    for interval in solution.intervals:
        part = (interval.end - interval.start) / solution.lifetime
        for sender, hops in interval.flows.items():
            sent = mean.setdefault(sender, {})
            sent.update({hop: sent.get(hop, 0.0) + part * flow for hop, flow in hops.items()})
    return mean


def _describe_intervals(scenario: Scenario, solution: LifetimeSolution) -> list[Table]:
    events, bases = defaultdict(list), {node.id for node in scenario.with_role(Role.BASE)}
    for event in timed_events(scenario):
        events[event.time].append(_in_words(event))
    rows, mean_watts = [], dict.fromkeys((node.id for node in scenario.nodes), 0.0)
    for interval, watts in zip(solution.intervals, _watts_by_interval(scenario, solution), strict=True):
        seconds = interval.end - interval.start
        for name, power in watts.items():
            mean_watts[name] += power * seconds / solution.lifetime
        delivered = sum(hops[base] for hops in interval.flows.values() for base in bases & hops.keys())
        cause = listing(events[interval.start], _MOST_EVENTS) or "–"
        rows.append((show(interval.start, "s"), show(seconds, "s"), show(delivered, "b/s"), cause))
    title, flows = "Routing, as a mean over the life", _mean_flows(solution)
    return [
        _shortened("Intervals", ("from", "lasts", "delivered", "begins as"), rows, "first"),
        _routing_table(title, scenario, flows, solution.lifetime, mean_watts),
    ]


def _in_words(event: Event) -> str:
    if event.link:
        return f"{event.link[0]} to {event.link[1]} delivers {event.pdr:.0%}"
    if event.change:
        return f"{event.change} generates {show(event.rate, 'b/s')}"
    return f"{event.node} {'fails' if event.fail else 'joins' if event.join else 'returns'}"


def _levels_table(quantity: str, values: Mapping[str, float], unit: str) -> Table:
    levels = defaultdict(list)
    for name in sorted(values, key=values.__getitem__):
        levels[show(values[name], unit)].append(name)
    rows = [(level, str(len(names)), listing(names)) for level, names in levels.items()]
    return _shortened(f"Sources by {quantity}", (quantity, "count", "nodes"), rows, "lowest")


def _routing_table(
    title: str, scenario: Scenario, flows: Flows, duration: float, watts: Mapping[str, float] | None = None
) -> Table:
    nodes, watts = {node.id: node for node in scenario.nodes}, watts or watts_of(scenario, flows)
    used = {
        name: watts[name] * duration / node.battery if node.battery else 0.0
        for name, node in nodes.items()
        if (node.battery or node.mains) and node.role is not Role.BASE
    }
    names = list(used) if len(used) <= MOST_ROWS else sorted(used, key=lambda name: -round(used[name], 6))
    cells = {name: "on mains" if nodes[name].mains else f"{used[name]:.1%}" for name in names}
    rows = [(name, show(watts[name], "W"), cells[name], _next_hops(flows.get(name, {}))) for name in names]
    return _shortened(title, ("node", "power", "battery used", "sends to"), rows, "most drained")


def _next_hops(hops: Mapping[str, float]) -> str:
    largest_first = sorted(hops, key=lambda hop: -hops[hop])
    return listing((f"{hop} {show(hops[hop], 'b/s')}" for hop in largest_first), _MOST_HOPS) or "–"


def _shortened(title: str, columns: tuple[str, ...], rows: Sequence[Sequence[str]], which: str) -> Table:
    if len(rows) > MOST_ROWS:
        title += f" (the {MOST_ROWS} {which} of {len(rows):,})"
    return Table(title, columns, rows[:MOST_ROWS])
