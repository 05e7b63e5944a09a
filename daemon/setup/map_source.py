"""Records where and when a map was fetched, and works out its age and the distance to its edge."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

import numpy as np

from pathing import Area, RoadMap
from pathing.base import Floats, offset_m

# The outline that the roads lie in is taken from so many directions.
DIRECTIONS = np.linspace(0, 2 * np.pi, 32, endpoint=False)


@dataclass(frozen=True, slots=True)
class MapSource:
    area: Area
    left_hand: bool | None = None
    overpass_url: str | None = None
    fetched: date = field(default_factory=date.today)

    @classmethod
    def of(cls, roads: RoadMap) -> Self | None:
        stored: Any = roads.describe().get("source")
        return stored and cls(
            **stored | {"area": Area(**stored["area"]), "fetched": date.fromisoformat(stored["fetched"])}
        )

    def facts(self) -> dict[str, object]:
        return {"source": asdict(self) | {"fetched": self.fetched.isoformat()}}


def age_days(roads: RoadMap, path: Path) -> int:
    """Returns the days since the map was fetched, or else since its file was written (its roads may be older)."""
    source = MapSource.of(roads)
    made = source.fetched if source else date.fromtimestamp(path.stat().st_mtime)
    return max((date.today() - made).days, 0)


def _outline(roads: RoadMap) -> tuple[Floats, Floats]:
    """Returns points that span the map. A fetched map spans its area, even where roads end sooner, as at a coast."""
    if (source := MapSource.of(roads)) is None:
        return roads.cell_lat[::8], roads.cell_lon[::8]
    area, up, across = source.area, np.sin(DIRECTIONS), np.cos(DIRECTIONS)
    if not area.is_round:
        up, across = np.sign(up), np.sign(across)
    lat = (area.north + area.south + up * (area.north - area.south)) / 2
    lon = (area.east + area.west + across * (area.east - area.west)) / 2
    return lat, lon


def margins_m(roads: RoadMap, lines: Sequence[Floats]) -> list[float]:
    """Returns how near each line of (lat, lon) comes to the map's edge. Beyond the edge that is negative."""

    def reach_m(lat: Floats, lon: Floats) -> Floats:
        east, north = offset_m(roads.cell_lat[0], roads.cell_lon[0], lat, lon)
        return np.array([(east * np.cos(angle) + north * np.sin(angle)).max() for angle in DIRECTIONS])

    edge_m = reach_m(*_outline(roads))
    return [float((edge_m - reach_m(*line.T)).min()) for line in lines]
