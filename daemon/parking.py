"""Where the car was left: its stored form, and the doubt that is added before the next trip."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pathing import Start, Whereabouts

# The car may have been towed or driven without the daemon.
MOVED_UNSEEN = 0.02
# Of the chance that the last ending was wrong, named places get this much.
PLACES_SHARE = 0.6


def stored_form(whereabouts: Whereabouts) -> dict[str, Any]:
    starts = [
        [
            round(each.lat, 6),
            round(each.lon, 6),
            each.heading_deg and round(each.heading_deg),
            round(each.probability, 4),
        ]
        for each in whereabouts.starts
    ]
    return {"starts": starts, "radius_m": round(whereabouts.radius_m)}


def restored(stored: dict[str, Any]) -> Whereabouts:
    starts = (Start(lat, lon, heading, probability=share) for lat, lon, heading, share in stored["starts"])
    return Whereabouts(tuple(starts), radius_m=stored["radius_m"])


def after_parking(ending: Whereabouts, places: Sequence[Start]) -> Whereabouts:
    """A parked car may leave in any direction. The places share by their own probabilities."""
    starts = [
        replace(each, heading_deg=None, probability=each.probability * (1 - MOVED_UNSEEN))
        for each in ending.starts
    ]
    spare = PLACES_SHARE * (1 - sum(each.probability for each in starts))
    total = sum(place.probability for place in places)
    starts += [replace(place, probability=spare * place.probability / total) for place in places]
    return replace(ending, starts=tuple(starts))
