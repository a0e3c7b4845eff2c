"""A node acts on its own facts and on messages that the building lets through, and on nothing else."""

import copy
from collections import defaultdict
from dataclasses import replace

import orjson
import pytest

from motefield.problems.indoor.check import is_heard
from motefield.problems.indoor.schema import Base
from motefield_agents import Role
from motefield_agents.problems.indoor.self_placement import SelfPlacement
from support.indoor import random_building, tightened
from support.stepping import Stepper


def start(data, algorithm=SelfPlacement, **options):
    return Stepper("indoor-placement", data, algorithm=algorithm, parameters={"trials": 6}, **options)


def blinded(view):
    """Return the view with nothing in its neighbour table but ids and roles."""
    blank = {"position": None, "distance": None, "cost": None}
    neighbours = {name: other._replace(**blank) for name, other in view.neighbours.items()}
    return replace(view, neighbours=neighbours, outgoing={}, incoming={})


def acts_alike_in_isolation(data, algorithm=SelfPlacement):
    """Record a run. Then replay each node alone, blinded, and without the messages that walls would stop."""
    stepper = start(data, algorithm, loss=0.1, jitter=1)
    scenario, turns, stood = stepper.job.scenario, defaultdict(list), {}
    nodes = {node.id: node for node in scenario.nodes}
    views = {name: blinded(agent.control.node) for name, agent in stepper.agents.items()}

    def record(name, step):
        def spy(round, inbox):
            turns[name].append((round, copy.deepcopy(inbox), orjson.dumps(outbox := step(round, inbox))))
            return outbox

        return spy

    for name, agent in stepper.agents.items():
        agent.control.step = record(name, agent.control.step)
    while stepper.step() or not stepper.settled:
        stood[stepper.phase.round] = {name: agent.position for name, agent in stepper.agents.items()}

    def gets_through(message, receiver):
        area, base = sorted([nodes[message.sender], nodes[receiver]], key=lambda node: node.role is Role.BASE)
        x, y, z = stood[message.sent][base.id]
        site, building = Base(id=base.id, x=x, y=y, floor=round(z / 3)), scenario.building
        return area.role is Role.BASE or is_heard(building, area, site, building.max_power)

    stopped = 0
    for name, view in views.items():
        alone = algorithm(view, algorithm.Parameters(trials=6))
        for number, inbox, sent in turns[name]:
            heard = [message for message in inbox if gets_through(message, name)]
            stopped += len(inbox) - len(heard)
            if orjson.dumps(alone.step(number, heard)) != sent:
                return False
    assert stopped
    return True


class HearsThroughWalls(SelfPlacement):
    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        if node.role is not Role.BASE:
            self._part._model.reaches = lambda area, site: True


class ReadsTheTable(SelfPlacement):
    def step(self, round, inbox):
        outbox = super().step(round, inbox)
        if "" in outbox:
            outbox[""] = outbox[""] | {"seen": self.node.neighbours["a1"].position}
        return outbox


@pytest.mark.parametrize("stations", [1, 3])
def test_a_node_needs_no_position_from_its_table_and_no_message_through_walls(stations):
    assert acts_alike_in_isolation(tightened(random_building(2, 8, stations)))


@pytest.mark.parametrize("cheat", [HearsThroughWalls, ReadsTheTable])
def test_a_node_that_cheats_is_found_out(cheat):
    assert not acts_alike_in_isolation(tightened(random_building(2, 8, 3)), cheat)


def numbers_in(body):
    if isinstance(body, dict | list):
        return set().union(*map(numbers_in, body.values() if isinstance(body, dict) else body))
    return {body}


def told_in_each_round(data):
    """Yield the areas whose facts each node is sent in a round. An area's length gives it away."""
    stepper, names = start(data), {node["length"]: node["id"] for node in data["nodes"]}
    while (messages := stepper.step()) or not stepper.settled:
        told = defaultdict(set)
        for _, receiver, body in messages:
            told[receiver] |= {names[length] for length in numbers_in(body) & names.keys()}
        yield stepper, told


@pytest.mark.parametrize("stations", [2, 3])
def test_no_base_has_every_area_as_a_member_or_on_offer(stations):
    ever = set()
    for stepper, told in told_in_each_round(random_building(3, 8, stations)):
        assert not told[""]
        for name in (name for name in stepper.agents if name.startswith("base")):
            assert len(told[name] | stepper.agents[name].control._part._cell.members.keys()) < 8
            ever |= told[name]
    assert len(ever) == 8


def test_a_lone_base_is_told_no_facts_by_areas_that_it_hears_from_home():
    assert not any(any(told.values()) for _, told in told_in_each_round(random_building(3, 8, 1)))
    scouted = [told["base-1"] for _, told in told_in_each_round(tightened(random_building(2, 8, 1)))]
    assert 0 < len(set().union(*scouted)) < 8
