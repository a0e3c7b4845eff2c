"""The topics of one network. Each names its writer, so a broker's ACL can vouch for the sender."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import unquote

ANY = "+"
_UNSAFE = re.compile(r"[^A-Za-z0-9_-]+")


@lru_cache(maxsize=1024)
def encode_level(name: str) -> str:
    """Percent-encode free text as one topic level that means nothing to any broker."""
    return _UNSAFE.sub(lambda run: "".join(f"%{byte:02X}" for byte in run[0].encode()), name)


def _level(name: str | None) -> str:
    return ANY if name is None else encode_level(name)


@dataclass(frozen=True)
class Topics:
    """Each method gives a topic; with None for a name, the filter that matches every such topic."""

    network: str

    @cached_property
    def root(self) -> str:
        return f"motefield/{encode_level(self.network)}"

    def status(self, host: str | None) -> str:
        """HostStatus, retained: the heartbeat and the last will."""
        return f"{self.root}/from/{_level(host)}/status"

    def node(self, host: str | None, node: str | None) -> str:
        """NodeState, retained: a node's announcement and its state since."""
        return f"{self.root}/from/{_level(host)}/node/{_level(node)}"

    def report(self, host: str | None) -> str:
        return f"{self.root}/from/{_level(host)}/report"

    @property
    def from_hosts(self) -> list[str]:
        """The filters for all that hosts tell the coordinator."""
        return [self.status(None), self.node(None, None), self.report(None)]

    def bundle(self, receiver: str | None, sender: str | None) -> str:
        return f"{self.root}/to/{_level(receiver)}/{_level(sender)}"

    def orders(self, host: str | None) -> str:
        """Command, from the coordinator."""
        return f"{self.root}/orders/{_level(host)}"

    @property
    def run(self) -> str:
        """RunStatus, retained, from the coordinator."""
        return f"{self.root}/run"

    def links(self, part: int | None) -> str:
        """MeasuredLinks, retained, from the coordinator. Each part has a topic, which retains one packet."""
        return f"{self.root}/links/{ANY if part is None else part}"

    def readings(self, source: str | None) -> str:
        """Reading, from the host of the base that it has reached in a live run."""
        return f"{self.root}/readings/{_level(source)}"

    @property
    def requests(self) -> str:
        """Request, to the coordinator from whoever watches the run."""
        return f"{self.root}/requests"

    @staticmethod
    @lru_cache(maxsize=4096)
    def levels(topic: str) -> tuple[str, ...]:
        """Return the decoded levels of a topic below the root."""
        return tuple(map(unquote, topic.split("/")[2:]))
