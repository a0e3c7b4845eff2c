"""The `service` section."""

from motefield_protocol.node import NodeId
from motefield_protocol.quantities import Coordinate, Model, NonNegative, Positive, PositiveLength


class ServicePoint(Model):
    id: NodeId
    x: Coordinate
    y: Coordinate
    demand: NonNegative


class Service(Model):
    capacity: Positive
    max_radius: PositiveLength
    setup_cost: NonNegative
    redundancy: int = 1
    points: list[ServicePoint]
    candidates: list[list[Coordinate]]
