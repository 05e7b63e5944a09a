"""A simulated driver, who shares no code or numbers with the engine that follows."""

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


def _course(town: Town, corners: Sequence[Corner], chance: random.Random) -> tuple[Floats, Floats, Floats]:
    """For each metre: where it is, the speed wished for there, and the seconds waited there."""
    points, wished_ms, waits_s = list[Floats](), list[float](), list[float]()
    for begin, end in pairwise(corners):
        street = town.edges[begin, end]
        shape = np.array(street["points"])
        along_m = np.concatenate([[0], np.hypot(*np.diff(shape, axis=0).T).cumsum()])
        metres = round(along_m[-1])
        points.append(np.stack([np.interp(np.arange(metres), along_m, axis) for axis in shape.T], axis=1))
        wished_ms += [street["limit_kmh"] / 3.6 * chance.gauss(1, 0.06)] * metres
        waits_s += [0] * metres
        if street["stop"]:
            waits_s[-STOP_LINE_M] = chance.uniform(0.5, 4)
        elif town.nodes[end]["signal"] and chance.random() < RED_CHANCE:
            queue_m = CAR_LENGTH_M * int(chance.expovariate(0.7))
            waits_s[-min(STOP_LINE_M + queue_m, metres)] = chance.uniform(5, 35)
    return np.concatenate(points), np.array(wished_ms), np.array(waits_s)


def _turn_per_m(heading: Floats, reach_m: int) -> Floats:
    padded = np.pad(heading, reach_m, "edge")
    return np.asarray((padded[2 * reach_m :] - padded[: -2 * reach_m]) / (2 * reach_m))


def drive(town: Town, corners: Sequence[Corner], seed: int = 0, *, with_gyro: bool = False) -> Log:
    """One noisy speed and one true position a second, from rest to rest."""
    chance = random.Random(seed)
    points, speed_ms, waits_s = _course(town, corners, chance)
    east, north = np.gradient(points, axis=0).T
    heading = np.unwrap(np.arctan2(east, north))
    curvature = np.maximum(
        _turn_per_m(heading, KERB_CORNER_M), -_turn_per_m(heading, CROSSING_CORNER_M)
    ).clip(min=0)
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
    scale = 3.6 * chance.gauss(1, SPEEDOMETER_ERROR)
    samples, fixes = [], []
    for second, speed, *point in zip(seconds.tolist(), speeds, easts, norths, strict=True):
        noise_kmh = chance.gauss(0, SPEED_NOISE_KMH) if speed else 0
        samples.append(Sample(second, round(max(speed * scale + noise_kmh, 0), 1)))
        fixes.append(Fix(second, *to_degrees((point[0], point[1]))))
    if with_gyro:
        heading_deg = np.degrees(np.convolve(np.pad(heading, KERB_CORNER_M, "edge"), ROUNDING, "valid"))
        turned_deg = np.interp(seconds, times_s, heading_deg.repeat(2)) * chance.gauss(1, GYRO_SCALE_ERROR)
        bias_dps, rates_dps = (
            chance.gauss(0, GYRO_BIAS_DPS),
            np.diff(turned_deg, prepend=turned_deg[0]).tolist(),
        )
        samples = [
            replace(sample, yaw_dps=round(rate_dps + chance.gauss(bias_dps, GYRO_NOISE_DPS), 3))
            for sample, rate_dps in zip(samples, rates_dps, strict=True)
        ]
    return Log(tuple(samples), tuple(fixes))


def choose_route(town: Town, seed: int = 0) -> list[Corner]:
    """Nearly the fastest way between two corners a few kilometres apart."""
    chance = random.Random(seed)
    seconds = {
        (begin, end): street["length_m"] / street["limit_kmh"] * 3.6 * chance.uniform(0.9, 1.1)
        + 8 * street["stop"]
        for begin, end, street in town.edges(data=True)
    }
    while True:
        origin, goal = chance.sample(sorted(town), 2)
        route: list[Corner] = nx.shortest_path(town, origin, goal, lambda begin, end, _: seconds[begin, end])
        if TRIP_M[0] <= nx.path_weight(town, route, "length_m") <= TRIP_M[1]:
            return route


def simulate_trip(town: Town, seed: int = 0, *, with_gyro: bool = False) -> Log:
    return drive(town, choose_route(town, seed), seed, with_gyro=with_gyro)


def write_log(log: Log, path: Path) -> None:
    path.write_text("".join(["# simulated drive\n", *plain_lines(log)]))
