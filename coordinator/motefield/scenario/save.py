"""Write a scenario so that `load_scenario` reads back the same one."""

import os
from pathlib import Path
from typing import Any

import yaml

from motefield.files import write_atomically
from motefield.scenario.model import FORMAT_VERSION, Scenario


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as plain data with a file's keys, in SI base units."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    return {"version": FORMAT_VERSION, "name": scenario.name} | data


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write the scenario as YAML, replacing the file if there is one."""
    text = yaml.dump(
        scenario_data(scenario),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=10_000,
    )
    write_atomically(Path(path), text.encode())
