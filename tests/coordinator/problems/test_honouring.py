"""A problem that cannot honour a key of real radios refuses it by name."""

import pytest

import motefield
from motefield import InputError
from motefield.scenario.files import scenario_data
from support.measured import CHIP

OTHERS = {
    "base-placement": "placement-10",
    "mobile-base": "mobile-10",
    "relay-assignment": "relay-10",
    "relay-placement": "relay-10",
    "indoor-placement": "building-a",
    "actuator-placement": "service-a",
    "spectrum-sharing": "spectrum-a",
    "power-control": "power-q1",
}


def data_of(problem):
    return scenario_data(motefield.load_scenario(OTHERS[problem]))


@pytest.mark.parametrize("problem", OTHERS)
@pytest.mark.parametrize(
    ("keys", "place"), [({"radio": {"links": []}}, "radio.links"), ({"energy": CHIP}, "energy.idle")]
)
def test_links_and_idle_power_are_refused(problem, keys, place):
    with pytest.raises(InputError, match=f"{place}: {problem} takes no"):
        motefield.solve(problem, data_of(problem) | keys)


@pytest.mark.parametrize(
    ("problem", "keys", "message"),
    [
        ("base-placement", {"battery": "mains"}, r"nodes\[1\].battery: .* no nodes on mains"),
        ("relay-assignment", {"battery": "mains"}, r"nodes\[1\]: .* on mains its buffer"),
        ("indoor-placement", {"idle": "1 mW"}, r"nodes\[1\].idle: .* no idle power"),
    ],
)
def test_a_nodes_own_keys_are_refused(problem, keys, message):
    data = data_of(problem)
    data["nodes"][1] |= keys
    with pytest.raises(InputError, match=message):
        motefield.solve(problem, data)
