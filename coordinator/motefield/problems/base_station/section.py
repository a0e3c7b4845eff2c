"""The `stops` section: the points at which the method `stops` lets a mobile base stand."""

from motefield.scenario.keys import Keys
from motefield_protocol.quantities import Coordinate


class StopsSection(Keys):
    stops: list[tuple[Coordinate, Coordinate]] = []
