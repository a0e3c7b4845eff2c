"""A small network with awkward names, and the record and sweep of it that format version 1 wrote."""

import csv
from pathlib import Path

from support.browser import HOSTILE_NAMES
from support.networks import ENERGY

MARKUP, FORMULA, WILDCARDS = HOSTILE_NAMES
VERSION_1 = Path(__file__).parents[1] / "study" / "version-1"
"""Never write these again: they stand for what users have on disk."""
FAILURE = {"fail": MARKUP, "time": 100 * 86400.0}


def diamond(name="diamond"):
    """WILDCARDS is out of the base's range. It is cheaper for it to send by MARKUP than by FORMULA."""
    sensor = {"role": "sensor", "battery": 5e4, "rate": 200.0}
    return {
        "name": name,
        "energy": dict(ENERGY),
        "radio": {"range": 160.0},
        "nodes": [
            {"id": "base", "role": "base", "x": 0.0, "y": 0.0},
            {"id": MARKUP, "x": 100.0, "y": 30.0, **sensor},
            {"id": FORMULA, "x": 100.0, "y": -90.0, **sensor},
            {"id": WILDCARDS, "x": 200.0, "y": 0.0, **sensor},
        ],
    }


def diamond_clairvoyant():
    """The best lifetime, given FAILURE. FORMULA sends by MARKUP before it, and forwards all after it."""
    near, far = (
        ENERGY["tx_fixed"] + ENERGY["tx_amplifier"] * square**2 for square in (120**2, 100**2 + 90**2)
    )
    before, after = 200 * near, 200 * (2 * far + ENERGY["rx"])
    return FAILURE["time"] + (5e4 - before * FAILURE["time"]) / after


def lasting_diamond():
    """The diamond, operating for 6,000 rounds, so that a slow machine has time to press a button.

    Rounds are sized by the first thing to happen: here, that a base which nobody uses fails after a second.
    """
    network, spare = diamond(), {"id": "spare", "role": "base", "x": -100.0, "y": 0.0}
    return network | {"nodes": [*network["nodes"], spare], "events": [{"fail": "spare", "time": 1.0}]}


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
