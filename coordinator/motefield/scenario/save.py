"""Write a scenario so that `load_scenario` reads back the same one."""

import os
import unicodedata
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from motefield.common.files import write_atomically
from motefield.scenario.model import FORMAT_VERSION, Scenario


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as plain data with a file's keys, in SI base units."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    return {"version": FORMAT_VERSION, "name": scenario.name} | data


def scenario_yaml(scenario: Scenario) -> bytes:
    data = scenario_data(scenario)
    if nodes := data.pop("nodes", None):
        defaults = _factor_defaults(nodes)
        data |= ({"defaults": defaults} if defaults else {}) | {"nodes": nodes}
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    dump = partial(yaml.dump, data, Dumper=dumper, sort_keys=False, default_flow_style=None, width=10_000)
    text = str(dump(allow_unicode=True))
    # Reading a file joins accents to their letters, which would rename a node that has them apart.
    return (text if unicodedata.is_normalized("NFC", text) else str(dump())).encode()


def _factor_defaults(nodes: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Take out of the nodes a battery or rate that all of a role share, so that it is edited in one place."""
    by_role = defaultdict(list)
    for node in nodes:
        by_role[node["role"]].append(node)
    defaults: dict[str, dict[str, Any]] = {}
    for role, members in by_role.items():
        for key in ("battery", "rate"):
            if len(members) > 1 and key in members[0] and len({node.get(key) for node in members}) == 1:
                for node in members:
                    defaults.setdefault(role, {})[key] = node.pop(key)
    return defaults


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write the scenario as YAML, replacing the file if there is one."""
    write_atomically(Path(path), scenario_yaml(scenario))
