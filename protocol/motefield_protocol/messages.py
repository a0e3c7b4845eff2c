"""Every message on the bus. All travel at QoS 0: whoever misses one is sent it again."""

from typing import Annotated, Any, Literal

import orjson
from pydantic import Field, Strict, TypeAdapter, field_validator

from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.core.node import LONGEST_PATH, MAX_PAYLOAD_BYTES, Overhead, Position, Role, Tally
from motefield_protocol.models import Decision, NodeFacts, NodeId, Physics
from motefield_protocol.quantities import Model

PROTOCOL_VERSION = 1
DEFAULT_PATIENCE = 20.0

Token = Annotated[str, Field(min_length=1, max_length=64)]
_Count = Annotated[int, Strict(), Field(ge=0, lt=2**31)]
_Amount = Annotated[float, Strict(), Field(ge=0, lt=1e100)]
_Age = Annotated[int, Strict(), Field(le=0, gt=-(2**31))]
_Batch = tuple[Annotated[int, Strict(), Field(ge=-1)], _Amount, _Amount, _Amount]


class Part(Model):
    """Readers ignore keys that they do not know, so that keys can be added within a version."""

    model_config = Model.model_config | {"extra": "ignore"}


class Wire(Part):
    """A whole message."""

    v: Literal[1] = Field(default=1, description="The protocol version. Always sent.")


class Peer(Part):
    """What others must know of a host in order to talk to it."""

    boot: Token = Field(description="Drawn afresh each time the host starts.")
    packet_limit: int | None = Field(
        default=None, ge=128, description="The largest MQTT packet that it takes, in bytes."
    )
    round_deadline: float | None = Field(
        default=None, gt=0, le=60, description="Seconds after which a round goes on without its bundle."
    )

    @property
    def is_board(self) -> bool:
        """A board is a device that runs code of its own. Nobody waits for its reports, but for the last."""
        return bool(self.round_deadline or self.packet_limit)


class HostStatus(Wire, Peer):
    """A host's heartbeat, sent every second. Its last will is the same with the state `offline`."""

    model_config = Wire.model_config

    state: Literal["idle", "running", "finished", "offline"]
    stage: Token | None = None
    round: int = 0
    rejected: dict[str, int] = Field(default={}, description="Messages that it has ignored, by reason.")
    lost: list[str] = Field(default=[], description="The hosts that it has given up on in this run.")
    error: str | None = Field(default=None, description="With `offline`: why a device is about to restart.")


class NodeState(Wire, NodeFacts):
    """A node's announcement, and its state since."""

    model_config = Wire.model_config

    boot: Token
    alive: bool = True
    decision: Decision | None = None
    initial: NodeFacts | None = Field(
        default=None, description="What an emulated node starts each run with, once its state differs."
    )
    algorithms: list[str] | None = Field(
        default=None, description="What a device can run. It then takes all that a `start` may hold."
    )
    heap: int | None = Field(default=None, gt=0, description="The bytes of a MicroPython board's heap.")


class Bundle(Wire):
    """All that one host's nodes say to another host's nodes in a round."""

    stage: Token
    boot: Token
    round: int = Field(ge=1)
    quiet: int = Field(
        default=0, ge=0, description="0 if the host was busy, else 1 + the least `quiet` of the round before."
    )
    last: bool = Field(default=False, description="The host has ended the phase; wait for it no more.")
    gone: bool = Field(default=False, description="The host is stopping, and its nodes are lost with it.")
    again: bool = Field(default=False, description="Sent again because the host is still waiting.")
    messages: list[tuple[str, str, Any]] = Field(
        default=[], description='[sender, receiver, body] in order of sender; the receiver "" is everyone.'
    )
    control: list[tuple[str, str, Any]] = Field(
        default_factory=list, description="The same for an algorithm that runs while the network operates."
    )
    changes: dict[str, Position | None] = Field(
        default_factory=dict,  # a plain default would be deep-copied for every bundle
        description="Nodes that have moved or come, to their position; null for one that is gone.",
    )
    emptied: int | None = Field(
        default=None,
        ge=1,
        description="With an online algorithm: the first round in which a battery ran out.",
    )


class Contact(Part):
    role: Role
    position: Position
    host: str
    present: bool = True


class Decide(Part):
    """Run a distributed algorithm."""

    do: Literal["decide"]
    algorithm: str
    parameters: dict[str, Any] = {}
    tolerance: float
    conditions: LinkConditions = LinkConditions()


class Adopt(Part):
    """Take the coordinator's plan as the nodes' decisions. It has no rounds."""

    do: Literal["adopt"]
    decisions: dict[str, Decision]


class Operate(Part):
    """Act on the decisions that the nodes hold."""

    do: Literal["operate"]
    epoch: float = Field(gt=0, description="The emulated time that a round covers at first.")
    control: Decide | None = Field(default=None, description="An algorithm that goes on deciding meanwhile.")
    owed: dict[str, float] = Field(
        default={}, description="The joules that deciding cost each of its nodes, if their batteries pay."
    )
    steps: int | None = Field(
        default=None, ge=1, description="With `control`: the most time steps, if no battery runs out before."
    )
    link_changes: list[tuple[int, str, str, float]] = Field(
        default=[], description="[round, sender, receiver, ratio]: a link's delivery ratio after that round."
    )


class Live(Part):
    """Operate by the wall clock until the run is closed. The same phase is started again when it changes."""

    do: Literal["live"]
    revision: int = Field(ge=1, description="A command with a higher one replaces the last.")
    round: int = Field(ge=1, description="The round that the network has reached.")
    every: int = Field(ge=1, description="The rounds between two readings of a source.")
    control: Decide | None = Field(default=None, description="The algorithm that chooses the routes.")
    decisions: dict[str, Decision] = Field(default={}, description="Without one, the coordinator's plan.")
    rates: dict[str, float] = Field(default={}, description="The rates that events have set.")
    batteries: dict[str, float] = Field(
        default={}, description="The joules that its nodes had left, if the host has restarted."
    )
    draining: bool = Field(default=False, description="The run is about to end, so take no more readings.")


class Start(Wire):
    """Play a phase, or if it has been played, report its result again."""

    order: Literal["start"]
    stage: Token = Field(description="The run's id, a dot, and the phase's number in the run.")
    task: Annotated[Decide | Adopt | Operate | Live, Field(discriminator="do")]
    problem: str
    physics: Physics
    seed: int
    max_rounds: int = Field(ge=1)
    peers: dict[str, Peer] = Field(description="The hosts to trade bundles with, this one included.")
    horizon: int = Field(ge=1, description="The phase ends when `quiet` reaches this.")
    contacts: dict[str, Contact] = Field(description="The host's own nodes, and those that they may hear.")
    links: dict[str, list[str]] = Field(description="Each of its own nodes to those that it may hear.")
    ratios: dict[str, dict[str, float]] | None = Field(
        default=None,
        description="If links are measured: sender to receiver to ratio, for its own nodes' links.",
    )
    facts: dict[str, dict[str, Any]] = Field(
        default={}, description="What the problem's family tells each of its own nodes of itself."
    )
    events: list[Event] = Field(default=[], description="What is scripted for its own nodes.")
    report_gap: tuple[int, int] | None = Field(
        default=None, description="The least and most rounds between reports; without it, only the final one."
    )
    report_restarts: list[int] = Field(default=[], description="Rounds from which reports are dense again.")
    patience: float = Field(
        default=DEFAULT_PATIENCE, gt=0, description="Seconds until a silent peer is lost."
    )
    pace: float = Field(default=0.0, ge=0, description="The least seconds that a round takes.")


class Fail(Wire):
    """Fail a node now."""

    order: Literal["fail"]
    node: str


class RollCall(Wire):
    """Announce again: some announcements have not reached the coordinator."""

    order: Literal["roll-call"]


class Close(Wire):
    """The run is over: leave its phase and forget its results."""

    order: Literal["close"]
    run: Token


class Downlink(Wire):
    """The answer to a report's `uplink`. The host plays no further round without it."""

    order: Literal["downlink"]
    stage: Token
    round: int = Field(ge=1)
    bodies: dict[str, Any] = Field(default={}, description="What the coordinator tells each of its bases.")


Command = Annotated[Start | Fail | RollCall | Close | Downlink, Field(discriminator="order")]


class LiveState(Part):
    """A node in a live run. Its counts are of readings, since its host started."""

    rate: _Amount = 0.0
    links: dict[str, Annotated[float, Field(ge=0, le=1)]] | None = Field(
        default=None, description="If it measures them: the share of each node's packets that it hears."
    )
    taken: _Count = Field(default=0, description="Its own.")
    forwarded: _Count = Field(default=0, description="Those of other nodes that it has accepted.")
    held: _Count = Field(default=0, description="Those that no next hop has acknowledged yet.")


class NodeReport(Part):
    alive: bool = True
    decision: Decision | None = None
    surveyed_in: int | None = Field(
        default=None, description="Its `certified_gap` takes account of every change before this round."
    )
    battery: float | None = None
    position: Position | None = Field(default=None, description="Only if it has moved in this phase.")
    tally: Tally | None = None
    traffic: Overhead | None = Field(default=None, description="Only in the final report.")
    spent: dict[str, float] | None = Field(
        default=None, description="Its own joules in this phase, by kind. Only in the final report."
    )
    digest: str = Field(default="", description="A hash of all that it sent. Only in the final report.")
    arrivals: dict[str, tuple[float, float]] | None = Field(
        default=None,
        description="A base's [bits, bits × hops] from each source. Only in an online run's final report.",
    )
    live: LiveState | None = None


class Ending(Part):
    """How a phase ended on a host."""

    last_active: int = Field(default=0, description="The last round in which one of its nodes did anything.")
    converged: bool = True
    stalled: bool = Field(default=False, description="A node stopped because it no longer improved.")
    lost_hosts: list[str] = []
    disturbed: bool = Field(default=False, description="A deadline was missed, or a node failed by command.")
    emptied: list[str] = Field(default=[], description="Its nodes that failed as their gauges read empty.")
    error: str | None = None


class Report(Wire):
    """A host's nodes as they are after a round."""

    stage: Token
    boot: Token
    round: int = Field(ge=0)
    nodes: dict[str, NodeReport]
    traffic: Overhead = Field(default_factory=Overhead, description="Summed over its nodes, since round 1.")
    ending: Ending | None = Field(default=None, description="Only in the final report.")
    uplink: dict[str, Any] | None = Field(
        default=None, description="In `replan`, and in place of `nodes`: what each living base passes on."
    )
    revision: int = Field(default=0, description="In a live run, that of the command that it follows.")


class Reading(Wire):
    """One reading of a live run. It travels hop by hop, and the base that it reaches publishes it."""

    source: NodeId
    round: Annotated[int, Strict(), Field(ge=1, lt=2**31)] = Field(
        description="The round in which it was taken. With the source, this names it."
    )
    bits: _Amount = Field(description="The traffic that it stands for: the source's rate times the interval.")
    path: list[NodeId] = Field(
        max_length=LONGEST_PATH, description="The first nodes that held it, from the source on."
    )
    payload: Any = Field(default=None, description="What the source measured: any JSON of up to 200 bytes.")

    @field_validator("payload")
    @classmethod
    def _small(cls, payload: Any) -> Any:
        if len(orjson.dumps(payload)) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"has more than {MAX_PAYLOAD_BYTES} bytes")
        return payload


class Progress(Part):
    """How a run stands after a round: one point of its trace. Numbers are in SI base units."""

    phase: Literal["deciding", "operating"]
    round: int
    alive: int = Field(description="Nodes alive, not counting base stations.")
    optimum: float | None = Field(default=None, description="Of the network as it is in this round.")
    objective: float | None = Field(default=None, description="None until the decisions can be acted on.")
    gap: float | None = None
    certified_gap: float | None = None
    messages: int = 0
    bytes: int = 0
    joules: float = 0.0
    time: float | None = Field(default=None, description="Emulated time, while operating.")
    delivered: float | None = None
    net_objective: float | None = Field(
        default=None, description="With control messages paid for. Known once deciding has ended."
    )
    net_gap: float | None = None
    clairvoyant: float | None = Field(default=None, description="With timed events, what `net_gap` is from.")


class RunStatus(Wire):
    """The coordinator's heartbeat, for whoever watches."""

    boot: Token | None = Field(default=None, description="Drawn afresh each time a coordinator starts.")
    run: Token | None = None
    scenario: str
    problem: str
    algorithm: str
    state: Literal["gathering", "solving", "deciding", "operating", "finished", "failed"]
    progress: Progress | None = None
    lost: list[str] = Field(default=[], description="Nodes whose host has fallen silent.")
    net_note: str = Field(
        default="", description="Why there is no `net_objective` though deciding has ended."
    )


class MeasuredLinks(Wire):
    """The scenario's measured links, for whoever watches."""

    boot: Token = Field(description="The coordinator's, as in its heartbeat.")
    min_pdr: float = Field(ge=0, le=1)
    links: list[tuple[str, str, Annotated[float, Field(ge=0, le=1)]]] = Field(
        description="[sender, receiver, delivery ratio] of each that is within the radio's range."
    )


class Request(Wire):
    """Ask the coordinator to fail a node."""

    fail: str


class Fragment(Wire):
    """One of the parts of a message that is over a packet limit, sent in order on the message's topic."""

    part: int = Field(ge=0)
    parts: int = Field(ge=1)
    text: str = Field(description="Joined, the parts' texts are the message.")


class SerialLine(Part):
    """One line between a mote and `motefield bridge`, in either direction."""

    kind: Literal["status", "node", "report", "bundle", "reading", "order"]
    peer: str = Field(
        default="", max_length=200, description="For a bundle, the host that it is for or from."
    )
    message: dict[str, Any]


def run_of(stage: str) -> str:
    return stage.rpartition(".")[0]


# The bodies that a device may have to speak. Other algorithms' bodies are their own affair.


class Advert(Model):
    """A node's route to a base, broadcast in `min-power` and while operating."""

    route: tuple[tuple[_Age, _Amount, _Count] | None, _Count] = Field(
        description="[[sequence number negated, J/b to the base, hops] or null, sequence number wanted]."
    )


class Data(Model):
    """Data on its way to a base, sent to one neighbour while operating."""

    data: list[_Batch] = Field(
        description="Batches, each [interval of the plan or -1, b/s, start, end]: rate × (end − start) bits."
    )
    back: list[_Batch] = Field(default=[], description="The receiver's own batches, which cannot be carried.")
    since: _Amount | None = Field(default=None, description="With `back`: the time of the death that is why.")


class Handover(Model):
    """Readings for one neighbour in a live run, and receipts for those that it has sent."""

    readings: list[Reading] = []
    accepted: list[tuple[str, _Count]] = Field(default=[], description="[source, round] of each.")


_Level = Annotated[int, Strict(), Field(ge=-51_200, le=51_200)]
Beacon = Annotated[
    tuple[Annotated[int, Strict(), Field(ge=0)], _Level | None, _Level],
    Field(title="Beacon", description="In `online-prices`: [stamp, path price or null, energy price]."),
]
Fluid = Annotated[
    tuple[_Amount, list[tuple[str, _Amount, _Amount]]],
    Field(title="Fluid", description="Data beside an online algorithm: [bits, [[source, bits, round], …]]."),
]

SHAPES: dict[str, TypeAdapter[Any]] = {
    "beacon": TypeAdapter(Beacon),
    "fluid": TypeAdapter(Fluid),
    "handover": TypeAdapter(Handover),
    "advert": TypeAdapter(Advert),
    "advert or data": TypeAdapter(Advert | Data),
}
