"""A host's retained topics: its heartbeat, and each node's state."""

import secrets
import time
from collections import deque
from collections.abc import Mapping

from motefield_agents.hosting.agent import Agent
from motefield_protocol.bus.base import Connection
from motefield_protocol.codec import encode
from motefield_protocol.messages import HostStatus, NodeState
from motefield_protocol.topics import Topics


class Presence:
    def __init__(self, topics: Topics, host: str, agents: Mapping[str, Agent]) -> None:
        self.boot = secrets.token_hex(4)
        self._topics = topics
        self._host = host
        self._queue = deque(agents.values())
        self._published: dict[str, int] = {}
        self.will = (topics.status(host), encode(HostStatus(boot=self.boot, state="offline")))

    def beat(self, connection: Connection, status: HostStatus) -> None:
        connection.publish(self._topics.status(self._host), encode(status), retain=True)

    def announce(self, connection: Connection) -> None:
        self._published.clear()
        self.refresh(connection, len(self._queue))

    def refresh(self, connection: Connection, most: int, seconds: float = float("inf")) -> None:
        """Publish the states that have changed, in turn, until `most` are sent or the time is up."""
        stop = time.perf_counter() + seconds
        for _ in range(len(self._queue)):
            if most <= 0 or time.perf_counter() > stop:
                return
            agent = self._queue[0]
            self._queue.rotate(-1)
            payload = encode(self._state(agent))
            if self._published.get(agent.id) != hash(payload):
                self._published[agent.id] = hash(payload)
                connection.publish(self._topics.node(self._host, agent.id), payload, retain=True)
                most -= 1

    def withdraw(self, connection: Connection) -> None:
        """Leave nothing retained on the broker."""
        for agent in self._queue:
            connection.publish(self._topics.node(self._host, agent.id), b"", retain=True)
        connection.publish(self._topics.status(self._host), b"", retain=True)

    def _state(self, agent: Agent) -> NodeState:
        facts = agent.facts
        now = dict(zip("xyz", agent.position, strict=True)) | {"battery": agent.battery}
        changed = agent.position != facts.position or agent.battery != facts.battery
        return NodeState.model_validate(
            vars(facts)
            | now
            | {"boot": self.boot, "alive": agent.alive, "decision": agent.decision}
            | {"initial": facts if changed else None}
        )
