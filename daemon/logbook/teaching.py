"""Matches a phone's track to the stored trips."""

import math
from datetime import datetime
from itertools import starmap

import numpy as np

from pathing import Sample
from pathing.base import DAY_S, Floats
from pathing.vehicle import PhoneTrack, TimedTrip

from ..store.database import Database

# A fix is new if the trip has none within this time.
SAME_FIX_S = 1.0


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def fixes_by_trip(database: Database, positions: Floats) -> dict[str, list[list[float]]]:
    """Returns the new fixes of each trip that the phone was on. `positions` has rows of time, lat and lon."""
    positions = positions[np.unique(positions[:, 0].round(), return_index=True)[1]]
    track, found = PhoneTrack(positions), {}
    trips = [each for each in database.summaries() if each["ended"]]
    ended_s = [-math.inf, *(_seconds(each["ended"]) for each in trips)]
    started_s = [*(_seconds(each["started"]) for each in trips), math.inf]
    for trip, before_s, began_s, after_s in zip(trips, ended_s, started_s, started_s[1:], strict=False):
        early_s = trip.get("time_error_s", 0)
        if early_s is not None and not positions[0, 0] - DAY_S < began_s < positions[-1, 0] + early_s + DAY_S:
            continue
        trace = database.trace(trip["trip"], with_stays=True)
        samples = tuple(starmap(Sample, trace.samples))
        fixes = track.fixes_on(TimedTrip(samples, began_s, early_s, before_s - began_s, after_s - began_s))
        known_s = np.array([-math.inf, *(row[0] for row in trace.fixes), math.inf])
        after = known_s.searchsorted(fixes[:, 0])
        if len(fixes):
            is_new = np.minimum(fixes[:, 0] - known_s[after - 1], known_s[after] - fixes[:, 0]) > SAME_FIX_S
            found[trip["trip"]] = fixes[is_new].tolist()
    return found
