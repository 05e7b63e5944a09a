"""Where the car was left: its stored form, and the doubt that is added before the next trip."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pathing import RoadMap, Start, Whereabouts
from pathing.estimate.ending import AT_PLACE_M, error_of
from pathing.geo import haversine_m

from ..messages import Message, doubt_fields
from ..store.writer import StoreWriter

# The car may have been towed or driven without the daemon.
MOVED_UNSEEN = 0.02
# Of the chance that the last ending was wrong, named places get this much.
PLACES_SHARE = 0.6
# Most trips are shorter than this.
DRIVEN_ON_M = 10_000.0


def stored_form(whereabouts: Whereabouts) -> dict[str, Any]:
    starts = [
        [
            round(each.lat, 6),
            round(each.lon, 6),
            each.heading_deg and round(each.heading_deg),
            max(round(each.probability, 4), 1e-4),
        ]
        for each in whereabouts.starts
    ]
    return {"starts": starts, "radius_m": round(whereabouts.radius_m)}


def restored(stored: dict[str, Any]) -> Whereabouts:
    starts = (Start(lat, lon, heading, probability=share) for lat, lon, heading, share in stored["starts"])
    return Whereabouts(tuple(starts), radius_m=stored["radius_m"])


def doubted(whereabouts: Whereabouts, share: float) -> Whereabouts:
    """For a car that may have driven on unseen, with only this chance that it did not."""
    starts = tuple(replace(each, probability=each.probability * share) for each in whereabouts.starts)
    return replace(whereabouts, starts=starts, radius_m=max(whereabouts.radius_m, DRIVEN_ON_M))


def doubt_stored(store: StoreWriter, share: float) -> Whereabouts:
    whereabouts = doubted(restored(store.facts["whereabouts"]), share)
    store.remember("whereabouts", stored_form(whereabouts))
    return whereabouts


def position_at(ending: Whereabouts, position: Message, roads: RoadMap) -> Message:
    """The last position of a trip, in view of what has since been learnt of its ending."""
    best, moved = ending.starts[0], Message()
    if haversine_m(position["lat"], position["lon"], best.lat, best.lon) > AT_PLACE_M:
        heading_deg, road = round(best.heading_deg or 0) % 360, roads.road_near(best.lat, best.lon)
        moved = {"lat": best.lat, "lon": best.lon, "heading_deg": heading_deg, "road": road}
    error = error_of(ending, position.get("path_radius_m") or AT_PLACE_M)
    return position | moved | doubt_fields(error.radius_m, error.path_radius_m, error.confidence)


def after_parking(
    ending: Whereabouts, places: Sequence[Start], *, keeps_heading: bool = False
) -> Whereabouts:
    """A parked car may leave in any direction, unless its owner has said which.

    The places share by their own probabilities.
    """
    starts = [
        replace(
            each,
            heading_deg=each.heading_deg if keeps_heading else None,
            probability=each.probability * (1 - MOVED_UNSEEN),
        )
        for each in ending.starts
    ]
    spare = PLACES_SHARE * (1 - sum(each.probability for each in starts))
    total = sum(place.probability for place in places)
    starts += [replace(place, probability=spare * place.probability / total) for place in places]
    return replace(ending, starts=tuple(starts))
