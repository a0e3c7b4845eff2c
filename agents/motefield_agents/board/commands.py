"""A command to start, as the objects that node programs expect. The coordinator has checked it."""

from typing import Any, NamedTuple

from motefield_agents.kernel.algorithm import Decision, Interval
from motefield_protocol.core.links import Area, EnergyModel, Physics, Plain, Radio
from motefield_protocol.core.node import Position, Role


class Contact(NamedTuple):
    role: Role
    position: Position
    host: str
    present: bool


class Peer(NamedTuple):
    boot: str
    packet_limit: int | None
    round_deadline: float | None


def filled(made: Any, said: Any, **defaults: Any) -> Any:
    """Give an object the keys of a message, which leaves out those at their defaults."""
    for fields in (defaults, said):
        for name, value in fields.items():
            setattr(made, name, value)
    return made


def read_start(said: dict[str, Any]) -> Any:
    contacts, peers = said["contacts"], said["peers"]
    for id in list(contacts):
        one = contacts.pop(id)  # so that the heap need not hold both forms
        x, y, z = one["position"]
        contact = Contact(Role(one["role"]), (x, y, z or 0.0), _shared(one["host"]), one.get("present", True))
        contacts[_shared(id)] = contact
    for host, one in peers.items():
        peers[host] = Peer(one["boot"], one.get("packet_limit"), one.get("round_deadline"))
    said["links"] = {_shared(id): tuple(map(_shared, others)) for id, others in said["links"].items()}
    said["physics"], said["task"] = _physics(said["physics"]), _task(said["task"])
    return filled(Plain(), said, ratios=None, facts={}, events=(), report_gap=None, patience=20, pace=0)


def _shared(name: str) -> str:
    """Have MicroPython keep one copy of a name for good. Messages that mention it then take less room."""
    hasattr(name, name)
    return name.encode().decode()


def _task(said: dict[str, Any]) -> Any:
    task = filled(Plain(), said, control=None, decisions={}, rates={}, batteries={}, draining=False)
    task.control = task.control and _task(task.control)
    if task.do == "live":
        task.decisions = {id: read_decision(one) for id, one in task.decisions.items()}
    if task.do == "decide":
        task.parameters = filled(Plain(), said.get("parameters", {}))
        given = said.get("conditions", {})
        task.conditions = filled(Plain(), given, loss=0, burst=None, delay=0, jitter=0, sleep=0)
    elif task.do == "operate":
        task.owed, task.steps = said.get("owed", {}), said.get("steps")
        task.link_changes = said.get("link_changes", ())
    return task


def read_decision(said: dict[str, Any]) -> Decision:
    said = dict(said)
    said["intervals"] = [
        Interval(one["start"], _by_id(one.get("shares", {})), _position(one.get("base_position")))
        for one in said.get("intervals", ())
    ]
    said["shares"], said["position"] = _by_id(said.get("shares", {})), _position(said.get("position"))
    return Decision(**said)


def _by_id(shares: dict[str, float]) -> dict[str, float]:
    return {hop: shares[hop] for hop in sorted(shares)}


def _position(said: Any) -> Any:
    return said and tuple(said)


def as_said(decision: Any) -> dict[str, Any]:
    """Return a decision as a report has it."""
    said = {}
    for name in decision._fields.split():
        value = getattr(decision, name)
        if name == "intervals":
            value = [as_said(one) for one in value]
        if value or isinstance(value, float | int):
            said[name] = value
    return said


def _physics(said: dict[str, Any]) -> Physics:
    physics = filled(Physics(), said, energy=None, relaying=None, required_lifetime=None, allowed_area=None)
    radio = physics.radio = filled(Radio(), said.get("radio", {}), range=None, min_pdr=0.1, frame=None)
    if physics.energy:
        physics.energy = filled(EnergyModel(), physics.energy, idle=0.0)
    if physics.allowed_area:
        physics.allowed_area = filled(Area(), physics.allowed_area)
    if physics.relaying:
        from motefield_protocol.core.relaying import RelayingModel

        physics.relaying = filled(RelayingModel(), physics.relaying)
    if radio.frame is not None:
        from motefield_protocol.core.frames import Frame

        radio.frame = filled(Frame(), radio.frame, header=25, payload=102, encoding="json")
    made: Physics = physics
    return made
