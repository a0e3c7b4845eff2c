"""Supply what imported nodes and links lack to be a scenario, and say what was supplied."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from motefield.central.bases import settle_bases
from motefield.central.outages import ever_cut_off, outage_notes
from motefield.central.replaying import stretch
from motefield.common.tables import show
from motefield.problems.problem import load_problem
from motefield.problems.routing.scenarios import BATTERY, ENERGY, LIFETIME, RATE
from motefield.scenario.chips import CHIPS
from motefield.scenario.document import Key, Places
from motefield.scenario.files import build_scenario
from motefield.scenario.importers.contents import Contents, Reading
from motefield.scenario.importers.cooja import unit_disk_links
from motefield.scenario.importers.links import LinkList
from motefield.scenario.importers.nodes import NodeList, read_nodes
from motefield.scenario.model import MissingInputError, Scenario
from motefield.scenario.radios import USUAL_LISTEN, USUAL_VOLTAGE
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing, unknown


@dataclass(frozen=True, kw_only=True)
class ImportResult:
    scenario: Scenario
    unplaced: list[str]
    """The nodes that were left out because the file gives them no position."""
    notes: list[str]
    """Everything that was assumed, ignored or left out."""
    unreachable: list[str] = field(default_factory=list)
    """The nodes that `drop_unreachable` left out."""


class Choices(NamedTuple):
    """What the user wants of the scenario, as `import_nodes` describes it."""

    base: str | None = None
    battery: float | str | None = None
    rate: float | str | None = None
    radio_range: float | str | None = None
    chip: str | None = None
    listen: float | str | None = None
    voltage: float | str | None = None
    drop_unreachable: bool = False
    replay: float | str | None = None


def complete(contents: Contents, name: str, file: str, reading: Reading, choices: Choices) -> ImportResult:
    supply, links, late_notes = _read_supply(choices), contents.links, []

    @cache
    def voltage() -> float:
        if "voltage" not in supply:
            late_notes.append(f"mAh are taken at {USUAL_VOLTAGE:g} V; choose with --voltage.")
        return float(supply.get("voltage", USUAL_VOLTAGE))

    found, base = NodeList(), None if choices.base is None else str(choices.base)
    if contents.nodes:
        found = read_nodes(contents.nodes, file, reading, voltage, needs_positions=links is None)
    notes = found.notes
    _note_positions(found)
    unreachable, replay = [], None
    if links is not None:
        notes += [*filter(None, [links.method]), *links.notes()]
        if links.history and choices.replay is not None:
            replay = stretch(links.history, _read_duration(choices.replay))
            notes += replay.notes
        unreachable = _match_ends(found, links, file, base, drop=choices.drop_unreachable)
    # The means choose the base, so that it is the same with and without a replay.
    settle_bases(found, replay.usable_at_start(links) if replay and links else links, base, file)
    if replay and links:
        links = replay.at_start(links)
    _supply_nodes(found, choices, voltage)
    notes += late_notes
    reach = (
        found.radio_range if choices.radio_range is None else _read_flag("range", choices.radio_range, "m")
    )
    if contents.success:
        links = unit_disk_links(found.nodes, reach, contents.success, file)
        notes += links.notes()
    has_positions = all("x" in node for node in found.nodes)
    energy = supply if choices.chip else ENERGY | ({} if has_positions else {"tx_amplifier": 0}) | supply
    data = {"name": name, "energy": energy, "required_lifetime": LIFETIME}

    def build() -> Scenario:
        scenario = _build(data, reach, found, links, file)
        return replay.added_to(scenario) if replay else scenario

    scenario = build()
    notes += _model_notes(scenario)
    if choices.drop_unreachable and (cut_off := ever_cut_off(scenario)):
        when, names = " in some pass" * bool(replay), listing(cut_off, len(cut_off))
        notes.append(f"Left out, having no usable path to a base{when} ({len(cut_off)}): {names}.")
        found.remove(set(cut_off))
        if links is not None:
            links.remove(set(cut_off))
        scenario, unreachable = build(), unreachable + cut_off
    if replay:
        notes += [f"Link events: {len(scenario.events):,}.", *outage_notes(scenario)]
    try:
        load_problem("lifetime").validate(scenario)
        if choices.chip or any(node.idle for node in scenario.nodes):
            with suppress(MissingInputError):  # idle power may not last the required lifetime
                load_problem("rates").validate(scenario)
    except InputError as error:
        cure = ". --drop-unreachable leaves such nodes out." if "path to a base" in str(error) else ""
        notes.append(f"It cannot be solved as it stands: {error}{cure}")
    return ImportResult(
        scenario=scenario, unplaced=list(found.unplaced), notes=notes, unreachable=unreachable
    )


def _build(
    data: dict[str, Any], reach: float | str | None, found: NodeList, links: LinkList | None, file: str
) -> Scenario:
    elsewhere: dict[Key, str] = {("energy", key): f"--{key}" for key in ("chip", "listen", "voltage")}
    elsewhere |= found.entry_places() | ({} if links is None else links.entry_places())
    radio = {"range": reach, "links": None if links is None else links.entries()}
    return build_scenario(data | {"radio": radio, "nodes": found.nodes}, Places(file, elsewhere=elsewhere))


def _read_supply(choices: Choices) -> dict[str, Any]:
    if choices.listen is not None and not choices.chip:
        raise InputError("--listen: needs --chip, whose datasheet says what listening draws")
    supply: dict[str, Any] = {"chip": choices.chip} if choices.chip else {}
    if choices.listen is not None:
        supply["listen"] = _read_flag("listen", choices.listen, "")
        if supply["listen"] > 1:
            raise InputError(f"--listen: is a share, such as 0.02 or 2%, but this is {choices.listen}")
    if choices.voltage is not None:
        supply["voltage"] = _read_flag("voltage", choices.voltage, "V")
    return supply


def _read_flag(name: str, given: float | str, unit: str, voltage: Callable[[], float] | None = None) -> float:
    try:
        value = read_quantity(str(given), unit, voltage)
    except ValueError as error:
        raise InputError(f"--{name}: {error}") from None
    if value < 0:
        raise InputError(f"--{name}: must not be negative, but is {given}")
    return value


def _read_duration(given: float | str) -> float:
    if (duration := _read_flag("replay", given, "s")) < 1:
        raise InputError(f"--replay: is a time of at least 1 s, such as 400 days, but this is {given}")
    return duration


def _note_positions(found: NodeList) -> None:
    if found.unplaced:
        names = listing(found.unplaced, most=len(found.unplaced))
        found.notes.append(f"Left out, having no position ({len(found.unplaced)}): {names}.")
    level = [str(node.get("id")) for node in found.nodes if "x" in node and "z" not in node]
    if level and any(node.get("z") for node in found.nodes):
        found.notes.append(f"Put at z = 0, having no height as the others do: {listing(level)}.")


def _match_ends(found: NodeList, links: LinkList, file: str, base: str | None, *, drop: bool) -> list[str]:
    """See that every end of a link is a node. Return those that are left out instead."""
    if not found.nodes:
        for name in sorted(links.ids, key=lambda name: (len(name), name)):  # n2 before n10
            found.add({"id": name}, links.ids[name])
        return []
    for node in found.nodes:
        if node.get("id") in links.renamed:
            node["id"] = links.renamed[node["id"]]
    ids = {str(node.get("id")) for node in found.nodes}
    if base in links.ids and base not in ids:
        found.add({"id": base}, links.ids[base])
        found.notes.append(f"{base} is added as the base: the links name it, though {file} does not.")
        ids.add(base)
    strangers = {
        end: place for ends, place in reversed(links.places.items()) for end in ends if end not in ids
    }
    if strangers and not drop:
        name = next(end for ends in links.places for end in ends if end in strangers)
        cause = unknown("node", name, sorted(ids)).partition("; choose from")[0]
        raise InputError(
            f"{strangers[name]}: {cause} (add it to the nodes of {file}, name it with --base, "
            "or leave out its links with --drop-unreachable)"
        )
    if strangers:
        links.remove(set(strangers))
        found.notes.append(
            f"Left out with their links, as {file} does not list them: {listing(sorted(strangers))}."
        )
    return sorted(strangers)


def _supply_nodes(found: NodeList, choices: Choices, voltage: Callable[[], float]) -> None:
    for key, given, usual, unit, roles in (
        ("battery", choices.battery, BATTERY, "J", ("sensor", "edge", "relay")),
        ("rate", choices.rate, RATE, "b/s", ("sensor", "edge")),
    ):
        value = _read_flag(key, usual if given is None else given, unit, voltage)
        lacking = [node for node in found.nodes if node.get("role", "sensor") in roles and key not in node]
        for node in lacking:
            node[key] = value
        if lacking and given is None:
            found.notes.append(
                f"No {key} is given for {len(lacking)} nodes, so it is {usual}; choose with --{key}."
            )


def _model_notes(scenario: Scenario) -> list[str]:
    energy, radio = scenario.energy, scenario.radio
    assert energy is not None
    sending, receiving = (f"{cost * 1e9:.4g} nJ" for cost in (energy.tx_fixed, energy.rx))
    if energy.chip:
        listen = USUAL_LISTEN if energy.listen is None else energy.listen
        model = (
            f"The radio is the {energy.chip} at {energy.voltage or USUAL_VOLTAGE:g} V "
            f"({CHIPS[energy.chip].datasheet}): a bit costs {sending} to send and {receiving} to receive, "
            f"and listening {100 * listen:g}% of the time draws {show(energy.idle, 'W')}; "
            "choose with --listen and --voltage."
        )
    else:
        distance = "at any distance, as not every node has a position"
        if energy.tx_amplifier:
            distance = f"plus {energy.tx_amplifier * 1e12:g} pJ × metres^{energy.path_loss_exponent:g}"
        model = (
            f"The first-order radio model is assumed: a bit costs {receiving} to receive and {sending} to "
            f"send, {distance}, and an idle node draws nothing; choose a real radio with --chip."
        )
    notes = [model, f"The required lifetime, for the problems that choose rates, is {LIFETIME}."]
    if radio.links is None:
        reach = "at any distance" if radio.range is None else f"within {radio.range:g} m"
        notes.append(f"Links are taken to be perfect {reach}; choose with --range or --links.")
    return notes
