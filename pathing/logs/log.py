"""A recorded drive."""

from dataclasses import dataclass, field

from ..errors import LogError
from ..values import Fix, Sample, Start


@dataclass(frozen=True, slots=True)
class Log:
    """Time starts at 0. `skipped` counts the rows or values that were left out, by reason."""

    samples: tuple[Sample, ...]
    fixes: tuple[Fix, ...] = ()
    skipped: dict[str, int] = field(default_factory=dict)

    def start(self) -> Start:
        if not self.fixes:
            raise LogError("the log has no GPS fix to start from; give the start with --start LAT,LON")
        return Start(self.fixes[0].lat, self.fixes[0].lon)
