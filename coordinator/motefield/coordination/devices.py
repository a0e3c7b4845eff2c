"""Devices in a run: what they cannot be asked for, and which of them must be left out."""

import math
from collections.abc import Collection, Mapping
from pathlib import PureWindowsPath

from motefield.common.registry import algorithms_of, online_algorithms_of
from motefield.coordination.commands import link_pairs
from motefield.coordination.job import Job
from motefield.coordination.settings import CENTRAL
from motefield.scenario.model import Node, Scenario
from motefield_agents.kernel.algorithm import Certifying, Coordinated
from motefield_agents.problems import Heap, programs_for
from motefield_protocol.codec import encode
from motefield_protocol.core.node import HEAP_TO_A_MESSAGE, Role
from motefield_protocol.errors import InputError, RunError, listing
from motefield_protocol.messages import NodeState, Peer, Start
from motefield_protocol.models import Decision

_SHARE_KEPT = 0.75
"""Of the most links that a board can hold. A board in a crowd needs room for the data too."""


def is_built_in(job: Job) -> bool:
    name = job.problem.name
    return job.algorithm_name in (CENTRAL, *algorithms_of(name), *online_algorithms_of(name))


def is_device(peer: Peer, state: NodeState) -> bool:
    return peer.is_board or state.algorithms is not None


def firmware_lacks(job: Job, node: Node) -> str | None:
    """Return what of this job a board with Motefield's firmware cannot do, as far as the job alone tells."""
    able = programs_for(job.problem.name).on_boards
    if not able:
        return f"cannot take part in {job.problem.name}"
    if is_built_in(job) and job.algorithm_name not in able:
        known = [*algorithms_of(job.problem.name), *online_algorithms_of(job.problem.name), CENTRAL]
        return f"cannot run {job.algorithm_name}; choose from {listing(one for one in known if one in able)}"
    if node.role is Role.BASE and issubclass(job.algorithm or object, Coordinated) and not job.live:
        return f"cannot be the base in {job.algorithm_name}, except in a live run"
    return None


def refuse_device(job: Job, network: Scenario, host: str, state: NodeState) -> None:
    """Raise RunError if a device would fail at this job, or would silently ignore a part of it."""
    node = next(one for one in network.nodes if one.id == state.id)
    if state.algorithms is None:
        cause = _first_version_lacks(job, network, node)
    else:
        cause = (state.heap and firmware_lacks(job, node)) or _algorithm_lacking(job, state.algorithms)
        cause = cause or _memory_lacking(job, network, state)
    if cause:
        raise RunError(f"the board {host}, with node {node.id}, {cause}")


def _first_version_lacks(job: Job, network: Scenario, node: Node) -> str | None:
    """A device that lists no algorithms was written before these were in the protocol."""
    asked = {
        "radio.links": network.radio.links is not None,
        "radio.frame": network.radio.frame,
        "idle power": node.idle_power(network.energy),
        "--charge": job.settings["charge"] and node.battery,
        "--live": job.live,
        "an online algorithm": job.online,
        "events that change a link": any(event.link for event in network.events),
        "events that change its rate": any(event.change == node.id for event in network.events),
    }
    names = [name for name, wanted in asked.items() if wanted]
    return f"cannot take {listing(names)}" if names else None


def _algorithm_lacking(job: Job, algorithms: Collection[str]) -> str | None:
    if job.algorithm is None or PureWindowsPath(job.algorithm_name).name in algorithms:
        return None
    hint = "" if is_built_in(job) else f"; write its firmware with --algorithm {job.algorithm_name}"
    return f"has no algorithm {job.algorithm_name}, only {listing(algorithms) or 'the central plan'}{hint}"


def _heap_for(job: Job, algorithm: str) -> Heap | None:
    programs = programs_for(job.problem.name)
    return (programs.live_on_boards if job.live else programs.on_boards).get(algorithm)


def _memory_lacking(job: Job, network: Scenario, state: NodeState) -> str | None:
    needs = _heap_for(job, job.algorithm_name)
    if not (state.heap and needs) or (job.algorithm is None and not job.live):
        return None
    at = [node.id for node in network.nodes].index(state.id)
    count = int((link_pairs(network, job.emulation) == at).sum())
    count -= len(spare_links(job, network, [state], None).get(state.id, ()))
    if count <= (most := needs.most_neighbours(state.heap, state.role)):
        return None
    return (
        f"has {count} neighbours, but its heap of {state.heap / 1024:.0f} kB holds "
        f"{f'at most {most}' if most else 'none'} in {job.algorithm_name}; "
        "give the radios a shorter range, or the board more memory"
    )


def check_sizes(
    commands: Mapping[str, Start], host_of: Mapping[str, str], states: Collection[NodeState]
) -> None:
    """A board ignores a command that it has no room to read, and would then only seem silent."""
    for state in states:
        if state.heap and (command := commands.get(host := host_of.get(state.id, ""))):
            size, most = len(encode(command)), state.heap // HEAP_TO_A_MESSAGE
            if size > most:
                raise RunError(
                    f"the board {host} takes commands of {most:,} bytes, and this one has {size:,}"
                )


def spare_links(
    job: Job, network: Scenario, states: Collection[NodeState], decisions: Mapping[str, Decision] | None
) -> dict[str, set[str]]:
    """Return the links that each board is not told of, for want of memory. `decisions` are a frozen plan's.

    It keeps those to bases, those that the plan uses, the shortest, and any that is the only way to a node.
    """
    heaps = {state.id: state.heap for state in states if state.heap}
    needs = _heap_for(job, job.algorithm_name if decisions is None else CENTRAL)
    if not (heaps and needs) or job.live or (decisions is None and not _does_with_fewer_links(job, network)):
        return {}
    nodes, plan, spare = network.nodes, decisions or {}, {}
    pairs = link_pairs(network, job.emulation)

    def neighbours(at: int) -> list[int]:
        others: list[int] = (pairs[(pairs == at).any(axis=1)].sum(axis=1) - at).tolist()
        return others

    for at, node in [(at, node) for at, node in enumerate(nodes) if node.id in heaps]:
        others, own = neighbours(at), _hops(plan.get(node.id))
        used = {
            one
            for one in others
            if nodes[one].role is Role.BASE
            or nodes[one].id in own
            or node.id in _hops(plan.get(nodes[one].id))
        }
        others.sort(key=lambda one: (one not in used, math.dist(nodes[one].position, node.position)))
        most = needs.most_neighbours(heaps[node.id], node.role)
        kept = used.union(others if len(others) <= most else others[: int(_SHARE_KEPT * most)])
        if decisions is None:
            detours = {one for one in kept if nodes[one].role is not Role.EDGE and nodes[one].id not in heaps}
            kept |= {one for one in others if one not in kept and detours.isdisjoint(neighbours(one))}
        if rest := {nodes[one].id for one in others if one not in kept}:
            spare[node.id] = rest
    return spare


def _does_with_fewer_links(job: Job, network: Scenario) -> bool:
    """A certificate, or the coordinator's next plan, would be about links that the nodes do not have."""
    needs_all = issubclass(job.algorithm or object, Certifying | Coordinated)
    return not needs_all and network.radio.links is None


def _hops(decision: Decision | None) -> set[str]:
    if decision is None:
        return set()
    tables: list[Mapping[str, float]] = [
        decision.shares,
        decision.periods,
        dict(decision.schedule),
        *(one.shares for one in decision.intervals),
    ]
    return {hop for table in tables for hop, amount in table.items() if amount}


def leave_out(job: Job, network: Scenario, host_of: Mapping[str, str]) -> tuple[Scenario, list[str]]:
    """Return the network without the devices that announce themselves flat or out of range, and notes."""
    written = {node.id: node for node in job.scenario.nodes}
    differing = [node for node in network.nodes if node != written[node.id]]
    if not differing:
        return network, []

    def named(node: Node) -> str:
        return f"the device {host_of[node.id]} (node {node.id})"

    flat = [
        node
        for node in differing
        if node.battery == 0 != written[node.id].battery and node.role is not Role.BASE
    ]
    causes = [f"{named(node)} reports an empty battery" for node in flat]
    rest = without(network, {node.id for node in flat})
    try:
        cut_off = job.emulation.cut_off(rest)
        lone = [
            node for node in differing if node.id in cut_off and node.position != written[node.id].position
        ]
        causes += [f"{named(node)} is out of range at ({node.x:g}, {node.y:g})" for node in lone]
        rest = without(rest, cut_off)
        job.problem.validate(rest)
    except InputError as error:
        causes = causes or [f"{listing(map(named, differing))} announced other facts than the scenario has"]
        reason = str(error).rpartition(": ")[2]
        raise RunError(f"{', and '.join(causes)}. What is left cannot be run: {reason}") from None
    notes = [f"Left out: {cause}." for cause in causes]
    if behind := [node for node in cut_off if node not in {one.id for one in lone}]:
        culprits = listing(map(named, flat + lone or differing))
        notes.append(f"Left out, with no way to a base but through {culprits}: {listing(behind)}.")
    return rest, notes


def without(network: Scenario, gone: Collection[str]) -> Scenario:
    if not gone:
        return network
    events = [one for one in network.events if not any(node in gone for node in one.link or [one.node])]
    kept = network.with_nodes(node for node in network.nodes if node.id not in gone)
    return kept.model_copy(update={"events": events})
