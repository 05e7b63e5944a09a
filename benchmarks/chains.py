"""Measures trip after trip without GPS, wrong starts and no start: python benchmarks/chains.py [ROW...]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from accuracy import report
from data import COUNTY, NEW_JERSEY, TOWN, logs, map_file, open_map
from gyro_errors import recordings

from pathing import Vehicle
from pathing.base import RIGHT_M, haversine_m
from pathing.estimate.replay import replay
from pathing.logs import read_log
from pathing.reports.scoring import SURE_CONFIDENCE, DriveScore, score_drive
from pathing.training.chains import Setting, chain, moved_from, rest_to_rest
from pathing.training.simulated_gyro import with_yaw

ANN_ARBOR, DOOR_TO_DOOR = ("chains-check", COUNTY), ("new-jersey-chain", NEW_JERSEY)
SETTINGS = {
    "new-jersey": (DOOR_TO_DOOR, Setting(2, has_wifi=True)),
    "told": (DOOR_TO_DOOR, Setting(has_wifi=True, corrected=10)),
    "taught": (DOOR_TO_DOOR, Setting(with_gps=10)),
    "alone": (ANN_ARBOR, Setting()),
    "places": (ANN_ARBOR, Setting(2)),
    "wifi": (ANN_ARBOR, Setting(2, has_wifi=True)),
    "unseen": (ANN_ARBOR, Setting(2, unseen_every=5)),
}
JUDGED_AFTER_M = 1000.0


def score_car(
    source: str, setting: Setting, car: Path, *, has_gyro: bool = False
) -> list[tuple[DriveScore, bool, float]]:
    """For each trip after those that teach: its score, and whether and how surely it ended right in hindsight."""
    scores, truths, revised = [], [], {}
    drives = [rest_to_rest(read_log(path)) for path in sorted(car.iterdir())]
    if has_gyro:
        drives = [with_yaw(drive, car.name, recordings()) for drive in drives]
    for vehicle, log in chain(drives, open_map(source), setting):
        scores.append(score_drive(list(replay(vehicle, log.samples)), log.fixes))
        truths.append(log.fixes[-1])
        vehicle.park()
        revised |= {trip.name: trip.end for trip in vehicle.past_trips()}
    first = max(setting.corrected, setting.with_gps, 1) - len(drives)
    return [
        (score, bool(haversine_m(end.lat, end.lon, truth.lat, truth.lon) <= RIGHT_M), end.confidence)
        for score, truth, end in zip(scores[first:], truths[first:], [*revised.values()][first:], strict=True)
    ]


def score_search(path: Path) -> DriveScore:
    log = read_log(path)
    return score_drive(list(replay(Vehicle(open_map(TOWN)), log.samples)), log.fixes)


def score_moved(path: Path, other: Path) -> DriveScore | None:
    log = read_log(path)
    if (vehicle := moved_from(open_map(TOWN), log, read_log(other))) is None:
        return None
    return score_drive(list(replay(vehicle, log.samples)), log.fixes)


def report_moved(scores: list[DriveScore]) -> None:
    report("moved", scores)
    fooled = [
        ((each.share.cumsum() * each.length_m > JUDGED_AFTER_M) & (each.error_m > RIGHT_M))
        @ (each.confidence >= SURE_CONFIDENCE)
        for each in scores
    ]
    print(f"  ever sure and wrong after the first kilometre: {np.count_nonzero(fooled)} of {len(fooled)}")


def main(rows: list[str]) -> None:
    map_file(COUNTY), map_file(TOWN), map_file(NEW_JERSEY)
    drives = logs("town-check")
    with ProcessPoolExecutor(2) as pool:
        for row in rows or [*SETTINGS, "search", "moved"]:
            if row == "search":
                report(row, list(pool.map(score_search, drives)))
            elif row == "moved":
                report_moved(list(filter(None, pool.map(score_moved, drives[::2], drives[::-2]))))
            else:
                (name, source), setting = SETTINGS[row]
                cars = pool.map(partial(score_car, source, setting), logs(name))
                scores, is_right, confidence = zip(*(trip for car in cars for trip in car), strict=True)
                report(row, list(scores))
                is_sure = np.array(confidence) >= SURE_CONFIDENCE
                print(
                    f"  ends in hindsight: {np.mean(is_right):.3f} right; {is_sure.mean():.3f} sure,",
                    f"and {np.mean(is_right, where=is_sure):.3f} of those right",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
