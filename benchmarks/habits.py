"""Measures what learning a car's habits adds, and how well its places are found.

python benchmarks/habits.py
"""

import json
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from data import DATA, TOWN, map_file, open_map

from pathing import Habits, Tracker
from pathing.base import haversine_m
from pathing.estimate.replay import replay
from pathing.habits import RADIUS_M, Ending, Memory, find_places
from pathing.habits.places import Place
from pathing.logs import read_log
from pathing.reports.scoring import DriveScore, score_drive, summarise
from pathing.vehicle import remember_by_gps
from pathing.vehicle.route_learning import Knowledge, place_routes, with_pass
from pathing.weights.file import shipped_weights

CARS = sorted((DATA / "drives/commuters").iterdir())
# A drive is on new roads if less than this share of its fixes lies near the car's earlier ones.
NEW_BELOW, NEAR_M = 0.5, 40.0


@cache
def memories(car: Path) -> list[Memory]:
    learnt: dict[str, Memory] = {}
    for path in sorted(car.glob("history/*")):
        if memory := remember_by_gps(log := read_log(path)):
            learnt[path.name] = with_pass(path.name, memory, log, learnt, shipped_weights())
    place_routes(Knowledge(open_map(TOWN), shipped_weights()), learnt)
    return list(learnt.values())


@cache
def habits(car: Path) -> Habits:
    return Habits.from_memories(open_map(TOWN), memories(car))


def is_on_new_roads(path: Path, car: Path) -> bool:
    known = np.concatenate([each.steps[::2, :2] for each in memories(car)])
    lat, lon = np.array([(fix.lat, fix.lon) for fix in read_log(path).fixes]).T[:, :, None]
    return bool((haversine_m(lat, lon, *known.T) < NEAR_M).any(axis=1).mean() < NEW_BELOW)


def follow(path: Path, car: Path | None) -> tuple[DriveScore, Ending]:
    log = read_log(path)
    tracker = Tracker(open_map(TOWN), log.start(), habits=car and habits(car))
    estimates = list(replay(tracker, log.samples))
    return score_drive(estimates, log.fixes), Ending(
        estimates[-1].lat, estimates[-1].lon, estimates[-1].confidence
    )


def matched(places: list[Place], others: list[Place]) -> int:
    return sum(any(haversine_m(*place[:2], *other[:2]) <= RADIUS_M for other in others) for place in places)


def main() -> None:
    map_file(TOWN)
    later = [(path, car) for car in CARS for path in sorted(car.glob("later/*"))]
    # Too few later drives are on new roads, so each is also tracked with the next car's habits.
    strange = [(path, CARS[CARS.index(car) - 1]) for path, car in later]
    new = [each for each in later + strange if is_on_new_roads(*each)]
    jobs = list(
        dict.fromkeys([*later, *new, *((path, None) for car in CARS for path in sorted(car.glob("*/*")))])
    )
    with ProcessPoolExecutor(2) as pool:
        results = dict(zip(jobs, pool.map(follow, *zip(*jobs, strict=True), chunksize=8), strict=True))
    for name, drives in (
        ("later drives", later),
        ("own, on new roads", [e for e in new if e in later]),
        ("all on new roads", new),
    ):
        for variant, keys in (("nothing learnt", [(path, None) for path, _ in drives]), ("learnt", drives)):
            print(
                f"{name} ({len(keys)}), {variant}:", json.dumps(summarise([results[key][0] for key in keys]))
            )

    counts = np.zeros(4, int)
    for car in CARS:
        paths = sorted(car.glob("*/*"))
        found = find_places([results[path, None][1] for path in paths])
        true = find_places(
            [Ending(last.lat, last.lon, 1) for path in paths for last in read_log(path).fixes[-1:]]
        )
        counts += matched(found, true), len(found), matched(true, found), len(true)
    print("places from speed alone: precision {} of {}, recall {} of {}".format(*counts))


if __name__ == "__main__":
    main()
