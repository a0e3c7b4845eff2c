"""Make each host's command to start a phase. A host is told only of its own nodes and their neighbours."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from motefield.common.arrays import Indices
from motefield.coordination.job import Job
from motefield.problems.problem import Emulation
from motefield.scenario.links import LinkTable
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events, with_listed_links
from motefield_protocol.conditions import absent_nodes
from motefield_protocol.core.node import Role
from motefield_protocol.messages import Adopt, Contact, Decide, Live, Operate, Peer, Start
from motefield_protocol.models import Physics

MAX_OPERATING_ROUNDS = 1_000_000
_NODES_A_REPORT_ROUND = 200
"""Reports are a round further apart for each so many nodes, so that scoring keeps up."""
_ONLINE_REPORTS = 200
MAX_LINKS = 1_000_000
_MOST_LIVE_ROUNDS = 2**30 - 1

Task: TypeAlias = Decide | Adopt | Operate | Live


def start_commands(
    job: Job,
    network: Scenario,
    phase: str,
    task: Task,
    host_of: Mapping[str, str],
    peers: Mapping[str, Peer],
    *,
    absent: Collection[str] | None = None,
    moving: Collection[Role] = (),
    spare: Mapping[str, Collection[str]] | None = None,
) -> dict[str, Start]:
    """`network` has the nodes of the living hosts. Those in `absent` are out when the phase begins.

    `spare` has the links that some nodes are not to be told of.
    """
    deciding = isinstance(task, Decide)
    online = isinstance(task, Operate) and task.control is not None
    if isinstance(task, Operate):
        network = with_listed_links(network)
    backhaul = False
    if deciding and job.algorithm:
        moving, backhaul = job.algorithm.moves, job.algorithm.backhaul
    if absent is None:
        absent = absent_nodes(network.events, 0)
    contacts = {
        node.id: Contact(
            role=node.role, position=node.position, host=host_of[node.id], present=node.id not in absent
        )
        for node in network.nodes
    }
    ids = list(contacts)
    shared = job.emulation.shared_facts(network)
    facts = {node.id: shared | job.emulation.node_facts(network, node) for node in network.nodes}
    links: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for node in ids:
        links[host_of[node]][node] = []
    if not isinstance(task, Adopt):
        for one, other in link_pairs(network, job.emulation, moving, backhaul).tolist():
            if spare and (ids[other] in spare.get(ids[one], ()) or ids[one] in spare.get(ids[other], ())):
                continue
            links[host_of[ids[one]]][ids[one]].append(ids[other])
            links[host_of[ids[other]]][ids[other]].append(ids[one])
    if isinstance(task, Operate):
        for sender, receiver in dict.fromkeys(change[1:3] for change in task.link_changes):
            if {sender, receiver} <= contacts.keys() and receiver not in links[host_of[sender]][sender]:
                links[host_of[sender]][sender].append(receiver)
                links[host_of[receiver]][receiver].append(sender)
    events = [
        one for one in network.events if not one.link and (online or (one.round is not None) == deciding)
    ]
    least_gap = 1 + len(ids) // _NODES_A_REPORT_ROUND
    max_rounds = (
        job.settings["rounds"] if deciding else _MOST_LIVE_ROUNDS if job.live else MAX_OPERATING_ROUNDS
    )
    physics = network.physics()
    known_to = {
        host: dict.fromkeys([*own, *(other for others in own.values() for other in others)])
        for host, own in links.items()
    }
    partners = {host: {host_of[node] for node in known} for host, known in known_to.items()}
    if not isinstance(task, Adopt | Live):
        _tie_boards(partners, peers)
    if online:  # news of the first death must reach every host within two rounds
        _tie(partners, next(iter(partners)), list(partners))
    commands = {}
    ratios = None if isinstance(task, Adopt) else _ratios_by_host(network, host_of)
    for host, own in links.items():
        own_task = task
        if isinstance(task, Adopt):
            own_task = Adopt(do="adopt", decisions={n: d for n, d in task.decisions.items() if n in own})
        elif isinstance(task, Operate):
            owed = {node: joules for node, joules in task.owed.items() if node in own}
            changes = [change for change in task.link_changes if change[1] in own or change[2] in own]
            own_task = task.model_copy(update={"owed": owed, "link_changes": changes})
        elif isinstance(task, Live):
            tables = {name: getattr(task, name) for name in ("decisions", "rates", "batteries")}
            own_task = task.model_copy(
                update={
                    name: {node: table[node] for node in own if node in table}
                    for name, table in tables.items()
                }
            )
        commands[host] = Start(
            order="start",
            stage=phase,
            task=own_task,
            problem=job.problem.name,
            physics=physics,
            seed=job.settings["seed"],
            max_rounds=max_rounds,
            peers={name: peers[name] for name in sorted(partners[host])},
            horizon=1 if job.live else len(links),
            contacts={node: contacts[node] for node in known_to[host]},
            links=own,
            ratios=None if ratios is None else ratios[host],
            facts={node: facts[node] for node in own if facts[node]},
            events=[event for event in events if event.node in own],
            report_gap=(least_gap, 100) if deciding or job.live else (max(5, least_gap), _most_gap(task)),
            report_restarts=job.event_rounds if deciding else [],
            patience=job.settings["patience"],
            pace=job.pace,
        )
    return commands


def link_changes(network: Scenario, round_at: Callable[[float], int]) -> list[tuple[int, str, str, float]]:
    """Return the value of `Operate.link_changes`. A link changes between two rounds."""
    return [
        (max(1, round_at(event.time or 0.0)), *event.link, event.pdr or 0.0)
        for event in timed_events(network)
        if event.link
    ]


def _ratios_by_host(
    network: Scenario, host_of: Mapping[str, str]
) -> Mapping[str, dict[str, dict[str, float]]] | None:
    if network.radio.links is None:
        return None
    ratios: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    for (sender, receiver), pdr in network.radio.ratios.items():
        for host in {host_of[sender], host_of[receiver]}:
            ratios[host].setdefault(sender, {})[receiver] = pdr
    return ratios


def _most_gap(task: Task) -> int:
    """Return the most rounds between two reports of an operating network."""
    return max(20, (task.steps or 0) // _ONLINE_REPORTS) if isinstance(task, Operate) else 20


def _tie_boards(partners: dict[str, set[str]], peers: Mapping[str, Peer]) -> None:
    """Make one host without a round deadline a peer of every host that has one, and of their peers.

    Nobody waits past a deadline, so hosts that only such a board joins would drift apart for good.
    """
    hasty = {host for host in partners if peers[host].round_deadline}
    hub = next((host for host in partners if host not in hasty), None)
    if hub is not None:
        _tie(partners, hub, set().union(*(partners[board] for board in hasty)))


def _tie(partners: dict[str, set[str]], hub: str, hosts: Collection[str]) -> None:
    for host in hosts:
        partners[host].add(hub)
        partners[hub].add(host)


def link_pairs(
    network: Scenario, emulation: Emulation[Any], moving: Collection[Role] = (), backhaul: bool = False
) -> Indices:
    """Return rows of two node indices, each pair in earshot once. A node that moves may hear any."""
    fixed, room = LinkTable.of(network), MAX_LINKS
    if fixed.ratios:
        every = np.arange(len(network.nodes))
        sender, receiver, _ = next(fixed.pairs(every, every))
        return np.unique(np.sort(np.column_stack([sender, receiver])), axis=0)
    members = {role: np.flatnonzero([node.role is role for node in network.nodes]) for role in Role}
    blocks: list[Indices] = [np.empty((0, 2), dtype=np.intp)]
    for one, other in combinations_with_replacement(Role, 2):
        ones, others = members[one], members[other]
        linked = emulation.has_link(one, other) or (backhaul and one is other is Role.BASE)
        if not (len(ones) and len(others) and linked):
            continue
        table = replace(fixed, physics=Physics()) if one in moving or other in moving else fixed
        count = table.count(ones, others)
        room -= (count - len(ones)) // 2 if one is other else count
        if room < 0:
            raise network.error(
                f"a run has at most {MAX_LINKS:,} links; give the radios a shorter range", "radio"
            )
        for second, first, _ in table.pairs(others, ones):
            pairs = np.column_stack([first, second])
            blocks.append(pairs[first < second] if one is other else pairs)
    return np.concatenate(blocks)
