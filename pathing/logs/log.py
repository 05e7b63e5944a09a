"""A recorded drive."""

from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from itertools import pairwise

from ..base.errors import LogError
from ..base.values import Fix, Sample, Start

# This long without a reading, the car was parked.
TRIP_GAP_S = 600.0
NO_FIX = "the log has no GPS fix to start from; give the start with --start LAT,LON"


@dataclass(frozen=True, slots=True)
class Log:
    """A recorded drive. Its time starts at 0, and `began` is the date and time of that, if the log gives it.

    `skipped` counts the rows or values that were left out, by reason. `notes` tell what had to be inferred.
    """

    samples: tuple[Sample, ...]
    fixes: tuple[Fix, ...] = ()
    _: KW_ONLY
    skipped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    began: datetime | None = None

    def start(self) -> Start:
        if not self.fixes:
            raise LogError(NO_FIX)
        return Start(self.fixes[0].lat, self.fixes[0].lon)

    def trips(self) -> list["Log"]:
        """Splits the log wherever the car was parked. Each part keeps the whole log's times."""
        read_s = [sample.time_s for sample in self.samples if sample.speed_kmh is not None]
        # A receiver often has its first fix a little before the first speed.
        resumed_s = [after for before, after in pairwise(read_s) if after - before > TRIP_GAP_S]
        cuts_s = [time_s - TRIP_GAP_S / 10 for time_s in resumed_s]
        samples, fixes = (
            pairwise([0, *(bisect_left(rows, cut_s, key=lambda row: row.time_s) for cut_s in cuts_s), None])
            for rows in (self.samples, self.fixes)
        )
        return [
            replace(self, samples=self.samples[slice(*part)], fixes=self.fixes[slice(*fix_part)])
            for part, fix_part in zip(samples, fixes, strict=True)
        ]
