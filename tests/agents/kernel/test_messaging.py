"""The synchroniser and reliable links, under whatever loss, delay and sleep Hypothesis can find."""

from collections import defaultdict
from itertools import combinations, cycle, repeat
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from motefield_agents import EVERYONE, Decision, Message, ReliableLinks, Role, Synchronous, spanning_tree


@st.composite
def graphs(draw):
    """Return each node's neighbours in a connected graph."""
    count = draw(st.integers(2, 6))
    pairs = {(draw(st.integers(0, node - 1)), node) for node in range(1, count)}
    pairs |= draw(st.sets(st.sampled_from(list(combinations(range(count), 2)))))
    return {f"n{at}": sorted(f"n{a + b - at}" for a, b in pairs if at in (a, b)) for at in range(count)}


# What becomes of each reception in turn: so many rounds of delay, or None for a loss.
fates = st.lists(st.none() | st.integers(0, 4), max_size=300)
naps = st.lists(st.booleans(), max_size=100)


def play(graph, programs, fates=(), naps=()):
    """Step the programs as a host does, until all are done. The links are good once `fates` is used up."""
    fates, naps, mail = list(fates), list(naps), defaultdict(list)
    for round in range(1, 2000):
        for name, program in programs.items():
            inbox = sorted(mail.pop((round, name), []), key=lambda message: (message.sent, message.sender))
            if (naps and naps.pop()) or (program.done and not inbox):
                continue
            for receiver, body in program.step(round, inbox).items():
                for hearer in graph[name] if receiver == EVERYONE else [receiver]:
                    if (delay := fates.pop() if fates else 0) is not None:
                        mail[round + 1 + delay, hearer].append(Message(name, round, body))
        if not mail and all(program.done for program in programs.values()):
            return programs
    raise AssertionError("the nodes never finished")


class Logging(Synchronous):
    """Says its name and a count, and then adds up the nodes' numbers over a tree."""

    def run(self):
        self.log = []
        for count in range(5):
            self.log.append((yield [self.node.id, count]))
        tree = yield from spanning_tree(self.node)
        self.totals = yield from tree.combine([1, int(self.node.id[1:])], [tree.depth])

    def decision(self):
        return Decision()


def node(name, neighbours):
    role = Role.BASE if name == "n0" else Role.SENSOR
    return SimpleNamespace(id=name, role=role, neighbours=dict.fromkeys(neighbours))


@given(graphs(), fates, naps)
def test_each_iteration_hears_just_what_each_neighbour_said_in_it(graph, fates, naps):
    programs = play(graph, {name: Logging(node(name, graph[name]), None) for name in graph}, fates, naps)
    depth, reached = 0, {"n0"}
    while len(reached) < len(graph):
        depth, reached = depth + 1, reached.union(*(graph[name] for name in reached))
    for name, program in programs.items():
        assert program.log == [[[other, count] for other in graph[name]] for count in range(5)]
        assert program.totals == ([len(graph), sum(range(len(graph)))], [depth])


class Telling:
    done = False

    def __init__(self, neighbours, values):
        self.links, self.neighbours, self.values = ReliableLinks(), neighbours, list(values)

    def step(self, round, inbox):
        self.links.receive(inbox)
        for neighbour, value in zip(
            self.neighbours, repeat(self.values.pop(0)) if self.values else (), strict=False
        ):
            self.links.tell(neighbour, value)
        outbox = self.links.outbox(round)
        self.done = self.links.settled and not self.values
        return outbox


@given(graphs(), st.lists(st.lists(st.none() | st.integers(0, 2), min_size=1, max_size=6), min_size=1), fates)
def test_every_neighbour_ends_with_the_last_value_that_it_was_told(graph, scripts, fates):
    told = dict(zip(graph, cycle(scripts)))
    programs = play(graph, {name: Telling(graph[name], told[name]) for name in graph}, fates)
    for name, program in programs.items():
        assert program.links.heard == {other: told[other][-1] for other in graph[name]}
