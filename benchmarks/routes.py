"""Measures how well routes are told apart by speed alone, and what many of them cost: python benchmarks/routes.py"""

import time
from dataclasses import replace

import numpy as np
from data import COUNTY, logs, open_map

from pathing import Habits, Tracker
from pathing.base import RIGHT_M, haversine_m
from pathing.habits.known_routes import KnownRoutes
from pathing.habits.matching import LEAST_BINS, matched
from pathing.habits.memory import Memory
from pathing.habits.passes import Pass
from pathing.habits.route_filter import RouteFilter
from pathing.logs import Log, read_log
from pathing.model.mixture import Mixture
from pathing.model.route_model import binned, query_features
from pathing.sensors.odometer import steps_of
from pathing.training.chains import rest_to_rest
from pathing.vehicle import remember_by_gps
from pathing.vehicle.route_learning import with_pass
from pathing.weights.file import shipped_weights

LEVELS, LEARNT_TRIPS = (0.5, 0.8, 0.95), 600


def is_same_way(one: Log, other: Log) -> bool:
    """Both drives have the same ends, and neither strays from the other."""
    own, others = (np.array([(fix.lat, fix.lon) for fix in each.fixes]) for each in (one, other))
    away_m = haversine_m(own[:, :1], own[:, 1:], *others.T)
    return bool(max(away_m[0, 0], away_m[-1, -1], *away_m.min(axis=0), *away_m.min(axis=1)) <= RIGHT_M)


def judged(drives: list[Log]) -> list[tuple[bool, bool, float]]:
    """For each later drive: whether it repeats one, whether the likeliest route is that, and how likely."""
    model, passes, rows = shipped_weights().routes, list[Pass](), []
    for number, drive in enumerate(drives):
        if len(bins := binned(steps_of(drive.samples))) < LEAST_BINS:
            continue
        if passes:
            route_filter = RouteFilter(routes := KnownRoutes.of(passes, model), model, Mixture(()))
            for features in query_features(bins):
                route_filter.take_bin(features)
            chances = np.bincount(routes.run, route_filter.chances("parked")[1] * routes.is_at_end)[::2]
            same = {each.route for each in passes if is_same_way(drive, drives[each.number])}
            is_right = routes.numbers[2 * int(chances.argmax())] in same
            rows.append((bool(same), is_right, float(chances.sum())))
        passes.append(matched(Pass(number, number, np.empty(0), bins, np.arange(len(bins))), passes, model))
    return rows


def recognition(name: str) -> None:
    cars = ([rest_to_rest(read_log(path)) for path in sorted(car.iterdir())] for car in logs(name))
    is_repeat, is_right, chance = map(
        np.array, zip(*(row for car in cars for row in judged(car)), strict=True)
    )
    print(f"{name}: {is_repeat.sum()} repeats, {(~is_repeat).sum()} new ways")
    for level in LEVELS:
        found, mistaken = (is_right & (chance >= level))[is_repeat], chance[~is_repeat] >= level
        print(
            f"  at {level}: {found.mean():.2f} of repeats recognised, {mistaken.mean():.2f} of new ways mistaken"
        )


def cost() -> None:
    """The trips are of many cars, so nearly each is a route of its own, which is the costly case."""
    roads, drives, memories = open_map(COUNTY), map(read_log, logs("county-fit")), dict[str, Memory]()
    while len(memories) < LEARNT_TRIPS:
        if memory := remember_by_gps(drive := next(drives)):
            number = len(memories) + 1
            if own := with_pass("", memory, drive.samples, {}, shipped_weights(), has_gps=True).driven:
                memories[str(number)] = replace(memory, driven=replace(own, number=number, route=number))
    later = [read_log(path) for path in logs("county-check")[::30]]
    for count in (0, LEARNT_TRIPS // 10, LEARNT_TRIPS):
        began = time.process_time()
        habits = Habits.from_memories(roads, list(memories.values())[:count]) if count else None
        built = time.process_time()
        for drive in later:
            list(map(Tracker(roads, drive.start(), habits=habits).update, drive.samples))
        sample_ms = 1000 * (time.process_time() - built) / sum(len(each.samples) for each in later)
        print(f"{count} trips: {sample_ms:.2f} ms a sample; {built - began:.1f} s to build the habits")


if __name__ == "__main__":
    recognition("new-jersey-chain")
    recognition("chains-check")
    cost()
