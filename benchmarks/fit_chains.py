"""Fits the chances of pathing/model/parking.py and pathing/estimate/doubt.py: python benchmarks/fit_chains.py

It follows the cars of chains-fit with places, skipped trips and neither, and town-fit drives with a wrong
start and with none.
Every second car is on a map with flaws, since the weights have seen these cars. The chances change what is tracked,
so put the printed ones in and run it again until they hold.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from chained import Setting, chain, moved_from
from data import COUNTY, TOWN, logs, open_map
from gyro_errors import with_yaw
from scipy.optimize import minimize

from pathing import Fix, RoadMap, Vehicle
from pathing.base import RIGHT_M, haversine_m
from pathing.estimate import doubt
from pathing.estimate.tracker import reader_of
from pathing.logs import Log, read_log
from pathing.model import parking
from pathing.model.mixture import ELSEWHERE_IS_NEAR, Mixture
from pathing.reports.scoring import DriveScore, honesty, score_drive, summarise
from pathing.training.map_forms import MapForms
from pathing.vehicle import journal
from pathing.vehicle.journal import Leg

SETTINGS = (Setting(), Setting(2), Setting(2, unseen_every=5), Setting(unseen_every=5), Setting(2, True, 5))
SEARCHED_DRIVES, ROW_EVERY_FIXES = 120, 3
# Holds the correction near the filter's own odds. It counts as so many trips.
RIDGE = 0.5
# Wrong starts count for more than their true share, since being sure of one is the worst mistake. This is about the
# least weight at which under one in twenty of them ever looks sure.
MOVED_WEIGHT = 0.55
PARKING = ("RIVALS_SHARE", "PLACE_PULL", "NEW_PLACE_VISITS", "RETURN_SHARE")


class Observed(NamedTuple):
    """`rows` has the share of the trip, whether the estimate was right, its confidence if not elsewhere, and terms."""

    kind: str
    score: DriveScore
    rows: np.ndarray
    end: Mixture
    places: list[parking.UsualPlace]
    truth: Fix
    # This trip's leg and the next one's, if there is one.
    legs: tuple[Leg, ...] = ()


@cache
def forms(source: str) -> list[RoadMap]:
    """The map, and then its flawed forms that lack no roads."""
    flawed = MapForms(open_map(source), np.random.default_rng(0), 0).flawed
    return [open_map(source), *flawed[:2]]


def observe(kind: str, vehicle: Vehicle, log: Log) -> Observed:
    reader, estimates, readings = reader_of(vehicle.begin().tracker), [], []
    for sample in log.samples:
        estimates.append(vehicle.update(sample))
        confidence = reader.reading.own_confidence
        readings.append([confidence, *doubt.doubt_terms(reader.belief, reader.reading.best, confidence)])
    score = score_drive(estimates, log.fixes)
    latest = (
        np.searchsorted([each.time_s for each in estimates], [fix.time_s for fix in log.fixes], "right") - 1
    )
    rows = np.column_stack(
        [ROW_EVERY_FIXES * score.share, score.error_m <= RIGHT_M, np.array(readings)[latest]]
    )
    rows = rows[np.isfinite(rows[:, 3])][::ROW_EVERY_FIXES]
    return Observed(kind, score, rows, vehicle.snapshot().now, vehicle.usual_places(), log.fixes[-1])


def observe_car(number: int, car: Path, has_gyro: bool = False) -> list[Observed]:
    setting, roads = (
        SETTINGS[number % len(SETTINGS)]._replace(has_gyro=has_gyro),
        forms(COUNTY)[number % 2 and 1 + number // 2 % 2],
    )
    observed = []
    for vehicle, log in chain(car, roads, setting):
        if len(observed) > 1:
            observed[-2] = observed[-2]._replace(legs=tuple(vehicle.journal[-2:]))
        observed.append(observe(str(setting), vehicle, log))
    return observed[1:]


def observe_search(number: int, path: Path, has_gyro: bool = False) -> list[Observed]:
    log = with_yaw(read_log(path), path.name) if has_gyro else read_log(path)
    return [observe("no start", Vehicle(forms(TOWN)[number % 3 == 2]), log)]


def observe_moved(number: int, path: Path, other: Path, has_gyro: bool = False) -> list[Observed]:
    log = with_yaw(read_log(path), path.name) if has_gyro else read_log(path)
    vehicle = moved_from(forms(TOWN)[number % 3 == 2], log, read_log(other))
    return [observe("moved", vehicle, log)] if vehicle else []


def fit_doubt(observed: list[Observed]) -> np.ndarray:
    rows = np.concatenate([each.rows for each in observed])
    share, is_right, confidence = rows[:, :3].T
    share = share * np.concatenate(
        [np.full(len(each.rows), MOVED_WEIGHT if each.kind == "moved" else 1) for each in observed]
    )

    def loss(factors: np.ndarray) -> float:
        given = rows[:, 3:], factors.reshape(2, -1)
        chance = doubt.corrected(confidence, *given) * (1 - doubt.doubt_of(*given))
        return -share @ np.log(np.where(is_right, chance, 1 - chance) + 1e-4) + RIDGE * factors @ factors

    return minimize(loss, doubt.FACTORS.ravel(), method="L-BFGS-B").x.reshape(2, -1)


def fit_parking(observed: list[Observed]) -> np.ndarray:
    """By the chance that the belief at the next trip's start gives to where the car is."""
    observed = [each for each in observed if each.places]

    def chance(each: Observed, rivals: float) -> float:
        is_rival = each.end.distances_m(*each.end.components[0][:2]) > RIGHT_M
        components = (
            one.scaled(rivals if far else 1) for one, far in zip(each.end.components, is_rival, strict=True)
        )
        belief = parking.with_places(parking.settled(each.end.holding(components), each.places), each.places)
        return belief.chance_near(each.truth.lat, each.truth.lon) + ELSEWHERE_IS_NEAR * belief.elsewhere

    def loss(change: np.ndarray) -> float:
        with patch.multiple(parking, **dict(zip(PARKING, now * np.exp(change), strict=True))):
            return (
                -sum(np.log(chance(each, np.exp(change[0])) + 1e-4) for each in observed)
                + RIDGE * change @ change
            )

    now = np.array([getattr(parking, name) for name in PARKING])
    bounds = [
        (None, -np.log(value) - 0.05 if name.endswith("SHARE") else None)
        for name, value in zip(PARKING, now, strict=True)
    ]
    options = {"eps": 0.02, "maxfun": 50}
    return now * np.exp(
        minimize(loss, np.zeros(len(now)), method="L-BFGS-B", bounds=bounds, options=options).x
    )


def fit_same_mistake(observed: list[Observed]) -> float:
    """By the chance that an ending gives to the truth, once the next trip has revised it."""

    def loss(chance: float) -> float:
        with patch.object(journal, "SAME_MISTAKE", chance):
            ends = (
                (each.legs[0].end_given(each.legs[1].start_given(each.legs[1].end)), each.truth)
                for each in observed
                if each.legs
            )
            return -sum(
                np.log(end.chance_near(truth.lat, truth.lon) + ELSEWHERE_IS_NEAR * end.elsewhere + 1e-4)
                for end, truth in ends
            )

    return min(np.arange(0, 0.5, 0.025), key=loss)


def observe_all(*, has_gyro: bool = False, every: int = 1) -> list[Observed]:
    forms(COUNTY), forms(TOWN)
    cars, drives = (
        logs("chains-fit")[::every],
        logs("town-fit")[:: every * len(logs("town-fit")) // SEARCHED_DRIVES],
    )
    with ProcessPoolExecutor(2) as pool:
        parts = [
            *pool.map(partial(observe_car, has_gyro=has_gyro), range(len(cars)), cars),
            *pool.map(partial(observe_moved, has_gyro=has_gyro), range(len(drives)), drives, drives[::-1]),
            *pool.map(partial(observe_search, has_gyro=has_gyro), range(len(drives)), drives),
        ]
    observed = [each for part in parts for each in part]
    for kind in dict.fromkeys(each.kind for each in observed):
        scores = [each.score for each in observed if each.kind == kind]
        print(kind, len(scores), summarise(scores) | honesty(scores))
    return observed


def main() -> None:
    observed = observe_all()
    errors_m = [haversine_m(*each.end.components[0][:2], each.truth.lat, each.truth.lon) for each in observed]
    # The median of a normal distribution on a plane is 1.18 standard deviations.
    print(f"PARKED_ERROR_M = {np.median([each for each in errors_m if each <= RIGHT_M]) / 1.18:.0f}")
    print("FACTORS =", fit_doubt(observed).round(2).tolist())
    print(f"SAME_MISTAKE = {fit_same_mistake(observed):.3g}")
    for name, value in zip(PARKING, fit_parking(observed), strict=True):
        print(f"{name} = {value:.3g}")


if __name__ == "__main__":
    main()
