"""Where a trip may start: the stored position, the configured one, or a GPS fix."""

from dataclasses import replace
from typing import Any

from pathing import Fix, Habits, RoadMap, Start, StartError, Whereabouts
from pathing.geo import haversine_m
from pathing.model.start import open_at

from ..config import Config
from .parking import after_parking, doubted, restored

GUESSED_START = 0.3
NAMED_PLACE_VISITS, MAX_LEARNT_PLACES = 20.0, 10
NO_START = "there is no start; publish one on set/start, or add [start] to the config"


def check_points(config: Config, roads: RoadMap) -> None:
    for key, point in {
        "start": config.start,
        **{f"places.{name}": at for name, at in config.places.items()},
    }.items():
        try:
            if point:
                open_at(roads, point.start())
        except StartError as error:
            raise StartError(f"{key}: {error}") from error


def usual_places(config: Config, habits: Habits | None, least_confidence: float = 0.0) -> list[Start]:
    """The named ones, and those that trips keep ending at."""
    learnt = (
        [each for each in habits.places if each.weight >= least_confidence * each.visits] if habits else []
    )
    named = [place.start(NAMED_PLACE_VISITS) for place in config.places.values()]
    return named + [
        Start(place.lat, place.lon, probability=place.weight) for place in learnt[:MAX_LEARNT_PLACES]
    ]


def _configured(start: Start, stored: list[Whereabouts], facts: dict[str, Any]) -> Whereabouts:
    """It is a mere guess if the car has been driven since: to a place that is off the map, or was erased."""
    if stored:
        parked = stored[0].starts[0]
        away_m = float(haversine_m(start.lat, start.lon, parked.lat, parked.lon))
        return Whereabouts((replace(start, probability=GUESSED_START),), radius_m=away_m)
    return doubted(Whereabouts((start,)), GUESSED_START) if facts.get("forgotten") else Whereabouts((start,))


def possible_starts(
    config: Config, facts: dict[str, Any], habits: Habits | None, fresh_fix: Fix | None, age_s: float
) -> list[Whereabouts]:
    """Best first. `age_s` is how long the car may have been driving already."""
    starts: list[Whereabouts] = []
    if "whereabouts" in facts:
        stored = restored(facts["whereabouts"])
        if broken_off := facts.get("trip"):
            stored = replace(stored, speed_kmh=broken_off["speed_kmh"])
        else:
            is_given = facts["whereabouts"].get("is_given", False)
            stored = after_parking(stored, usual_places(config, habits), keeps_heading=is_given)
        starts.append(replace(stored, age_s=age_s))
    if config.start:
        starts.append(replace(_configured(config.start.start(), starts, facts), age_s=age_s))
    if fresh_fix:
        # As truth, GPS gives the start only where there would be no estimate without it.
        at_fix = Whereabouts((Start(fresh_fix.lat, fresh_fix.lon),))
        starts.insert(0 if config.gps.mode == "assist" else len(starts), at_fix)
    return starts
