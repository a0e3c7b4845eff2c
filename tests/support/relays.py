"""Two-tier networks for tests, and witnesses that share no code with Motefield's solvers."""

import math
import random
from collections import Counter

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize_scalar

import motefield
from motefield.problems.problem import load_problem
from support.stepping import Stepper

MODEL = {
    "wavelength": 0.125,
    "noise": 2.15e-10,
    "path_loss_exponent": 2,
    "packet_bits": 80,
    "bit_rate": 11e6,
    "edge_power": 0.01,
    "receive_power": 0.0253,
}


def network(relays, edges, battery=5e-5, **sections):
    """Put the base at the origin. A node is (x, y), or a mapping of its keys."""

    def nodes(role, entries):
        for number, entry in enumerate(entries, 1):
            keys = entry if isinstance(entry, dict) else dict(zip("xyz", entry, strict=False))
            yield {"id": f"{role[0]}{number}", "role": role} | keys

    return motefield.load_scenario(
        {
            "relaying": MODEL,
            "defaults": {"relay": {"battery": battery}},
            "nodes": [
                {"id": "base", "role": "base", "x": 0, "y": 0},
                *nodes("relay", relays),
                *nodes("edge", edges),
            ],
        }
        | sections
    )


def random_network(seed, edges, relays, *, battery=5e-5, ties=False, reach=None, **sections):
    """Scatter nodes over a sector. With `ties`, they stand on a coarse grid and batteries are equal."""
    draw = random.Random(seed)

    def spot(nearest, farthest):
        distance, angle = draw.uniform(nearest, farthest), draw.uniform(0, 1.6)
        x, y = distance * math.cos(angle), distance * math.sin(angle)
        return (
            {"x": 8 * round(x / 8), "y": 8 * round(y / 8)}
            if ties
            else {"x": x, "y": y, "z": draw.uniform(0, 3)}
        )

    return network(
        [
            spot(10, 22) | {"battery": battery * (1 if ties else draw.uniform(0.3, 1.7))}
            for _ in range(relays)
        ],
        [spot(25, 40) for _ in range(edges)],
        radio={"range": reach},
        **sections,
    )


def reception(power, distance):
    rho = (MODEL["wavelength"] / 4 / math.pi) ** 2 / 2 / MODEL["noise"]
    return (1 - math.exp(-rho * power / distance**2) / 2) ** MODEL["packet_bits"] if distance else 1.0


def best_power(distance):
    def waste(power):
        return math.log(power + MODEL["receive_power"]) - math.log(reception(power, distance))

    return minimize_scalar(waste, bounds=(distance**2 * 5e-6, distance**2 * 1e-4), options={"xatol": 1e-14}).x


def packet_by_packet_optimum(scenario):
    """Return the longest lifetime and its most packets, by matching single packets to single slots."""
    reach, slots = scenario.radio.reach, []
    for relay in scenario.with_role("relay"):
        if (distance := math.dist(relay.position, (0, 0, 0))) <= reach:
            power = best_power(distance)
            joules = (power + MODEL["receive_power"]) * MODEL["packet_bits"] / MODEL["bit_rate"]
            slots += [(relay.position, reception(power, distance))] * int(relay.battery / joules)
    values = np.array(
        [
            [
                onward * reception(MODEL["edge_power"], distance)
                if (distance := math.dist(edge.position, at)) <= reach
                else -1e6
                for at, onward in slots
            ]
            for edge in scenario.with_role("edge")
        ]
    )
    values = values[(values >= 0).any(axis=1)]
    for lifetime in range(len(slots) // max(len(values), 1), 0, -1):
        packets = np.repeat(values, lifetime, axis=0)
        if (total := packets[linear_sum_assignment(packets, maximize=True)].sum()) > 0:
            return lifetime, total
    return 0, None


def booked(decisions):
    """Return the packets that raw decisions send to each relay."""
    packets = Counter()
    for decision in decisions.values():
        packets.update(decision.periods)
    return packets


def assert_near_optimal(scenario, decisions):
    """Judge the nodes' raw decisions too, and not only the solution that is made of them."""
    optimum = motefield.solve("relay-assignment", scenario)
    for relay, packets in booked(decisions).items():
        assert packets <= optimum.solution["relays"][relay]["buffer"]
    for edge in optimum.solution["schedule"]:
        assert sum(decisions[edge].periods.values()) == optimum.solution["lifetime"]
    assert 0.999 <= scored("relay-assignment", scenario, decisions)[1] / optimum.objective <= 1 + 1e-9


def settle(problem, scenario, each_round=lambda stepper: None, **options):
    """Let the nodes decide, without the cost of a bus or of scoring. Return those left, and the decisions."""
    scenario = motefield.load_scenario(scenario)
    stepper = Stepper(problem, scenario, **options)
    while stepper.step() or not stepper.settled:
        assert stepper.phase.round < 20_000
        each_round(stepper)
    decisions = stepper.decisions()
    return scenario.with_nodes(node for node in scenario.nodes if node.id in decisions), decisions


def scored(problem, scenario, decisions):
    """Return the solution that a run would make of the decisions, and its packets."""
    definition = load_problem(problem)
    solution = definition.emulation.realise(scenario, decisions)
    return solution, definition.check(scenario, solution).objective
