import json
import re

import pytest

import motefield
from support.command import motefield_command


@pytest.mark.slow
def test_the_demos_networks_pay_for_deciding_and_can_afford_it():
    results = json.loads(motefield_command("demo", "--json").stdout)
    assert list(results) == ["node-lifetimes", "relay-assignment", "lifetime"]
    online = results.pop("lifetime")
    assert online["operation"]["failures"] == {"n12": 5 * 86400}
    assert online["net_objective"] > 0.9 * online["clairvoyant"]
    for result in results.values():
        assert result["gap"] < result["net_gap"] < 1e-3
        paid = {node: books["control"] for node, books in result["operation"]["energy"].items()}
        assert paid and paid == pytest.approx({node: result["spent"][node] for node in paid})
    sensors, relays = results.values()
    assert sensors["operation"]["first_death"] == pytest.approx(sensors["net_objective"], rel=1e-6)
    assert relays["operation"]["delivered"] == pytest.approx(relays["net_objective"], rel=1e-4)


@pytest.mark.slow
def test_the_last_act_shows_the_traffic_moving_and_the_frozen_plan_dying_early(tmp_path):
    shown = motefield_command("demo", "--out", str(tmp_path)).stdout.partition("moves round n12")[2]
    failed, *others = re.findall(r"n\d+ +([\d.]+) kb/s +([\d.]+) k?b/s", shown)
    assert float(failed[0]) > 1.5 and failed[1] == "0"  # its own data is 0.5 kb/s
    assert len(others) == 3 and all(float(after) > float(before) for before, after in others)
    online, frozen, best = map(float, re.findall(r"([\d.]+) days", shown))
    assert (frozen, best) == pytest.approx((11.53, 17.39), abs=0.01)
    result = motefield.load_record(tmp_path / "lifetime").result
    assert online == pytest.approx(result.net_objective / 86400, abs=1e-3)
