"""Where the car was left: its stored form, and the doubt that is added before the next trip."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pathing import RoadMap, Start, Whereabouts
from pathing.estimate.calibration import RIGHT_M
from pathing.geo import haversine_m

from ..messages import Message
from ..store.writer import StoreWriter

# The car may have been towed or driven without the daemon.
MOVED_UNSEEN = 0.02
# Of the chance that the last ending was wrong, named places get this much.
PLACES_SHARE = 0.6
# Most trips are shorter than this.
DRIVEN_ON_M = 10_000.0
# A trip is this much likelier to end near a usual place than on any other stretch of road of that length.
AT_PLACE_M, ENDS_AT_PLACE = 80.0, 60.0
# That figure is reasoned and not fitted, so it alone never makes an ending sure.
MOST_SETTLED_CONFIDENCE = 0.89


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


def settled(ending: Whereabouts, places: Sequence[Start]) -> Whereabouts:
    """That the trip ended is evidence too: most do so at a usual place. The likeliest start comes first."""
    lat, lon, weight = np.array([(each.lat, each.lon, each.probability) for each in ending.starts]).T
    elsewhere = max(1 - weight.sum(), 0)
    is_usual = np.any([haversine_m(each.lat, each.lon, lat, lon) <= AT_PLACE_M for each in places], axis=0)
    weight *= np.where(is_usual, ENDS_AT_PLACE, 1)
    weight /= weight.sum() + elsewhere
    around = (haversine_m(lat[:, None], lon[:, None], lat, lon) <= RIGHT_M) @ weight
    order = np.argsort(-(around + weight), kind="stable").tolist()
    return replace(
        ending, starts=tuple(replace(ending.starts[at], probability=float(weight[at])) for at in order)
    )


def settled_position(position: Message, ending: Whereabouts, roads: RoadMap) -> Message:
    """The last position of a trip, moved if the settled ending lies elsewhere."""
    best = ending.starts[0]
    moved_m = float(haversine_m(position["lat"], position["lon"], best.lat, best.lon))
    near = (each for each in ending.starts if haversine_m(best.lat, best.lon, each.lat, each.lon) <= RIGHT_M)
    confidence = min(round(sum(each.probability for each in near), 3), MOST_SETTLED_CONFIDENCE)
    if moved_m <= AT_PLACE_M:
        return position | {"confidence": max(confidence, position["confidence"])}
    radius_m = max(position["radius_m"], moved_m + AT_PLACE_M)
    place = {"lat": best.lat, "lon": best.lon, "heading_deg": round(best.heading_deg or 0) % 360}
    return (
        position
        | place
        | {"road": roads.road_near(best.lat, best.lon), "radius_m": round(radius_m), "confidence": confidence}
    )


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
