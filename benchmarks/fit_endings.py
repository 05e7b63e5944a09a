"""Fits ENDS_AT_PLACE of pathing/estimate/ending.py on chains-fit: python benchmarks/fit_endings.py DATA WORK

A trip's usual places are the two commonest endings of the car's other trips. The loss is minus the log of the
weight that the settled ending puts near the true one.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from data import COUNTY, logs, map_file, open_map

from pathing import Fix, Start, Tracker, Whereabouts
from pathing.estimate.ending import AT_PLACE_M, settled
from pathing.estimate.error import RIGHT_M
from pathing.geo import haversine_m
from pathing.logs import read_log

FACTORS = (1, 10, 20, 40, 60, 100, 200, 400)
# The chance that a car which is "elsewhere" is near one given spot.
ELSEWHERE_IS_NEAR = 0.02


def ending(path: Path) -> tuple[Whereabouts, Fix]:
    log = read_log(path)
    tracker = Tracker(open_map(COUNTY), log.start())
    for sample in log.samples:
        tracker.update(sample)
    return tracker.whereabouts(), log.fixes[-1]


def commonest(ends: list[Fix]) -> list[Start]:
    lat, lon = np.array([(end.lat, end.lon) for end in ends]).T
    apart_m = haversine_m(lat[:, None], lon[:, None], lat, lon)
    visits = (apart_m <= AT_PLACE_M).sum(axis=1)
    first = visits.argmax()
    return [Start(lat[at], lon[at]) for at in (first, (visits * (apart_m[first] > RIGHT_M)).argmax())]


def outcome(belief: Whereabouts, truth: Fix) -> tuple[float, bool]:
    lat, lon, weight = np.array([(each.lat, each.lon, each.probability) for each in belief.starts]).T
    is_near = haversine_m(truth.lat, truth.lon, lat, lon) <= RIGHT_M
    return -np.log(weight @ is_near + ELSEWHERE_IS_NEAR * max(1 - weight.sum(), 1e-6)), is_near[0]


def main() -> None:
    map_file(COUNTY)
    with ProcessPoolExecutor(2) as pool:
        cars = [list(pool.map(ending, sorted(car.iterdir()))) for car in logs("chains-fit")[::3]]
    trips = [
        (belief, truth, commonest([end for _, end in car if end is not truth]))
        for car in cars
        for belief, truth in car
    ]
    for factor in FACTORS:
        outcomes = [
            outcome(settled(belief, places, factor) or belief, truth) for belief, truth, places in trips
        ]
        print("factor {}: loss {:.4f}, right {:.3f}".format(factor, *np.mean(outcomes, axis=0)))


if __name__ == "__main__":
    main()
