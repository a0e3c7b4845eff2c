"""Solvers, hosts and algorithms read one link table, and honour each of its columns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import motefield
from motefield.problems.routing.lifetime import longest_lifetime
from motefield.problems.routing.network import Network
from motefield.scenario.links import LinkTable
from motefield_agents.hosting.medium import Medium
from motefield_protocol.messages import Operate
from support.measured import measured_network
from support.networks import random_network
from support.stepping import Stepper


@pytest.mark.parametrize(
    ("problem", "source"),
    [
        ("lifetime", random_network(15)),
        ("lifetime", measured_network("grid", 9)),
        ("relay-assignment", "relay-10"),
    ],
)
def test_the_nodes_hold_the_rows_that_the_coordinator_has(problem, source):
    stepper = Stepper(problem, source)
    nodes, every = stepper.job.scenario.nodes, np.arange(len(stepper.agents))
    links = LinkTable.of(stepper.job.scenario).between(
        np.repeat(every, len(every)), np.tile(every, len(every))
    )
    expected = {
        (nodes[one].id, nodes[other].id): pytest.approx(tuple(terms), rel=1e-14, abs=0)
        for one, other, *terms in zip(*vars(links[links.delivery > 0]).values(), strict=True)
        if one != other and stepper.job.emulation.has_link(nodes[one].role, nodes[other].role)
    }
    for side in ("outgoing", "incoming"):
        tables = (getattr(agent.control.node, side) for agent in stepper.agents.values())
        assert {link[:2]: link[2:] for table in tables for link in table.values()} == expected


NETWORK = random_network(10, seed=2)
PLACES = {node["id"]: np.array([node["x"], node["y"]]) for node in NETWORK["nodes"]}


def factors(here, there):
    """Sending east costs twice as much, and what comes from the south thrice as much to receive."""
    return 1 + (there[..., 0] > here[..., 0]), 1 + 2 * (there[..., 1] > here[..., 1])


@pytest.fixture
def unequal_directions(monkeypatch):
    """No scenario can say so, so the two makers of tables are told."""
    row, rows = Medium._link, LinkTable.between

    def link(self, sender, receiver, distance):
        plain, (send, receive) = (
            row(self, sender, receiver, distance),
            factors(PLACES[sender], PLACES[receiver]),
        )
        return plain._replace(
            send_cost=plain.send_cost * int(send), receive_cost=plain.receive_cost * int(receive)
        )

    def between(self, sender, receiver, distance=None):
        plain = rows(self, sender, receiver, distance)
        send, receive = factors(self.positions[sender], self.positions[receiver])
        return replace(plain, send_cost=plain.send_cost * send, receive_cost=plain.receive_cost * receive)

    monkeypatch.setattr(Medium, "_link", link)
    monkeypatch.setattr(LinkTable, "between", between)


def plain_optimum():
    """The LP written out, with volumes in Gb."""
    nodes = NETWORK["nodes"][1:]
    ids = [node["id"] for node in nodes]
    pairs = [(a, b) for a in ids for b in PLACES if 0 < np.linalg.norm(PLACES[a] - PLACES[b]) <= 200]
    balance, energy = np.zeros((2, len(PLACES), len(pairs) + 1))
    for column, (a, b) in enumerate(pairs):
        ends, (send, receive) = [[*ids, "base"].index(end) for end in (a, b)], factors(PLACES[a], PLACES[b])
        balance[ends, column] = 1, -1
        energy[ends, column] = send * (50 + 1.3e-6 * np.linalg.norm(PLACES[a] - PLACES[b]) ** 4), receive * 50
    balance[:-1, -1] = [-node["rate"] for node in nodes]
    batteries = [node["battery"] for node in nodes]
    return -1e9 * linprog([0] * len(pairs) + [-1], energy[:-1], batteries, balance[:-1], [0] * len(ids)).fun


def test_the_solver_reads_both_costs(unequal_directions):
    best = longest_lifetime(Network.of(motefield.load_scenario(NETWORK)))
    assert (best.lifetime, best.bound) == pytest.approx((plain_optimum(),) * 2, rel=1e-7)


@pytest.mark.parametrize("algorithm", ["subgradient", "primal-dual", "admm"])
def test_the_algorithms_and_their_operation_read_both_costs(algorithm, unequal_directions):
    stepper, optimum = Stepper("lifetime", NETWORK, algorithm=algorithm), plain_optimum()
    while stepper.step() or not stepper.settled:
        assert stepper.phase.round < 3000
    certified = max(decision.certified_gap for decision in stepper.decisions().values())
    stepper.begin(Operate(do="operate", epoch=optimum / 50))
    while not (deaths := [one.data.tally.died_at for one in stepper.agents.values() if not one.alive]):
        stepper.step()
    assert -1e-6 < 1 - min(deaths) / optimum <= certified <= stepper.job.settings["tolerance"]
