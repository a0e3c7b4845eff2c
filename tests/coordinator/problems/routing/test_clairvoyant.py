import json
import math
import random
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import motefield
from motefield.central.solving import solve_tables
from motefield.problems.problem import CheckError
from motefield.problems.routing.check import check_lifetime
from motefield.problems.routing.clairvoyant import clairvoyant_optimum
from motefield.problems.routing.solution import LifetimeSolution
from motefield_protocol.conditions import Event
from support.measured import every_measured
from support.routing import TIGHT
from support.shapes import every_kind, shaped_network

REFERENCE = Path(__file__).parents[3] / "reference" / "changing"


def solve(network, **options):
    return motefield.solve("lifetime", network, method="clairvoyant", **options)


def optimum(problem, network):
    return clairvoyant_optimum(problem, motefield.load_scenario(network))


def diamond(*events, **nodes):
    """The source s reaches the base through a or b. Sending a bit costs 1 J, and receiving it nothing."""
    usual = {
        "base": {"role": "base", "x": 0, "y": 0},
        "a": {"role": "relay", "x": 8, "y": 6, "battery": 100},
        "b": {"role": "relay", "x": 8, "y": -6, "battery": 60},
        "s": {"x": 16, "y": 0, "battery": 1000, "rate": 1},
    }
    return {
        "energy": {"tx_fixed": 1, "tx_amplifier": 0, "rx": 0, "path_loss_exponent": 2},
        "radio": {"range": 10},
        "required_lifetime": 100,
        "nodes": [{"id": name} | usual.get(name, {}) | nodes.get(name, {}) for name in usual | nodes],
        "events": list(events),
    }


def fail(time, node):
    return {"time": time, "fail": node}


def change(time, node, rate):
    return {"time": time, "change": node, "rate": rate}


def link(time, sender, receiver, pdr):
    return {"time": time, "link": [sender, receiver], "pdr": pdr}


def with_events(network, seed, *, rates=True):
    """Add failures, changes and a second base, some relays and an edge node, over the usual lifetime."""
    rng = random.Random(seed)
    base, *nodes = (dict(node) for node in network["nodes"])
    life, names = motefield.solve("lifetime", network).objective, [node["id"] for node in nodes]
    other = {"id": "other", "role": "base", "x": nodes[-1]["x"] + 1, "y": nodes[-1]["y"]}
    nodes[-1]["role"] = "edge"
    for node in nodes[1:-1]:
        if rng.random() < 0.2:
            node |= rng.choice([{"role": "relay"}, {"rate": 0.0}])
    radio, reach = network["radio"], network["radio"].get("range") or math.inf
    if "links" in radio:
        extra = [{"from": a, "to": b, "pdr": 0.5} for a, b in permutations(["other", names[-1]])]
        radio = {"links": radio["links"] + extra}
    sources = [node["id"] for node in nodes if node["role"] != "relay"]
    near = [(a["id"], b["id"]) for a, b in permutations([base, *nodes], 2) if apart(a, b) < 0.999 * reach]
    events = [
        fail(life * rng.random(), name) for name in [*rng.sample(names, 2), rng.choice(["base", "other"])]
    ]
    events += [link(life * rng.random(), *rng.choice(near), rng.choice([0, 0.3, 1])) for _ in range(3)]
    for _ in range(4 * rates):
        events.append(change(2 * life * rng.random(), rng.choice(sources), rng.choice([0, 20, 2000])))
    changed = {"nodes": [base, other, *nodes], "radio": radio, "events": events}
    return network | changed | {"required_lifetime": 0.8 * life}


def apart(one, other):
    return math.dist((one["x"], one["y"]), (other["x"], other["y"]))


class PlainWorld:
    """The model written out: every link in every span, and no span merged with another."""

    def __init__(self, network):
        self.network, self.nodes = network, {node["id"]: node for node in network["nodes"]}
        self.times = sorted({0, math.inf, *(event["time"] for event in network["events"])})
        self.states = [self._state(time) for time in self.times[:-1]]

    def _state(self, time):
        """Return the nodes' idle powers, the links' costs at both ends, and the served sources' rates."""
        energy, radio, nodes = self.network["energy"], self.network["radio"], dict(self.nodes)
        pdr = {(one["from"], one["to"]): one["pdr"] for one in radio.get("links", [])}
        rates = {name: node["rate"] for name, node in nodes.items() if node["role"] in ("sensor", "edge")}
        for event in sorted(self.network["events"], key=lambda event: event["time"]):
            if event["time"] <= time:
                nodes.pop(event.get("fail"), None)
                pdr[tuple(event.get("link", ()))], rates[event.get("change")] = (
                    event.get("pdr"),
                    event.get("rate"),
                )
        costs, unlisted = {}, "links" not in radio
        for a, b in permutations(nodes, 2):
            chance, distance = (
                pdr.get((a, b), unlisted) * pdr.get((b, a), unlisted),
                apart(nodes[a], nodes[b]),
            )
            exists = chance > 0.1 - 1e-12 and distance <= (radio.get("range") or math.inf)
            if exists and nodes[a]["role"] != "base" and nodes[b]["role"] != "edge":
                send = energy["tx_fixed"] + energy["tx_amplifier"] * distance ** energy["path_loss_exponent"]
                costs[a, b] = send / chance, energy["rx"] / chance
        found = [name for name, node in nodes.items() if node["role"] == "base"]
        for one in found:
            found += [a for a, b in costs if b == one and a not in found]
        idle = {name: node.get("idle", energy.get("idle", 0)) for name, node in nodes.items()}
        return idle, costs, {name: rates[name] for name in found if rates.get(name)}

    def _maximize(self, columns, balance, spent):
        """Maximize the column `goal`. Each column maps rows to entries; the others map rows to limits."""
        keys = [*balance, *(("battery", name) for name in self.nodes)]
        place = {key: at for at, key in enumerate(keys)}
        matrix = sparse.dok_array((len(keys), len(columns)))
        for at, column in enumerate(columns.values()):
            for key, entry in column.items():
                if key in place:
                    matrix[place[key], at] = entry
        battery = np.array([node.get("battery", "mains") for node in self.nodes.values()], dtype=object)
        share = 1 / np.where(battery == "mains", np.inf, battery).astype(float)
        matrix = matrix.tocsr()
        answer = linprog(
            [-float(name == "goal") for name in columns],
            sparse.diags_array(share) @ matrix[len(balance) :],
            1 - share * [spent.get(name, 0) for name in self.nodes],
            matrix[: len(balance)],
            list(balance.values()),
            options=TIGHT,
        )
        return {0: answer.fun and -answer.fun, 2: -math.inf, 3: math.inf}[answer.status]

    def _routings(self, until):
        """Return the parts of an LP for the spans that begin by a time, with volumes in Gb."""
        columns, balance, spent = {}, {}, dict.fromkeys(self.nodes, 0.0)
        for at, (idle, costs, rates) in enumerate(self.states):
            if self.times[at] <= until:
                seconds = min(until, self.times[at + 1]) - self.times[at]
                for (a, b), (send, receive) in costs.items():
                    energy = {("battery", a): 1e9 * send, ("battery", b): 1e9 * receive}
                    columns[at, a, b] = {(at, a): 1, (at, b): -1} | energy
                for name, watts in idle.items():
                    spent[name] += watts * seconds
                    if self.nodes[name]["role"] != "base":
                        balance[at, name] = rates.get(name, 0) * seconds / 1e9
        return columns, balance, spent

    def lifetime(self):
        """Make each span as long as possible in turn, until one cannot be lived through."""
        last = max(at for at, state in enumerate(self.states) if state[2])
        for at, (start, end) in enumerate(pairwise(self.times[: last + 2])):
            idle, _, rates = self.states[at]
            columns, balance, spent = self._routings(start)
            columns["goal"] = {(at, name): -rate / 100 for name, rate in rates.items()}
            columns["goal"] |= {("battery", name): 1e7 * watts for name, watts in idle.items()}
            if (death := start + 1e7 * self._maximize(columns, balance, spent)) < end:
                return death
        return end

    def highest_rate(self):
        """Return the highest mean rate that all sources can have, or None if none is served at the end."""
        horizon = self.network["required_lifetime"]
        columns, balance, spent = self._routings(horizon)
        balance, columns["goal"] = dict.fromkeys(balance, 0), {}
        states = [(at, state) for at, state in enumerate(self.states) if self.times[at] <= horizon]
        for name in states[-1][1][2]:
            balance[name], served = 0, [at for at, state in states if name in state[2]]
            columns |= {(at, name): {(at, name): -1, name: 1} for at in served}
            seconds = sum(min(horizon, self.times[at + 1]) - self.times[at] for at in served)
            columns["goal"][name] = -seconds / horizon
        return self._maximize(columns, balance, spent) * 1e9 / horizon if columns["goal"] else None


WORLDS = [*list(every_kind(6, 9))[::2], *every_measured(6, 9, relays=0.2, mains=0.2, orders=2, idle=2e-5)]


def named(network):
    return network["name"] + ", measured" * ("links" in network["radio"])


@pytest.mark.parametrize(
    "case", json.loads((REFERENCE / "expected.json").read_text()), ids=lambda c: c["scenario"]
)
def test_the_reference_lifetimes(case):
    result = solve(REFERENCE / case["scenario"])
    assert result.status == "optimal"
    assert case["low"] <= result.objective <= case["high"]


@pytest.mark.parametrize("network", WORLDS, ids=named)
def test_the_lifetime_is_that_of_a_plain_lp(network):
    world = with_events(network, named(network))
    result = solve(world)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(PlainWorld(world).lifetime(), rel=1e-6)


@pytest.mark.parametrize("network", WORLDS[::2], ids=named)
def test_the_lowest_rate_is_that_of_a_plain_lp(network):
    world = with_events(network, named(network), rates=False)
    lowest, mean = optimum("rates", world), optimum("fair-rates", world)
    expected = PlainWorld(world).highest_rate()
    assert lowest == (expected and pytest.approx(expected, rel=1e-6))
    assert mean is None or mean >= lowest * (1 - 1e-9)


@pytest.mark.parametrize("network", [WORLDS[1], WORLDS[13], WORLDS[19]], ids=named)
@pytest.mark.parametrize("problem", ["lifetime", "node-lifetimes", "rates", "fair-rates"])
def test_events_that_come_too_late_change_nothing(problem, network):
    nodes = [node | {"weight": 1 + at % 3} for at, node in enumerate(network["nodes"])]
    network = network | {"nodes": nodes, "required_lifetime": 1e6}
    usual = motefield.solve(problem, network).bound
    assert optimum(problem, network | {"events": [fail(1e15, "n1")]}) == pytest.approx(usual, rel=2e-6)


def test_without_timed_events_it_is_lp_and_no_solution_has_intervals():
    assert solve(diamond()).solution == motefield.solve("lifetime", diamond()).solution
    for method in ("lp", "min-power"):
        solution = motefield.solve("lifetime", diamond(fail(5, "a")), method=method).solution
        assert list(solution) == ["lifetime", "flows"]


@pytest.mark.parametrize(
    ("network", "lifetime"),
    [
        pytest.param(diamond(fail(50, "a")), 110, id="a relay is used before it fails"),
        pytest.param(diamond(fail(130, "a")), 160, id="it is emptied just as it fails"),
        pytest.param(diamond(change(40, "s", 4)), 70, id="a rate rises"),
        pytest.param(diamond(change(160, "s", 0), change(500, "s", 1)), 500, id="empty but at rest"),
        pytest.param(diamond(link(20, "base", "a", 0.5)), 120, id="acknowledgements are lost"),
        pytest.param(diamond(link(20, "a", "s", 0.05)), 80, id="a link falls under min_pdr"),
        pytest.param(diamond(change(10, "b", 2), b={"role": "sensor", "rate": 0}), 40, id="a new source"),
        pytest.param(diamond(fail(50, "a"), a={"idle": 1.5}), 85, id="a failed node is not idle"),
        pytest.param(diamond(fail(70, "a"), a={"battery": "mains"}), 130, id="mains fails"),
        pytest.param(
            diamond(fail(30, "near"), near={"role": "base", "x": 20, "y": 0}), 190, id="a base fails"
        ),
    ],
)
def test_cases_worked_out_on_paper(network, lifetime):
    result = solve(network)
    assert (result.status, result.notes) == ("optimal", [])
    assert result.objective == pytest.approx(lifetime, rel=1e-8)
    assert result.solution["flows"] == result.solution["intervals"][0]["flows"]


def cut_off(*more, **nodes):
    """s has no path from 10 s to 30 s."""
    events = [link(time, "s", relay, pdr) for time, pdr in ((10, 0), (30, 1)) for relay in "ab"]
    return diamond(*events, *more, **nodes)


def test_a_source_with_no_path_is_not_served_but_stays_idle():
    result = solve(cut_off())
    assert result.objective == pytest.approx(180)
    assert result.notes == ["Not served while they have no path to a base: s (first at 10 s)."]
    assert solve(cut_off(s={"idle": 9})).objective == pytest.approx(102)


@pytest.mark.parametrize("last", ["s", "base"])
def test_the_life_ends_when_no_source_is_served_any_more(last):
    result = solve(diamond(fail(20, last), b={"idle": 1}))
    assert (result.status, result.objective, result.bound) == ("optimal", 20, 20)
    assert result.notes == ["No source is served after 20 s, so the life is taken to end there."]


def on_mains_after_20_s():
    return diamond(change(20, "s", 0), a={"role": "sensor", "battery": "mains", "rate": 1})


def test_the_life_ends_when_no_battery_is_drawn_on_any_more():
    result = solve(on_mains_after_20_s())
    assert (result.status, result.objective) == ("optimal", 20)
    assert result.notes == ["No battery need be drawn on after 20 s, so the life is taken to end there."]


def test_a_world_that_never_serves_a_source():
    world = diamond(fail(5, "a")) | {"radio": {"range": 5}}
    assert [optimum(problem, world) for problem in ("lifetime", "node-lifetimes", "rates")] == [None] * 3


def test_nodes_may_join_late_and_come_back():
    events = [{"time": 20, "join": "a"}, fail(50, "a"), {"time": 70, "returns": "a"}, fail(100, "a")]
    events = [Event.model_construct(**event) for event in events]
    scenario = motefield.load_scenario(diamond()).model_copy(update={"events": events})
    assert solve(scenario).objective == pytest.approx(120)
    assert clairvoyant_optimum("rates", scenario) == pytest.approx(1.6)


def test_only_sources_draw_idle_power_in_the_bound_on_the_first_source():
    world = diamond(change(40, "s", 2), b={"idle": 2})
    assert optimum("lifetime", world) == pytest.approx(30)
    assert optimum("node-lifetimes", world) == pytest.approx(100)
    becomes_a_source = diamond(change(40, "b", 1), b={"role": "sensor", "rate": 0, "idle": 2})
    assert optimum("node-lifetimes", becomes_a_source) == pytest.approx(30)


def test_mean_rates_worked_out_on_paper():
    assert optimum("rates", cut_off()) == pytest.approx(160 / 80)
    assert optimum("rates", diamond(fail(10, "a"), a={"idle": 0.5})) == pytest.approx(155 / 100)
    two = {"a": {"role": "sensor", "rate": 1, "weight": 3}}
    assert optimum("rates", cut_off(**two)) == pytest.approx(160 / 180)
    assert optimum("fair-rates", cut_off(**two)) == pytest.approx(1.0**0.75 * (60 / 80) ** 0.25, rel=2e-6)
    assert optimum("fair-rates", diamond(fail(50, "a"), **two)) == pytest.approx(1.6, rel=2e-6)


def test_rates_have_no_optimum_without_a_source_at_the_end_or_without_a_limit():
    assert optimum("rates", diamond(fail(99, "s"))) is None
    assert optimum("rates", diamond(fail(100, "s"))) == pytest.approx(1.6)
    free = {"role": "sensor", "battery": "mains", "rate": 1}
    assert optimum("rates", diamond(fail(50, "s"), a=free)) is None
    assert optimum("rates", diamond(fail(50, "b"), a=free)) == pytest.approx(10)
    assert optimum("fair-rates", diamond(fail(50, "b"), a=free)) is None


def via(relay, rate=1.0):
    return {"s": {relay: rate}, relay: {"base": rate}}


def check(network, *intervals, **doctored):
    """Each interval is an end and its flows."""
    starts = [0, *(end for end, _ in intervals)]
    listed = [
        {"start": start, "end": end, "flows": flows}
        for start, (end, flows) in zip(starts, intervals, strict=False)
    ]
    solution = {"lifetime": starts[-1], "flows": intervals[0][1], "intervals": listed} | doctored
    return check_lifetime(motefield.load_scenario(network), LifetimeSolution(**solution)).objective


def test_the_checker_takes_intervals_that_do_not_match_the_spans():
    assert (
        check(diamond(fail(50, "a"), link(70, "a", "s", 0)), (20, via("b")), (40, via("a")), (80, via("b")))
        == 80
    )


@pytest.mark.parametrize(
    ("network", "intervals", "cause"),
    [
        (diamond(fail(50, "a")), [(51, via("a"))], "a carries data after the end"),
        (diamond(fail(50, "base"), far={"role": "base", "x": 20, "y": 0}), [(51, via("a"))], "base carries"),
        (diamond(fail(50, "a")), [(50, via("a")), (110.001, via("b"))], "b spends more"),
        (diamond(fail(50, "a")), [(50, via("a")), (200, {})], "s does not send"),
        (diamond(change(10, "s", 2)), [(10, via("a")), (20, via("a"))], "s does not send"),
        (diamond(link(10, "base", "a", 0.5)), [(56, via("a"))], "a spends more"),
        (diamond(link(10, "base", "a", 0.05)), [(11, via("a"))], "under min_pdr"),
        (cut_off(), [(10, via("a")), (31, {})], "s does not send"),
        (cut_off(s={"idle": 40}), [(10, via("a")), (30, {})], "s spends more"),
        (diamond(fail(20, "s")), [(20, via("a")), (21, {})], "goes on after 20"),
        (
            on_mains_after_20_s(),
            [(20, via("a") | {"a": {"base": 2}}), (21, {"a": {"base": 1}})],
            "no battery",
        ),
        (diamond(), [(20, via("a")), (10, via("a"))], "do not follow"),
    ],
)
def test_the_checker_refuses_a_plan_that_breaks_a_rule(network, intervals, cause):
    with pytest.raises(CheckError, match=cause):
        check(network, *intervals)


@pytest.mark.parametrize(
    ("doctored", "cause"), [({"lifetime": 30}, "not the lifetime"), ({"flows": via("b")}, "first interval")]
)
def test_the_checker_refuses_a_summary_that_the_intervals_do_not_bear_out(doctored, cause):
    with pytest.raises(CheckError, match=cause):
        check(diamond(), (20, via("a")), **doctored)


def test_stopping_early_leaves_an_answer_and_a_true_bound():
    path, seen = REFERENCE / "shifting-30.yaml", []
    best = solve(path, progress=seen.append).objective
    assert seen
    assert all(step.objective <= best <= step.bound for step in seen)
    hurried, rough = solve(path, time_limit=1e-9), solve(path, epsilon=0.05)
    assert (hurried.status, rough.status) == ("feasible", "optimal")
    assert "time limit" in hurried.notes[0]
    assert 0 < hurried.objective < best < hurried.bound
    assert 0.95 * rough.bound <= rough.objective <= best * (1 + 1e-9)


def test_a_thousand_changes_of_rate():
    rng, network = random.Random(0), shaped_network("square", 30, ranged=False)
    events = [change(1e5 * at + 1e5, f"n{rng.randint(1, 8)}", rng.uniform(0, 400)) for at in range(999)]
    result = solve(network | {"events": events})
    assert result.status == "optimal"
    assert len(result.solution["intervals"]) == 1000


def test_air_time_is_judged_on_the_links_of_each_interval():
    world = diamond(fail(1, "b"), link(10, "a", "base", 0.25))
    world["energy"]["bit_rate"] = 4
    (note,) = solve(world).notes
    assert "a would be sending or receiving 125% of the time" in note
    assert note.endswith("from 10 s.")


def test_tables_and_plot(tmp_path):
    result = solve(diamond(fail(50, "a"), change(60, "s", 2), link(60, "s", "b", 0.5)))
    _, intervals, routing = solve_tables(result)
    assert [row[2:] for row in intervals.rows] == [
        ("1 b/s", "–"),
        ("1 b/s", "a fails"),
        ("2 b/s", "s generates 2 b/s, s to b delivers 50%"),
    ]
    assert {row[0]: row[2] for row in routing.rows} == {"a": "50.0%", "b": "100.0%", "s": "16.0%"}
    curves = {line.get_label(): line.get_ydata() for line in result.plot(tmp_path / "plan.png").axes[1].lines}
    assert curves["a"] == pytest.approx([100, 50, math.nan, math.nan], nan_ok=True)
    assert curves["b"][-1] == pytest.approx(0, abs=1e-6)
