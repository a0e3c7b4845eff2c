"""Plans as decisions and back: the central plan, a user's own algorithm, and decisions that make no sense."""

import pytest

import motefield
from motefield.problems.problem import load_problem
from motefield_agents import Algorithm
from motefield_protocol.models import Decision
from support.spectrum import PROBLEMS, radios, tiny

PAIRS = radios([(0, 0), (10, 0), (0, 10), (10, 10)], [("a", "b", 10), ("c", "d", 10)])


class Direct(Algorithm):
    """Each source sends straight to its destinations, at full power on the band that `--set` gives it."""

    done = True

    class Parameters(Algorithm.Parameters):
        bands: dict[str, str] = {}

    def step(self, round, inbox):
        return {}

    def decision(self):
        node, flows = self.node, self.node.facts["flows"]
        setting = {
            "band": self.parameters.bands.get(node.id, "I"),
            "level": node.facts["power_levels"],
            "width": 8,
        }
        return Decision(
            details={
                "transmissions": [{"receiver": end} | setting for end in flows],
                "paths": [{"nodes": [node.id, end], "rate": rate} for end, rate in flows.items()],
            }
        )


@pytest.mark.parametrize(("problem", "objective"), [("spectrum-sharing", 16), ("power-control", 100)])
def test_a_users_plan_is_scored_as_it_stands(problem, objective):
    result = motefield.run(problem, PAIRS, algorithm=Direct, parameters={"bands": {"c": "II"}}, bus="memory")
    assert (result.objective, result.operation.lost) == (objective, 0)
    assert not any("heuristic" in note for note in result.notes)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_users_plan_with_a_conflict_has_no_score(problem):
    result = motefield.run(problem, PAIRS, algorithm=Direct, bus="memory")
    assert (result.objective, result.operation) == (None, None)
    assert any("a to b on band I interferes with c to d" in note for note in result.notes)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("leave_unused", [True, False])
def test_the_central_plan_is_sent_scored_and_carried_out(problem, leave_unused):
    result = motefield.run(problem, tiny(2, leave_unused=leave_unused), algorithm="central", bus="memory")
    assert (result.gap, result.operation.lost) == (pytest.approx(0, abs=1e-9), 0)
    assert result.messages > 0


@pytest.mark.parametrize(
    ("problem", "sent", "path", "cause"),
    [
        ("spectrum-sharing", {"width": None}, {}, "gives no width"),
        ("spectrum-sharing", {"width": -8}, {}, "negative width"),
        ("spectrum-sharing", {"width": 1e308}, {}, "more than the width"),
        ("spectrum-sharing", {"width": 1}, {}, "over its capacity"),
        ("spectrum-sharing", {"band": "II", "width": 9}, {}, "disagree on the width"),
        ("spectrum-sharing", {"subband": 3}, {}, "has no sub-band 3"),
        ("power-control", {"level": -1}, {}, "no level from 1 to 4"),
        ("power-control", {"band": "X"}, {}, "no band of the scenario"),
        ("power-control", {"receiver": "z"}, {}, "not in the network"),
        ("power-control", {"receiver": "a"}, {}, "to itself"),
        ("power-control", {}, {"nodes": []}, "a to b has paths for 0"),
        ("power-control", {}, {"rate": 4}, "a to b has paths for 4"),
        ("power-control", {}, {"rate": 1e308}, "carry"),
        ("power-control", {}, {"nodes": ["a", "z", "b"]}, "a to z carries"),
        ("power-control", {}, {"nodes": ["c", "b"]}, "does not join its ends"),
    ],
)
def test_decisions_that_make_no_sense_are_named_and_not_mended(problem, sent, path, cause):
    def decision(sender, receiver, band, sent, path):
        own = {"receiver": receiver, "band": band, "width": 8, "level": 4} | sent
        return Decision(
            details={"transmissions": [own], "paths": [{"nodes": [sender, receiver], "rate": 10} | path]}
        )

    emulation, scenario = load_problem(problem).emulation, motefield.load_scenario(PAIRS)
    decisions = {"a": decision("a", "b", "I", sent, path), "c": decision("c", "d", "II", {}, {})}
    assert emulation.realise(scenario, decisions) is None
    assert cause in emulation.why_unscored(scenario, decisions)
    assert emulation.decision_facts(decisions["a"])


def test_a_key_that_is_not_modelled_is_refused_by_name():
    data = PAIRS | {"radio": {"links": [{"from": "a", "to": "b", "pdr": 0.9}]}}
    with pytest.raises(motefield.InputError, match="links"):
        motefield.run("power-control", data, bus="memory")


@pytest.mark.parametrize("problem", PROBLEMS)
def test_only_radios_become_agents_and_preparing_twice_changes_nothing(problem):
    data = PAIRS | {"nodes": [*PAIRS["nodes"], {"id": "mast", "role": "base", "x": 5, "y": 5}]}
    emulation = load_problem(problem).emulation
    once = emulation.with_implied_nodes(motefield.load_scenario(data))
    assert ([node.id for node in once.nodes], once.radio.range) == (list("abcd"), 30)
    assert emulation.with_implied_nodes(once) == once
