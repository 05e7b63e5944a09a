"""A trip as one pass along a known route. Passes whose speeds match are one route, wherever that lies."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..base import PARKING_KMH, Floats
from ..base.values import Sample

# A position with the chance that it is right: (lat, lon, chance).
Spot = tuple[float, float, float]
# One end of a route: its number, and 0 for its start or 1 for its end.
End = tuple[int, int]
ARRAYS = {"readings": 2, "bins": 3, "along": 1, "way": 3}
READING_S = 0.9
NO_WAY = np.empty((0, 3), "f4")


@dataclass(frozen=True, eq=False)
class Pass:
    """What was observed comes first. The fields from `ends` on are worked out from all passes, and never feed back.

    `route` is the number of the route's first pass, and `along` has the bin of that pass for each of this one's `bins`.
    """

    number: int
    route: int
    # Rows of time and speed, about a second apart.
    readings: Floats
    bins: Floats
    along: Floats
    # The pass of the trip just before, which ended where this one began.
    previous: int | None = None
    # The end of another route at which this pass arrived, judging by its speeds, with the chance of that.
    arrival: tuple[int, int, float] | None = None
    # Where word from outside put its start and its end.
    witnesses: tuple[Spot | None, Spot | None] = (None, None)
    # Where the map alone put its end. It is None if the route was placed already, since the map then copies that.
    guess: Spot | None = None
    has_gps: bool = False
    # Only the pass that stands for its route has these: the route's ends, and for each bin a position and the chance
    # that it is right if the ends are.
    ends: tuple[Spot | None, Spot | None] = (None, None)
    way: Floats = field(default_factory=lambda: NO_WAY)

    @property
    def has_parked(self) -> bool:
        """A trip whose readings ended at speed went on, to a place that is not its route's end."""
        return bool(self.readings[-1, 1] <= PARKING_KMH)

    def stored(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        facts = {name: value for name, value in vars(self).items() if name not in ARRAYS}
        return facts, {name: getattr(self, name).astype("<f4") for name in ARRAYS}

    @classmethod
    def from_stored(cls, facts: dict[str, Any], arrays: Mapping[str, Floats]) -> Self:
        own: dict[str, Any] = {name: arrays[name].reshape(-1, width) for name, width in ARRAYS.items()}
        own |= {name: tuple(each and tuple(each) for each in facts[name]) for name in ("witnesses", "ends")}
        own |= {name: facts[name] and tuple(facts[name]) for name in ("arrival", "guess")}
        return cls(**facts | own | {"along": own["along"].ravel()})


def readings_of(samples: Sequence[Sample]) -> Floats:
    rows = np.array(
        [(each.time_s - samples[0].time_s, each.speed_kmh) for each in samples if each.speed_kmh is not None]
    )
    return rows[np.unique(rows[:, 0] // READING_S, return_index=True)[1]].astype("f4")


def by_route(passes: Iterable[Pass]) -> dict[int, list[Pass]]:
    """Returns each route's passes, the one that stands for it first: the oldest with GPS, or else the oldest."""
    routes: dict[int, list[Pass]] = {}
    for each in sorted(passes, key=lambda each: (not each.has_gps, each.number)):
        routes.setdefault(each.route, []).append(each)
    return routes
