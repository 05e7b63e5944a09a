"""A simulated driver, who shares no code or numbers with the engine that tracks the car."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np

from pathing import Fix, Sample
from pathing.base import Floats
from pathing.logs import Log, plain_lines

from .town import Corner, Town, to_degrees

ACCELERATION_MS2, BRAKING_MS2, SIDEWAYS_MS2 = 1.3, 1.5, 2.2
# A corner is rounded off over this many metres either side: to the right, and to the left, across the other lane.
KERB_CORNER_M, CROSSING_CORNER_M = 10, 16
CRAWL_MS = 0.5
RED_CHANCE, CAR_LENGTH_M, STOP_LINE_M = 0.5, 7, 12
SPEEDOMETER_ERROR, SPEED_NOISE_KMH = 0.01, 0.4
GYRO_SCALE_ERROR, GYRO_BIAS_DPS, GYRO_NOISE_DPS = 0.025, 0.5, 0.15
ROUNDING = np.full(2 * KERB_CORNER_M + 1, 1 / (2 * KERB_CORNER_M + 1))
TRIP_M = (3000, 4500)


def _course(town: Town, corners: Sequence[Corner], rng: random.Random) -> tuple[Floats, Floats, Floats]:
    """Returns the position, the target speed and the seconds of waiting for each metre of the route."""
    points, target_ms, waits_s = list[Floats](), list[float](), list[float]()
    for begin, end in pairwise(corners):
        street = town.edges[begin, end]
        shape = np.array(street["points"])
        along_m = np.concatenate([[0], np.hypot(*np.diff(shape, axis=0).T).cumsum()])
        metres = round(along_m[-1])
        points.append(np.stack([np.interp(np.arange(metres), along_m, axis) for axis in shape.T], axis=1))
        target_ms += [street["limit_kmh"] / 3.6 * rng.gauss(1, 0.06)] * metres
        waits_s += [0] * metres
        if street["stop"]:
            waits_s[-STOP_LINE_M] = rng.uniform(0.5, 4)
        elif town.nodes[end]["signal"] and rng.random() < RED_CHANCE:
            queue_m = CAR_LENGTH_M * int(rng.expovariate(0.7))
            waits_s[-min(STOP_LINE_M + queue_m, metres)] = rng.uniform(5, 35)
    return np.concatenate(points), np.array(target_ms), np.array(waits_s)


def _turn_per_m(heading: Floats, reach_m: int) -> Floats:
    padded = np.pad(heading, reach_m, "edge")
    return np.asarray((padded[2 * reach_m :] - padded[: -2 * reach_m]) / (2 * reach_m))


def drive(town: Town, corners: Sequence[Corner], seed: int = 0, *, with_gyro: bool = False) -> Log:
    """Simulates a drive from rest to rest, with one noisy speed and one true position a second."""
    rng = random.Random(seed)
    points, speed_ms, waits_s = _course(town, corners, rng)
    east, north = np.gradient(points, axis=0).T
    heading = np.unwrap(np.arctan2(east, north))
    right, left = _turn_per_m(heading, KERB_CORNER_M), -_turn_per_m(heading, CROSSING_CORNER_M)
    curvature = np.maximum(right, left).clip(min=0)
    speed_ms = np.minimum(speed_ms, np.sqrt(SIDEWAYS_MS2 / (curvature + 1e-6)))
    waits_s[[0, -1]] = 3
    speed_ms[waits_s > 0] = CRAWL_MS
    for direction, rate_ms2 in ((1, ACCELERATION_MS2), (-1, BRAKING_MS2)):
        for before, here in pairwise(range(len(speed_ms))[::direction]):
            speed_ms[here] = min(speed_ms[here], math.sqrt(speed_ms[before] ** 2 + 2 * rate_ms2))

    # Each metre has a time of arrival and one of departure.
    speed_ms[waits_s > 0] = 0
    travel_s = np.concatenate([[0], 2 / np.maximum(speed_ms[:-1] + speed_ms[1:], CRAWL_MS)])
    times_s = np.stack([travel_s, waits_s], axis=1).ravel().cumsum()
    seconds = np.arange(int(times_s[-1]) + 1.0)
    speeds, easts, norths = (
        np.interp(seconds, times_s, each.repeat(2)).tolist() for each in (speed_ms, *points.T)
    )
    scale = 3.6 * rng.gauss(1, SPEEDOMETER_ERROR)
    samples, fixes = [], []
    for second, speed, *point in zip(seconds.tolist(), speeds, easts, norths, strict=True):
        noise_kmh = rng.gauss(0, SPEED_NOISE_KMH) if speed else 0
        samples.append(Sample(second, round(max(speed * scale + noise_kmh, 0), 1)))
        fixes.append(Fix(second, *to_degrees((point[0], point[1]))))
    if with_gyro:
        heading_deg = np.degrees(np.convolve(np.pad(heading, KERB_CORNER_M, "edge"), ROUNDING, "valid"))
        turned_deg = np.interp(seconds, times_s, heading_deg.repeat(2)) * rng.gauss(1, GYRO_SCALE_ERROR)
        bias_dps = rng.gauss(0, GYRO_BIAS_DPS)
        rates_dps = np.diff(turned_deg, prepend=turned_deg[0]).tolist()
        samples = [
            replace(sample, yaw_dps=round(rate_dps + rng.gauss(bias_dps, GYRO_NOISE_DPS), 3))
            for sample, rate_dps in zip(samples, rates_dps, strict=True)
        ]
    return Log(tuple(samples), tuple(fixes))


def choose_route(town: Town, seed: int = 0) -> list[Corner]:
    """Returns a nearly fastest route between two random corners a few kilometres apart."""
    rng = random.Random(seed)
    seconds = {
        (begin, end): street["length_m"] / street["limit_kmh"] * 3.6 * rng.uniform(0.9, 1.1)
        + 8 * street["stop"]
        for begin, end, street in town.edges(data=True)
    }
    while True:
        origin, goal = rng.sample(sorted(town), 2)
        route: list[Corner] = nx.shortest_path(town, origin, goal, lambda begin, end, _: seconds[begin, end])
        if TRIP_M[0] <= nx.path_weight(town, route, "length_m") <= TRIP_M[1]:
            return route


def simulate_trip(town: Town, seed: int = 0, *, with_gyro: bool = False) -> Log:
    return drive(town, choose_route(town, seed), seed, with_gyro=with_gyro)


def write_log(log: Log, path: Path) -> None:
    path.write_text("".join(["# simulated drive\n", *plain_lines(log)]))
