"""Read a scenario from a file, an example's name or a mapping; and write one that reads back the same."""

import logging
import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from textwrap import indent
from typing import Any, TypeAlias

import yaml

from motefield.common.files import write_atomically
from motefield.common.registry import families
from motefield.scenario.consistency import check_events, check_ids, check_links, check_positions
from motefield.scenario.document import Places, building_in_bulk, parse_document, read_text
from motefield.scenario.model import FORMAT_VERSION, MAINS, Node, Scenario
from motefield.scenario.radios import USUAL_VOLTAGE
from motefield.scenario.units import read_quantity
from motefield.scenario.validation import fold_keys, fold_model_keys, validate
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError, listing, unknown

ScenarioSource: TypeAlias = Scenario | str | os.PathLike[str] | Mapping[str, Any]
EXAMPLES = Path(__file__).with_name("examples")

log = logging.getLogger("motefield")


def example_names() -> list[str]:
    """Return the names of the scenarios that ship with Motefield."""
    return sorted(path.stem for path in EXAMPLES.glob("*.yaml"))


def load_scenario(source: ScenarioSource) -> Scenario:
    """Return the scenario in a YAML or JSON file, in the named example, or in a mapping of a file's keys."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return build_scenario(dict(source), Places(str(source.get("name", "scenario"))))
    with building_in_bulk():
        return _read_file(os.fspath(source))


def _read_file(name: str) -> Scenario:
    path = _locate(name)
    data, places = parse_document(read_text(path), name)
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is not a scenario (`motefield import` reads node tables)"
        raise InputError(f"{places.file}: {found}; expected keys such as version, energy and nodes")
    data = fold_keys(data, [*Scenario.model_fields, "defaults"])
    if "version" not in data:
        raise InputError(f"{places.file}: version is missing; add `version: {FORMAT_VERSION}`")
    return build_scenario({"name": path.stem} | data, places, path.parent)


def _locate(name: str) -> Path:
    if os.path.isfile(name):
        return Path(name)
    if name in example_names():
        return EXAMPLES / f"{name}.yaml"
    if os.path.exists(name):
        return Path(name)
    if Path(name).suffix or os.sep in name:
        raise InputError(f"{name}: no such file")
    raise InputError(f"no such file, and {unknown('example', name, example_names())}")


def build_scenario(data: dict[str, Any], places: Places, folder: Path = Path()) -> Scenario:
    """`folder` is where a file of nodes or links that the scenario names is looked for."""
    version = data.pop("version", FORMAT_VERSION)
    if str(version) not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"{places.describe(('version',))}: this Motefield reads version {FORMAT_VERSION}, not {version}"
        )
    data = _without_blanks(data, [*Scenario.model_fields, "defaults"])
    defaults = data.pop("defaults", {})
    data = fold_model_keys(Scenario, data)
    voltage = _voltage_of(data.get("energy"), places)
    defaults = _read_defaults(defaults, places, voltage)
    radio = data.get("radio")
    if isinstance(radio, dict) and isinstance(radio.get("links"), str):
        data["radio"] = radio | {"links": _read_link_file(folder / radio["links"], places)}
    if isinstance(data.get("nodes"), str):
        measured = isinstance(radio, dict) and radio.get("links") is not None
        data["nodes"] = _read_table(folder / data["nodes"], places, voltage, measured=measured)
    if isinstance(data.get("nodes"), list):
        data["nodes"] = [_with_defaults(node, defaults) for node in data["nodes"]]
    scenario = validate(Scenario, data, places, voltage)
    scenario._places = places
    check_ids(scenario)
    check_links(scenario)
    check_positions(scenario)
    check_events(_with_named_nodes(scenario))
    return scenario


def _with_named_nodes(scenario: Scenario) -> Scenario:
    """Add the nodes that a family implies, such as actuators' sites, if an event may mean one of them."""
    nodes = {node.id: node for node in scenario.nodes}
    if all(event.node in nodes for event in scenario.events):
        return scenario
    for family in families():
        if family.implied_nodes and getattr(scenario, family.section) is not None:
            nodes = {node.id: node for node in family.load(family.implied_nodes)(scenario)} | nodes
    return scenario.with_nodes(nodes.values())


def _voltage_of(energy: Any, places: Places) -> Callable[[], float]:
    """Return a function that gives the voltage for batteries in mAh, and says once if it is assumed."""

    @cache
    def voltage() -> float:
        given = energy if isinstance(energy, dict) else {}
        with suppress(ValueError):  # which is reported where the voltage stands
            if given.get("voltage") is not None:
                return read_quantity(str(given["voltage"]), "V")
        if not given.keys() & {"chip", "voltage"}:
            log.warning("%s: mAh are taken at %g V; set energy.voltage to choose", places.file, USUAL_VOLTAGE)
        return USUAL_VOLTAGE

    return voltage


def _without_blanks(data: dict[str, Any], known: Container[str]) -> dict[str, Any]:
    """Drop the known keys that have no value. An unknown one may be the tail of `battery: 50,000`."""
    return {key: value for key, value in data.items() if value is not None or key not in known}


def _read_table(
    path: Path, places: Places, voltage: Callable[[], float], *, measured: bool
) -> list[dict[str, Any]]:
    from motefield.scenario.importers.contents import Reading
    from motefield.scenario.importers.formats import read_contents
    from motefield.scenario.importers.nodes import read_nodes

    if not path.is_file():
        raise InputError(f"{places.describe(('nodes',))}: no such file: {path}")
    contents = read_contents(path, Reading())
    if contents.nodes is None:
        raise InputError(f"{places.describe(('nodes',))}: {path} lists links; name it under radio.links")
    found = read_nodes(contents.nodes, str(path), Reading(), voltage, needs_positions=not measured)
    if (contents.links or contents.success) and not measured:
        found.notes.append(f"{path}: only its nodes are taken; `motefield import` takes its links too.")
    if found.unplaced:
        raise InputError(f"{next(iter(found.unplaced.values()))}: no position for {listing(found.unplaced)}")
    for note in found.notes:
        log.warning("%s", note)
    places.elsewhere |= found.entry_places()
    return found.nodes


def _read_link_file(path: Path, places: Places) -> list[dict[str, Any]]:
    from motefield.scenario.importers.contents import Reading
    from motefield.scenario.importers.formats import read_links

    if not path.is_file():
        raise InputError(f"{places.describe(('radio', 'links'))}: no such file: {path}")
    links = read_links(path, Reading())
    for note in links.notes():
        log.warning("%s", note)
    places.elsewhere |= links.entry_places()
    return links.entries()


def _read_defaults(defaults: Any, places: Places, voltage: Callable[[], float]) -> dict[str, dict[str, Any]]:
    if not isinstance(defaults, dict):
        raise InputError(f"{places.describe(('defaults',))}: expected a role's name, then its defaults")
    by_role = {role: fold_model_keys(Node, values) for role, values in fold_keys(defaults, Role).items()}
    for role, values in by_role.items():
        if role not in list(Role):
            raise InputError(
                f"{places.describe(('defaults', role))}: {unknown('role', role, map(str, Role))}"
            )
        if not isinstance(values, dict):
            raise InputError(f"{places.describe(('defaults', role))}: expected keys with values")
        # Checked on a stand-in, so that a mistake shows even if no node has the role.
        own = Places(
            places.file, elsewhere={(key,): places.describe(("defaults", role, key)) for key in values}
        )
        validate(Node, {"id": role, "role": role, "x": 0, "y": 0} | values, own, voltage)
    return by_role


def _with_defaults(node: Any, defaults: dict[str, dict[str, Any]]) -> Any:
    if not isinstance(node, dict):
        return node
    given = _without_blanks(node, Node.model_fields)
    if isinstance(given.get("id"), int):
        given["id"] = str(given["id"])
    role = given["role"] = str(given.get("role", Role.SENSOR)).strip().lower()
    return defaults.get(role, {}) | given


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as plain data with a file's keys, in SI base units."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    for node in data.get("nodes", ()):
        if node.pop("mains", False):
            node["battery"] = MAINS
    return {"version": FORMAT_VERSION, "name": scenario.name} | data


def scenario_yaml(scenario: Scenario) -> bytes:
    data = scenario_data(scenario)
    if nodes := data.pop("nodes", None):
        defaults = _factor_defaults(nodes)
        data |= ({"defaults": defaults} if defaults else {}) | {"nodes": nodes}
    # The links and the events come last, so that what a person edits stays in view.
    events = data.pop("events", None)
    if links := data.get("radio", {}).get("links"):
        radio = {key: value for key, value in data.pop("radio").items() if key != "links"}
        text = _dump(data) + "radio:\n" + (indent(_dump(radio, flow=False), "  ") if radio else "")
        text += "  links:\n" + "".join(_one_line_each(links, "  "))
    else:
        text = _dump(data)
    if events:
        text += "events:\n" + "".join(_one_line_each(events))
    return text.encode()


def _dump(data: Any, *, flow: bool | None = None) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    dump = partial(yaml.dump, data, Dumper=dumper, sort_keys=False, default_flow_style=flow, width=10_000)
    text = str(dump(allow_unicode=True))
    # Reading a file joins accents to their letters, which would rename a node that has them apart.
    return text if unicodedata.is_normalized("NFC", text) else str(dump())


def _one_line_each(entries: list[dict[str, Any]], margin: str = "") -> Iterator[str]:
    """PyYAML takes seconds over 100,000 links or events, so it only spells each id, once."""
    spelt_id = cache(lambda name: _dump([name])[1:-2])

    def spelt(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(spelt_id, value))}]"
        return spelt_id(value) if isinstance(value, str) else repr(value)

    for entry in entries:
        pairs = ", ".join([f"{key}: {spelt(value)}" for key, value in entry.items()])
        yield f"{margin}- {{{pairs}}}\n"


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
