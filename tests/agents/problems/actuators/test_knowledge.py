"""A node acts on its own facts, its neighbour table and its inbox, and on nothing else."""

import copy

import orjson

from motefield_agents.problems.actuators.self_placement import SelfPlacement
from motefield_protocol.core.node import Role
from support.actuators import Placing, field

BRIEF = {"turns": 1}


def chain(count=5, first=40, stray=(0, 90, 40)):
    """Return p1 - s1 - p2 - s2 and so on, and out of their range one more point with its site."""
    points = [(14 * at, 0, 30 if at else first) for at in range(count)]
    return field([*points, stray], [*([14 * at + 7, 0] for at in range(count)), [stray[0] + 1, stray[1]]])


def transcript(data):
    placing, rounds = Placing(data, parameters=BRIEF), []
    while not rounds or not placing.settled:
        rounds.append(placing.step())
    return rounds


class Peeking(SelfPlacement):
    """Its points pool their demands behind the radio's back."""

    demands = {}

    def step(self, round, inbox):
        outbox = super().step(round, inbox)
        if self.node.role is Role.SITE:
            return outbox
        self.demands[self.node.id] = self.node.facts["demands"]["default"]
        return {site: body | {"total": sum(self.demands.values())} for site, body in outbox.items()}


def replays_alone(algorithm):
    """Record a run. Then give each node's inputs to a new instance, by itself, and compare what it sends."""
    placing = Placing(chain(), algorithm=algorithm, parameters=BRIEF, loss=0.1)
    views = {node: copy.deepcopy(agent.control.node) for node, agent in placing.agents.items()}
    turns = {node: [] for node in views}

    def recording(agent):
        step = agent.control.step

        def spy(round, inbox):
            heard, outbox = copy.deepcopy(inbox), step(round, inbox)
            turns[agent.id].append((round, heard, orjson.dumps(outbox)))
            return outbox

        return spy

    for agent in placing.agents.values():
        agent.control.step = recording(agent)
    placing.settle()
    for node, view in views.items():
        alone = algorithm(view, algorithm.Parameters(**BRIEF))
        if any(orjson.dumps(alone.step(round, inbox)) != sent for round, inbox, sent in turns[node]):
            return False
        if alone.decision() != placing.agents[node].control.decision():
            return False
    return True


def test_a_node_by_itself_does_what_it_did_among_the_others():
    assert replays_alone(SelfPlacement)


def test_a_node_that_peeks_does_not():
    assert not replays_alone(Peeking)


def test_a_node_is_told_nothing_of_a_point_but_its_own():
    one, other = (Placing(data).agents for data in (chain(), chain(first=70)))
    assert [node for node in one if one[node].control.node != other[node].control.node] == ["p1"]


def test_a_point_that_nobody_hears_changes_no_message():
    def heard(data):
        rounds = enumerate(transcript(data))
        return [(at, message) for at, said in rounds for message in said if message[0] not in ("p6", "s6")]

    assert heard(chain()) == heard(chain(stray=(-70, 5, 75)))


def test_news_of_a_demand_travels_at_most_one_hop_a_round():
    first_differs = {}
    for round, both in enumerate(zip(transcript(chain()), transcript(chain(first=70)), strict=False)):
        for node in ("p1", "s1", "p2", "s2", "p3"):
            said, instead = ([message for message in each if message[0] == node] for each in both)
            if said != instead:
                first_differs.setdefault(node, round)
    for hops, node in enumerate(("p1", "s1", "p2", "s2", "p3")):
        assert first_differs[node] >= first_differs["p1"] + hops


def test_no_node_ever_hears_of_the_far_end_of_a_long_chain():
    for said in transcript(chain(16)):
        for _, receiver, body in said:
            far_end = {"p1": b'"p16"', "p16": b'"p1"'}.get(receiver)
            assert not far_end or far_end not in orjson.dumps(body)


def test_a_site_that_no_point_can_use_says_nothing_and_an_idle_one_little():
    data = chain()
    data["service"]["candidates"] += [[-60, -60], [-9.9, 0]]
    senders = [sender for said in transcript(data) for sender, _, _ in said]
    assert "s7" not in senders
    assert senders.count("s8") < senders.count("s2") / 4
