"""All that a trip's filter is told before its first sample."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..base.errors import StartError
from ..base.values import Start, Whereabouts
from ..model.mixture import Component, Mixture
from ..model.parking import UsualPlace
from ..model.route_prior import Goals
from ..model.start import require_on_map
from ..roads.road_map import RoadMap
from ..sensors.destination import Destination
from ..sensors.gyroscope import GyroErrors


class Departure(NamedTuple):
    """Where the car may have been, `age_s` before a trip's first sample and at `speed_kmh`.

    `goals` are where it is likely to go, besides those of its habits, and `places` where it often parks. Only a trip
    that is followed again afterwards has a `destination`.
    """

    belief: Mixture
    age_s: float = 0.0
    speed_kmh: float = 0.0
    goals: Goals | None = None
    may_search: bool = False
    gyro: GyroErrors = GyroErrors()
    places: Sequence[UsualPlace] = ()
    destination: Destination | None = None


def departure_of(roads: RoadMap, given: Start | Whereabouts) -> Departure:
    """Returns a departure from those starts that are on the map. Raises StartError if none is."""
    if isinstance(given, Start):
        given = Whereabouts((given,))
    starts = []
    for start in given.starts:
        with suppress(StartError):
            if start.probability > 0:
                require_on_map(roads, start)
                starts.append(start)
    if not starts:
        for start in given.starts[:1]:
            require_on_map(roads, start)
        raise StartError("no start has a probability above 0; give at least one")
    starts.sort(key=lambda start: -start.probability)
    total = max(sum(start.probability for start in starts), 1)
    components = tuple(Component.at(start).scaled(1 / total) for start in starts)
    return Departure(Mixture(components, given.radius_m), given.age_s, given.speed_kmh)
