import networkx as nx
import pytest

import motefield
from motefield import InputError, from_networkx, to_networkx

MEASURED = {
    "energy": {"chip": "cc2420", "listen": "2%"},
    "radio": {
        "min_pdr": 0.2,
        "links": [{"from": "a", "to": "b", "pdr": 0.9}, {"from": "b", "to": "a", "pdr": 0}],
    },
    "nodes": [{"id": "a", "battery": "mains"}, {"id": "b", "battery": "2 kJ", "idle": "1 uW"}],
}


@pytest.mark.parametrize(
    "source",
    [MEASURED, "afn-10", "spectrum-b", motefield.generate("lifetime", 9, radio_range=50)],
    ids=range(4),
)
def test_a_scenario_comes_back_from_its_graph(source):
    assert from_networkx(to_networkx(source)) == motefield.load_scenario(source)


def test_a_graph_survives_graphml(tmp_path):
    nx.write_graphml(to_networkx(MEASURED), tmp_path / "graph.graphml")
    assert from_networkx(nx.read_graphml(tmp_path / "graph.graphml")) == motefield.load_scenario(MEASURED)


def test_an_edit_to_the_edges_is_kept():
    graph = to_networkx(motefield.generate("lifetime", 3))
    graph.remove_edge("n1", "n2")
    graph["n2"]["n1"]["pdr"] = 0.5
    radio = from_networkx(graph).radio
    assert (len(radio.links), radio.both_ways("n1", "n2")) == (11, (0, 0.5))
    with pytest.raises(InputError, match="carries a scenario's settings"):
        from_networkx(graph, chip="cc2420")


def test_any_graph_becomes_a_scenario(caplog):
    scenario = from_networkx(nx.grid_2d_graph(2, 3), base=(0, 0), battery="1 kJ", rate=10)
    assert (scenario.nodes[0].id, scenario.nodes[0].role, len(scenario.radio.links)) == ("0-0", "base", 14)
    assert "every link has 1" in caplog.text
    # The base's two neighbours send 5 streams between them, and receive 3.
    assert motefield.solve("lifetime", scenario).objective == pytest.approx(2000 / (8 * 10 * 50e-9))


def test_positions_come_from_pos_and_a_weight_above_1_is_no_ratio(caplog):
    graph = nx.DiGraph([(0, 1, {"weight": 30}), (1, 0, {"weight": 0.5})])
    nx.set_node_attributes(graph, {0: (0, 0), 1: (30.5, 2)}, "pos")
    scenario = from_networkx(graph, base=0)
    assert (scenario.nodes[1].position, scenario.radio.both_ways("0", "1")) == ((30.5, 2, 0), (1, 1))
    assert "ignored the links' 'weight'" in caplog.text
