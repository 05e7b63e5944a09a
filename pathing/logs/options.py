"""Options for reading a log that does not name its columns or units."""

from dataclasses import dataclass

from ..base.errors import LogError
from .vocabulary import KMH_PER_UNIT, SECONDS_PER_UNIT


@dataclass(frozen=True, slots=True, kw_only=True)
class LogOptions:
    """The columns and units to read. A column is given by its name, or by its number from 1."""

    time_column: str | None = None
    speed_column: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    time_unit: str | None = None
    speed_unit: str | None = None

    def __post_init__(self) -> None:
        for unit, known in ((self.time_unit, SECONDS_PER_UNIT), (self.speed_unit, KMH_PER_UNIT)):
            if unit is not None and unit not in known:
                raise LogError(f"there is no unit {unit!r}; use one of {', '.join(known)}")
