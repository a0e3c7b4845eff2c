"""A building's areas as arrays, and the power that each needs to reach a site.

    d² = (|x − u| + length/2)² + (|y − v| + width/2)² + ((z − floor + 1)·floor_height − height)²
    power = 10^((sensitivity_dbm − 30 + reference_loss_db + floor loss) / 10) · d^α

for an area centred on (u, v) and a base at (x, y) on the ceiling of floor z: d reaches the area's far corner.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Indices
from motefield.problems.indoor.scenarios import areas_of, base_ids, building_of, stations_of
from motefield.problems.indoor.schema import Base, Building, IndoorSolution, Uplink
from motefield.scenario.model import Scenario

Group: TypeAlias = NDArray[np.bool_]
"""Marks some of the areas."""
Sites: TypeAlias = Floats
"""A row for each site: x, y and the floor."""

CAP_SLACK = 1 + 5e-10
"""Keeps a power of exactly `max_power` from rounding out of it."""


def floor_loss_db(building: Building, floors_apart: Indices) -> Floats:
    through = building.first_floor_loss_db + (floors_apart - 1) * building.extra_floor_loss_db
    return np.where(floors_apart > 0, through, 0.0)


class Layout:
    def __init__(self, scenario: Scenario) -> None:
        building, areas = building_of(scenario), areas_of(scenario)
        self.building = building
        self.ids = [area.id for area in areas]
        self.base_ids = base_ids(scenario)
        self.size = len(areas)
        self.stations = min(stations_of(scenario), self.size)
        self.exponent = building.path_loss_exponent
        self.cap = building.max_power or math.inf
        self.floor = np.array([area.floor or 1 for area in areas], dtype=np.intp)
        self.true_centre = np.array([(area.x, area.y) for area in areas])

        # Seen from inside the allowed area, an area outside it is a larger one centred on its edge.
        # After that change the best sites lie among the centres, and the restriction needs no more thought.
        self.centre = self.true_centre
        if allowed := scenario.allowed_area:
            self.centre = np.clip(self.true_centre, *np.transpose([allowed.x, allowed.y]))
        self.half = np.array([(area.length, area.width) for area in areas]) / 2
        self.half += np.abs(self.centre - self.true_centre)

        # These two have a row for each floor's number (row 0 is unused) and a column for each area.
        above = np.arange(building.floors + 1)[:, None] - self.floor
        heights = np.array([area.height for area in areas])
        self.rise_squared = ((above + 1) * building.floor_height - heights) ** 2
        loss = building.reference_loss_db + floor_loss_db(building, np.abs(above))
        self.watts_at_one_metre = 10 ** ((building.sensitivity_dbm - 30 + loss) / 10)

    def powers(self, sites: Sites, spread: Floats | None = None) -> Floats:
        """Return the watts that each area (column) needs to reach each site (row), ignoring `max_power`.

        With `spread`, the least over the box that extends so far along x and y to each side of the site.
        """
        floors = sites[:, 2].astype(np.intp)
        squared = self.rise_squared[floors]
        for axis in (0, 1):
            apart = np.abs(sites[:, axis, None] - self.centre[:, axis])
            if spread is not None:
                apart = np.maximum(apart - spread[:, axis, None], 0)
            squared += (apart + self.half[:, axis]) ** 2
        powers: Floats = self.watts_at_one_metre[floors] * squared ** (self.exponent / 2)
        return powers

    def over_cap(self, powers: Floats) -> NDArray[np.bool_]:
        return powers > self.cap * CAP_SLACK

    def own_sites(self) -> tuple[Sites, Floats]:
        """Return each area's best site, and the power that it needs with a base there."""
        squared = self.rise_squared[1:] + (self.half**2).sum(axis=1)
        by_floor = self.watts_at_one_metre[1:] * squared ** (self.exponent / 2)
        return np.column_stack([self.centre, by_floor.argmin(axis=0) + 1]), by_floor.min(axis=0)

    def names(self, chosen: NDArray[np.bool_]) -> list[str]:
        return [self.ids[area] for area in np.flatnonzero(chosen)]

    def solution(self, sites: Sites, served_by: Indices) -> IndoorSolution:
        """Name the sites, in the order of their first areas. A base with nothing to do joins the first."""
        powers = np.minimum(self.powers(sites)[served_by, np.arange(self.size)], self.cap)
        used = list(dict.fromkeys(served_by.tolist()))
        name_of = dict(zip(used, self.base_ids, strict=False))
        standing = sites[used + used[:1] * (len(self.base_ids) - len(used))].tolist()
        return IndoorSolution(
            bases=[
                Base(id=name, x=x, y=y, floor=round(floor))
                for name, (x, y, floor) in zip(self.base_ids, standing, strict=True)
            ],
            areas={
                area: Uplink(base=name_of[site], power=power)
                for area, site, power in zip(self.ids, served_by.tolist(), powers.tolist(), strict=True)
            },
        )
