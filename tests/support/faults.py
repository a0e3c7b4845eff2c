"""Small networks on which a plausible answer is wrong. Some give the right values in their first line."""

import json
from pathlib import Path


def fault(name):
    return Path(__file__).parents[1] / "faults" / f"{name}.yaml"


def right_values(name):
    return json.loads(fault(name).read_text().splitlines()[0].partition(": ")[2])
