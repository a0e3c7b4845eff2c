"""What could be reached by one who knows the timed events beforehand: the yardstick for a changing world."""

from motefield.common.tables import show
from motefield.problems.problem import Answer, Options, verdict
from motefield.problems.routing.changing import RoutingSpan, routing_spans
from motefield.problems.routing.clairvoyant_lifetime import last_moment, longest_life
from motefield.problems.routing.clairvoyant_rates import best_mean_rate
from motefield.problems.routing.clairvoyant_world import World
from motefield.problems.routing.lifetime import solve_lifetime
from motefield.problems.routing.scenarios import network_of, required_lifetime, unused_notes
from motefield.problems.routing.solution import LifetimeSolution, RoutingInterval
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_protocol.errors import listing


def clairvoyant_optimum(problem: str, scenario: Scenario) -> float | None:
    """Return the best objective, or None if no source is ever served.

    - `lifetime`: the time to the first death.
    - `node-lifetimes`: a bound on the first source's end, for which other nodes draw no idle power.
    - `rates`, `fair-rates`: the lowest and the weighted geometric mean of the mean rates, each over the time
      for which its source is served. Only the sources that are served at the end of `required_lifetime`
      count. It is None if there are none, or if the objective has no limit.
    """
    if not (spans := routing_spans(scenario)):
        return None
    if problem in ("rates", "fair-rates"):
        horizon = required_lifetime(scenario)
        world = World([span for span in spans if span.start < horizon])
        return best_mean_rate(world, horizon, fair=problem == "fair-rates")
    world = World(spans)
    if problem == "lifetime":
        return longest_life(world, Options())[0].lifetime
    if problem != "node-lifetimes":
        raise ValueError(f"{problem} has no clairvoyant optimum")
    world.idle *= world.is_source
    return longest_life(world, Options())[1]


def solve_clairvoyant(scenario: Scenario, options: Options) -> Answer[LifetimeSolution]:
    if not timed_events(scenario):
        return solve_lifetime(scenario, options)
    left_out = unused_notes(network_of(scenario))
    spans = routing_spans(scenario)
    world = World(spans)
    plan, bound = longest_life(world, options)
    intervals = [
        RoutingInterval(
            start=span.start,
            end=min(span.end, plan.lifetime),
            flows=flows.to_flows(span.network) if flows else {},
        )
        for span, flows in zip(spans, plan.flows, strict=False)
    ]
    solution = LifetimeSolution(lifetime=plan.lifetime, flows=intervals[0].flows, intervals=intervals)
    status, notes = verdict(plan.lifetime, bound, options)
    notes += _unserved_notes(spans[: len(intervals)])
    if plan.lifetime == (end := last_moment(world)):
        cause = "No source is served" if end == spans[-1].end else "No battery need be drawn on"
        notes += (f"{cause} after {show(end, 's')}, so the life is taken to end there.",)
    return Answer(status, solution, plan.lifetime, bound, notes + left_out)


def _unserved_notes(spans: list[RoutingSpan]) -> tuple[str, ...]:
    since: dict[str, float] = {}
    for span in spans:
        for name in span.network.named(span.network.is_source & ~span.served):
            since.setdefault(name, span.start)
    if not since:
        return ()
    names = listing(f"{name} (first at {show(start, 's')})" for name, start in since.items())
    return (f"Not served while they have no path to a base: {names}.",)
