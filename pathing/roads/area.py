"""A part of the world to keep or to fetch."""

import math
from dataclasses import dataclass, field
from typing import Self

from ..base import METRES_PER_DEGREE
from ..base.errors import MapError


@dataclass(frozen=True, slots=True)
class Area:
    """A box in degrees, or the oval inside it."""

    south: float
    west: float
    north: float
    east: float
    is_round: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not (-90 <= self.south < self.north <= 90 and -180 <= self.west < self.east <= 180):
            raise MapError(
                "that is no area: give SOUTH,WEST,NORTH,EAST with south below north and west below east, "
                "not across a pole or the 180th meridian"
            )

    @classmethod
    def around(cls, lat: float, lon: float, radius_m: float) -> Self:
        north = radius_m / METRES_PER_DEGREE
        east = north / math.cos(math.radians(lat))
        return cls(lat - north, lon - east, lat + north, lon + east, is_round=True)

    def holds(self, lat: float, lon: float) -> bool:
        up = (lat - self.south) / (self.north - self.south)
        across = (lon - self.west) / (self.east - self.west)
        if self.is_round:
            return math.hypot(up - 0.5, across - 0.5) <= 0.5
        return 0 <= up <= 1 and 0 <= across <= 1
