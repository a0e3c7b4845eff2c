"""The auction's messages: the base's announcements, relays' statuses, which repeat them, and replies.

Each message states all that its receiver needs, and is repeated until an answer shows that it was heard.
So loss, delay and reordering cost rounds, and change nothing else.
"""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypeAlias, TypedDict

from motefield_agents.kernel.arithmetic import add_up

Step: TypeAlias = Literal["count", "bid", "close", "rest", "propose", "move"]

Offer: TypeAlias = tuple[int, int, float]
"""A sale, the packets that the bidder has offered to this relay in it so far, and its bid for each."""


class Announcement(TypedDict):
    id: int
    """The round in which it was made, so later ones have greater ids even if the base has restarted."""
    stage: Step
    survey: int
    """The id of the announcement that last took stock of the network. A change after it needs another."""
    sale: int
    """The id of the announcement that opened the present sale. Each sale starts with no accounts."""
    keep_prices: bool
    """Whether the sale starts from the last one's prices, rather than from 0."""
    periods: int
    """T: what each edge node must buy."""
    epsilon: float
    adopt: int
    """The last sale that has closed everywhere, whose outcome edge nodes may act on."""
    gap: float | None
    """What that outcome is proved to be within."""
    lifetimes: NotRequired[list[int]]
    """For a careful `propose`: the lifetimes to find positions for."""
    lifetime: NotRequired[int]
    """For the `move` after that: the one that was chosen."""
    buffers: NotRequired[dict[str, int]]
    """For a bold `move`: the buffer that each relay should have where it goes."""
    back_to: NotRequired[int]
    """For `move`, instead: the `propose` at which the relays stood where they should stand again."""


class Sums(TypedDict):
    """Figures of edge nodes, added up. An edge node is counted by its cheapest relay alone."""

    edges: int
    best: float
    """Σ_i max_j v_ij, which sets the scale of prices."""
    packets: float
    """Σ_ij X_ij·v_ij."""
    regret: float
    """Σ_ij X_ij·(max_k (v_ik − p_k) − (v_ij − p_j))."""


class RelayStatus(TypedDict):
    """A relay's broadcast."""

    order: Announcement | None
    """None from a relay that has no base in range."""
    changed: int
    """The round in which its neighbours last changed."""
    buffer: int
    reception: float
    price: float
    books: dict[str, tuple[int, float, int]]
    """For each bidder: the packets that it has offered, its bid, and the packets handed back."""
    full: bool
    awaited: dict[str, bool]
    """The edge nodes that have yet to reply to the announcement."""
    sums: Sums | None
    """Once they all have."""
    single: NotRequired[bool]
    """Present if it, or a node that has replied to the announcement, computes in single precision."""
    capacity: NotRequired[float]
    """For a bold `propose`: the buffer that it would have where it wants to go."""
    deliveries: NotRequired[list[float | None]]
    """For a careful one: the packets that it would deliver in each lifetime, or None if it cannot last."""


class Reply(TypedDict, total=False):
    """What a relay hears from an edge node or from the base. An empty one asks for a status message."""

    order: Announcement
    offers: dict[str, Offer]
    heard: int
    """The id of the announcement that this answers."""
    counted_by: str
    sums: Sums
    single: bool


def total(parts: Sequence[Sums]) -> Sums:
    return {
        "edges": sum(part["edges"] for part in parts),
        "best": add_up(part["best"] for part in parts),
        "packets": add_up(part["packets"] for part in parts),
        "regret": add_up(part["regret"] for part in parts),
    }
