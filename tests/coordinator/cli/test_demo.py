import json

import pytest

from support.command import motefield_command


@pytest.mark.slow
def test_the_demos_networks_pay_for_deciding_and_can_afford_it():
    results = json.loads(motefield_command("demo", "--json").stdout)
    assert list(results) == ["node-lifetimes", "relay-assignment"]
    for result in results.values():
        assert result["gap"] < result["net_gap"] < 1e-3
        paid = {node: books["control"] for node, books in result["operation"]["energy"].items()}
        assert paid and paid == pytest.approx({node: result["spent"][node] for node in paid})
    sensors, relays = results.values()
    assert sensors["operation"]["first_death"] == pytest.approx(sensors["net_objective"], rel=1e-6)
    assert relays["operation"]["delivered"] == pytest.approx(relays["net_objective"], rel=1e-4)
