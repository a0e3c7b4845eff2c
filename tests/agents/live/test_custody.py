from random import Random

import numpy as np
import pytest

from motefield_agents.kernel.battery import CONTROL, ExactBattery
from motefield_agents.live.custody import Custody, Seen


@pytest.mark.parametrize("seed", range(5))
def test_copies_are_told_from_readings_as_a_set_would_tell_them(seed):
    random, seen, witness = Random(seed), Seen(), set()
    for now in range(1, 5000, 3):
        key = random.choice("ab"), max(1, now - random.choice([0, 1, 2, 3, 40, 900]))
        assert seen.is_new(*key) == (key not in witness)
        witness.add(key)


def test_readings_are_split_by_the_shares_and_sent_again_until_acknowledged():
    custody, counts = Custody(40), {"a": 0, "b": 0}
    for round in range(1, 201):
        custody.keep(("n", round), 100.0, str(round).encode(), own=True)
        for hop, sent in custody.due(round, {"a": 3.0, "b": 1.0}).items():
            for held in sent:
                counts[hop] += 1
                custody.release(("n", int(held.text)), hop)
    assert (counts, len(custody)) == ({"a": 150, "b": 50}, 0)
    custody.keep(("n", 300), 100.0, b"300", own=True)
    assert [round for round in range(300, 310) if custody.due(round, {"a": 1.0})["a"]] == [300, 304, 308]
    custody.release(("n", 300), "b")
    assert len(custody) == 1


def test_a_full_node_refuses_others_readings_before_its_own():
    custody = Custody(8)
    assert sum(custody.keep(("other", round), 1.0, b"", own=False) for round in range(20)) == 6
    assert sum(custody.keep(("own", round), 1.0, b"", own=True) for round in range(20)) == 2


def test_a_battery_in_single_precision_loses_no_small_draw():
    battery, beacon = ExactBattery(np.float32(5e4)), np.float32(1e-4)
    assert battery.left - beacon == battery.left
    for _ in range(10_000):
        battery.draw(beacon, CONTROL)
    assert battery.left == pytest.approx(5e4 - 1, abs=0.01)
