"""Where a node is, and what it does."""

from enum import StrEnum
from typing import TypeAlias

Position: TypeAlias = tuple[float, float, float]


class Role(StrEnum):
    SENSOR = "sensor"  # generates and forwards
    RELAY = "relay"  # forwards only
    EDGE = "edge"  # generates only
    BASE = "base"  # collects; on mains power
    RADIO = "radio"  # a cognitive radio, in the spectrum problems
