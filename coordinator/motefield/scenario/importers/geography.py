"""Latitude and longitude to metres, on the plane that touches the WGS 84 ellipsoid amid the nodes."""

import math
import re
from collections.abc import Sequence

MAX_METRES_FROM_CENTRE = 300_000
"""Within this, the plane shortens a link by at most about 0.1%."""

_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[-+−])?(?P<degrees>\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(?:°|º|deg)?"
    r"\s*(?:(?P<minutes>[\d.]+)\s*['′’])?\s*(?:(?P<seconds>[\d.]+)\s*(?:\"|″|”|''))?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)


def read_angle(text: str, name: str) -> float:
    """Read `48.58`, `7.75° W` or `48°34'48"N` as degrees. `name` is latitude or longitude."""
    most, sides = (90, "NS") if name == "latitude" else (360, "EW")
    match = _ANGLE.fullmatch(text.strip())
    side = (match["before"] or match["after"] or sides[0]).upper() if match else ""
    if not match or side not in sides:
        raise ValueError(f"expected a {name} in degrees, not {text[:60]!r}")
    angle = float(match["degrees"]) + float(match["minutes"] or 0) / 60 + float(match["seconds"] or 0) / 3600
    if angle > most:
        raise ValueError(f"{text!r} is past {most}°, so it is no {name}")
    return -angle if side == sides[1] or match["sign"] in ("-", "−") else angle


def _on_ellipsoid(latitude: float, longitude: float) -> tuple[float, float, float]:
    north, east = math.radians(latitude), math.radians(longitude)
    radius = _EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    across = radius * math.cos(north)
    return (
        across * math.cos(east),
        across * math.sin(east),
        radius * (1 - _ECCENTRICITY_SQUARED) * math.sin(north),
    )


class Plane:
    """x runs east and y north from the median node, which one stray fix cannot drag away."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        self.origin = sorted(points)[len(points) // 2]

    def metres(self, latitude: float, longitude: float) -> tuple[float, float]:
        centre, point = _on_ellipsoid(*self.origin), _on_ellipsoid(latitude, longitude)
        if (distance := math.dist(centre, point)) > MAX_METRES_FROM_CENTRE:
            limit = MAX_METRES_FROM_CENTRE // 1000
            raise ValueError(f"lies {distance / 1000:,.0f} km from the other nodes; the limit is {limit} km")
        dx, dy, dz = (there - here for here, there in zip(centre, point, strict=True))
        north, east = map(math.radians, self.origin)
        outward = math.cos(east) * dx + math.sin(east) * dy
        x, y = math.cos(east) * dy - math.sin(east) * dx, math.cos(north) * dz - math.sin(north) * outward
        return round(x, 3), round(y, 3)
