"""Follows one car through recorded drives as if they came one after another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import haversine_m
from ..base.values import Fix, Sample, Start
from ..estimate.replay import replay
from ..logs import Log
from ..roads.road_map import RoadMap
from ..vehicle.observations import Unwatched
from ..vehicle.vehicle import Vehicle
from ..weights.file import Weights

# The drives begin and end in motion, so each gets a start and a stop at this rate, in km/h a second.
RAMP_KMH = 14
SAME_END_M, OTHER_END_M, LEAST_MOVE_M = 100.0, 300.0, 1500.0


class Setting(NamedTuple):
    """So many of the car's commonest endings are named. With `has_wifi`, a trip from the first has a known start.
    One trip in `unseen_every` is driven with the Pi off. The ends of the first `corrected` trips are given
    afterwards, and the first `with_gps` trips have GPS throughout.
    """

    places: int = 0
    has_wifi: bool = False
    unseen_every: int = 0
    corrected: int = 0
    with_gps: int = 0


def rest_to_rest(log: Log) -> Log:
    first, last = (math.ceil(each.speed_kmh or 0) for each in (log.samples[0], log.samples[-1]))
    before, after = [0, 0, *range(0, first, RAMP_KMH)], [*range(last - RAMP_KMH, 0, -RAMP_KMH), 0, 0, 0, 0]
    end_s = log.samples[-1].time_s
    samples = (
        *(Sample(second, speed) for second, speed in enumerate(before, -len(before))),
        *log.samples,
        *(Sample(end_s + second, speed) for second, speed in enumerate(after, 1)),
    )
    # The last fix is also where the car is parked.
    return Log(samples, (*log.fixes, replace(log.fixes[-1], time_s=samples[-1].time_s)))


def commonest(ends: Sequence[Fix], count: int) -> list[Start]:
    lat, lon = np.array([(end.lat, end.lon) for end in ends]).T
    apart_m, is_free, found = (
        haversine_m(lat[:, None], lon[:, None], lat, lon),
        np.ones(len(ends), bool),
        list[Start](),
    )
    while len(found) < count and is_free.any():
        best = (((apart_m < SAME_END_M) & is_free).sum(axis=1) * is_free).argmax()
        found.append(Start(float(lat[best]), float(lon[best])))
        is_free &= apart_m[best] > OTHER_END_M
    return found


def moved_from(roads: RoadMap, log: Log, other: Log, weights: Weights | None = None) -> Vehicle | None:
    """Returns a car that was surely parked where the other drive ended, or None if this one begins near there."""
    parked = other.fixes[-1]
    if haversine_m(parked.lat, parked.lon, log.fixes[0].lat, log.fixes[0].lon) < LEAST_MOVE_M:
        return None
    vehicle = Vehicle(roads, Start(parked.lat, parked.lon), weights=weights)
    vehicle.take(Unwatched())
    return vehicle


def chain(
    drives: Sequence[Log], roads: RoadMap, setting: Setting, weights: Weights | None = None
) -> Iterator[tuple[Vehicle, Log]]:
    """Yields each trip with the vehicle, which knows only the first fix and is parked when the next is asked for."""
    ends = [drive.fixes[-1] for drive in drives]
    vehicle = Vehicle(roads, drives[0].start(), places=commonest(ends, setting.places), weights=weights)
    [home] = commonest(ends, 1)
    for number, drive in enumerate(drives, 1):
        if setting.unseen_every and number % setting.unseen_every == 0:
            continue
        start = drive.start()
        is_home = setting.has_wifi and haversine_m(start.lat, start.lon, home.lat, home.lon) < SAME_END_M
        if number > 1 and (is_home or number <= max(setting.corrected + 1, setting.with_gps)):
            vehicle.set_position(start)
        if number <= setting.with_gps:
            list(replay(vehicle, drive.samples, drive.fixes))
        else:
            yield vehicle, drive
        vehicle.park()
