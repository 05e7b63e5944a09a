"""A trip as one pass along a known route. Passes whose speeds match are one route, wherever that lies."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..base import PARKING_KMH, Floats
from ..base.values import Sample
from ..confidence.assumed import MOVED_AGAIN, MOVED_UNSEEN

# A position with the chance that it is right: (lat, lon, chance).
Spot = tuple[float, float, float]
Spots = tuple[Spot | None, Spot | None]
# One end of a route: its number, and 0 for its start or 1 for its end.
End = tuple[int, int]
ARRAYS = ("readings", "bins", "along", "anchors", "way")
READING_S = 0.9
NO_WAY, NO_SPOTS = np.empty((0, 3), "f4"), (None, None)


@dataclass(frozen=True, eq=False)
class Pass:
    """What was observed comes first. `ends` and `way` are worked out from all passes, and never feed back.

    `route` is the number of the route's first pass, and `along` has the bin of that pass for each of this one's `bins`.
    """

    number: int
    route: int
    # Rows of time, speed and yaw rate or NaN, about a second apart.
    readings: Floats
    bins: Floats
    along: Floats
    # The chance that it belongs to its route.
    match: float = 1.0
    # The pass of the trip just before, and the chance that it ended where this one began.
    previous: int | None = None
    stayed: float = 1 - MOVED_UNSEEN
    # The end of another route at which this pass arrived, judging by its speeds, with the chance of that.
    arrival: tuple[int, int, float] | None = None
    # Where word from outside put its start and its end, and where the tracker did without the help of its route.
    witnesses: Spots = NO_SPOTS
    tracked: Spots = NO_SPOTS
    # Where the map alone put its end. It is None if the route was placed already, since the map then copies that.
    guess: Spot | None = None
    # It had fixes that were only meant to measure the tracker. They teach, but do not move the trip itself.
    is_measured: bool = False
    # Its fixes show its way. If they are too few for that, `anchors` has a row of time, bin, lat and lon for some.
    has_gps: bool = False
    anchors: Floats = field(default_factory=lambda: np.empty((0, 4), "f4"))
    # Only the first few passes of a route have these: the route's ends, and for each bin a position and the chance
    # that it is right if the ends are.
    ends: Spots = NO_SPOTS
    way: Floats = field(default_factory=lambda: NO_WAY)

    @property
    def has_parked(self) -> bool:
        """A trip whose readings ended at speed went on, to a place that is not its route's end."""
        return bool(self.readings[-1, 1] <= PARKING_KMH)

    @property
    def progress(self) -> Floats:
        """The share of its length that it had driven at each reading."""
        time_s, speed_kmh = self.readings[:, :2].T.astype(float)
        driven = np.append(0, (np.diff(time_s) * (speed_kmh[1:] + speed_kmh[:-1])).cumsum())
        return np.asarray(driven / driven[-1])

    @property
    def is_recognised(self) -> bool:
        """It ended where another pass began or ended, judging by its speeds."""
        return self.route != self.number or self.arrival is not None

    def stored(self) -> tuple[dict[str, Any], Floats]:
        """Returns facts for JSON, and all arrays as one, which is quicker to load."""
        facts = vars(self) | {name: getattr(self, name).shape for name in ARRAYS}
        return facts, np.concatenate([getattr(self, name).ravel() for name in ARRAYS], dtype="<f4")

    @classmethod
    def from_stored(cls, facts: dict[str, Any], numbers: Floats) -> Self:
        own: dict[str, Any] = {name: facts[name] and tuple(facts[name]) for name in ("arrival", "guess")}
        for name in ("witnesses", "tracked", "ends"):
            own[name] = tuple(each and tuple(each) for each in facts[name])
        for name in ARRAYS:
            size = math.prod(facts[name])
            own[name], numbers = numbers[:size].reshape(facts[name]), numbers[size:]
        return cls(**facts | own)


def readings_of(samples: Sequence[Sample]) -> Floats:
    time_s, speed_kmh, yaw_dps = np.array(
        [(each.time_s, each.speed_kmh, each.yaw_dps) for each in samples], float
    ).T
    time_s -= time_s[0]
    read = np.flatnonzero(~np.isnan(speed_kmh))
    kept = read[np.unique(time_s[read] // READING_S, return_index=True)[1]]
    # A yaw rate is the mean since the sample before, so those that are left out still count.
    turned_deg = np.add.reduceat(
        (yaw_dps * np.diff(time_s, prepend=-1))[: kept[-1] + 1], np.append(0, kept[:-1] + 1)
    )
    return np.column_stack(
        [time_s[kept], speed_kmh[kept], turned_deg / np.diff(time_s[kept], prepend=-1)]
    ).astype("f4")


def samples_from(rows: Floats) -> tuple[Sample, ...]:
    return tuple(Sample(time_s, kmh, None if math.isnan(dps) else dps) for time_s, kmh, dps in rows.tolist())


def by_route(passes: Iterable[Pass]) -> dict[int, list[Pass]]:
    """Returns each route's passes. The first stands for it: the oldest with GPS, with some fixes, or else of all."""
    routes: dict[int, list[Pass]] = {}
    for each in sorted(passes, key=lambda each: (not each.has_gps, not len(each.anchors), each.number)):
        routes.setdefault(each.route, []).append(each)
    return routes


def links_of(passes: Sequence[Pass]) -> dict[End, dict[End, float]]:
    """Returns for each end of a route the chance that it is the same place as others."""
    route_of = {each.number: each.route for each in passes}
    routes, chances = set(route_of.values()), defaultdict[tuple[End, End], list[float]](list)
    for each in passes:
        if each.previous is not None and each.previous in route_of:
            chances[(route_of[each.previous], 1), (each.route, 0)].append(each.stayed)
        if each.arrival and each.arrival[0] in routes:
            chances[each.arrival[:2], (each.route, 1)].append(each.arrival[2])
    links = defaultdict[End, dict[End, float]](dict)
    for (one, other), own in chances.items():
        # What misleads once may do so daily, so the doubts are averaged. Only the standing doubt fades.
        doubt = max(1 - sum(own) / len(own) - (MOVED_UNSEEN - MOVED_AGAIN) * (len(own) > 1), MOVED_AGAIN)
        links[one][other] = links[other][one] = max(1 - doubt, links[one].get(other, 0))
    return links


def placed_ends(passes: Iterable[Pass]) -> dict[int, Spots]:
    """Returns where each pass began and ended, as far as its route is placed."""
    found = {}
    for own in by_route(passes).values():
        for each in own:
            start, end = (spot and (spot[0], spot[1], round(spot[2] * each.match, 3)) for spot in own[0].ends)
            found[each.number] = start, end if each.has_parked else None
    return found
