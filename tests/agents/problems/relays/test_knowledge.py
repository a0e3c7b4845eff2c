"""A node acts on its own facts, its neighbour table and its inbox, and on nothing else."""

import copy
from dataclasses import replace

import orjson
import pytest

from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.problems.relays.auction import Auction
from support.relays import network
from support.stepping import Stepper

CASES = [
    ("relay-assignment", "auction"),
    ("relay-assignment", "nearest"),
    ("relay-placement", "self-placement"),
]
HOPS_FROM_R1 = {"r1": 0, "e1": 1, "e2": 1, "base": 1, "r2": 2, "e3": 3}


def chain(stray=(90, 90)):
    """Return e1 - r1 - e2 - r2 - e3, with both relays at the base, and e4 out of everyone's range."""
    return network([(15, 0), (0, 15)], [(30, 0), (15, 15), (0, 30), stray], radio={"range": 20})


def transcript(problem, algorithm, scenario):
    stepper, rounds = Stepper(problem, scenario, algorithm=algorithm), []
    while not rounds or not stepper.settled:
        rounds.append(stepper.step())
    return rounds


class Peeking(Auction):
    """Its relays pool their prices behind the radio's back."""

    prices = {}

    def step(self, round, inbox):
        outbox = super().step(round, inbox)
        for body in outbox.values():
            if "price" in body:
                self.prices[self.node.id] = body["price"]
                return {receiver: body | {"dearest": max(self.prices.values())} for receiver in outbox}
        return outbox


def replays_alone(problem, algorithm):
    """Record a run. Then give each node's inputs to a new instance, by itself, and compare what it sends."""
    stepper = Stepper(problem, chain(), algorithm=algorithm, loss=0.1)
    views = {node: replace(agent.control.node) for node, agent in stepper.agents.items()}
    turns = {node: [] for node in views}

    def recording(agent):
        step = agent.control.step

        def spy(round, inbox):
            heard = agent.control.node.neighbours, round, copy.deepcopy(inbox)
            outbox = step(round, inbox)
            turns[agent.id].append((*heard, orjson.dumps(outbox)))
            return outbox

        return spy

    for agent in stepper.agents.values():
        agent.control.step = recording(agent)
    while stepper.step() or not stepper.settled:
        pass
    definition = load_algorithm(algorithm, problem)
    for node, view in views.items():
        alone = definition(view, definition.Parameters())
        for neighbours, round, inbox, sent in turns[node]:
            if neighbours is not view.neighbours:
                view.neighbours = neighbours
                alone.neighbours_changed()
            if orjson.dumps(alone.step(round, inbox)) != sent:
                return False
        if alone.decision() != stepper.agents[node].control.decision():
            return False
    return True


@pytest.mark.parametrize(("problem", "algorithm"), CASES)
def test_a_node_by_itself_does_what_it_did_among_the_others(problem, algorithm):
    assert replays_alone(problem, algorithm)


def test_a_node_that_peeks_does_not():
    assert not replays_alone("relay-assignment", f"{__name__}:Peeking")


@pytest.mark.parametrize(("problem", "algorithm"), CASES)
def test_a_node_that_nobody_hears_changes_no_message(problem, algorithm):
    assert transcript(problem, algorithm, chain()) == transcript(problem, algorithm, chain(stray=(-40, 7)))


@pytest.mark.parametrize(("problem", "algorithm"), CASES)
def test_news_of_a_battery_travels_at_most_one_hop_a_round(problem, algorithm):
    one = chain()
    other = one.with_nodes(n.model_copy(update={"battery": 2e-5}) if n.id == "r1" else n for n in one.nodes)
    first_differs = {}
    rounds = zip(transcript(problem, algorithm, one), transcript(problem, algorithm, other), strict=False)
    for round, both in enumerate(rounds):
        for node in HOPS_FROM_R1:
            said, instead = ([message for message in each if message[0] == node] for each in both)
            if said != instead:
                first_differs.setdefault(node, round)
    for node, hops in HOPS_FROM_R1.items():
        assert first_differs[node] >= first_differs["r1"] + hops
