"""Times `pathingd track` beside the first release, and shows how tracking scales with the trip and the map.

python benchmarks/speed.py

Run it in a git checkout, from which it takes the first release.
"""

import os
import random
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from data import COUNTY, DATA, PORTO, WORK, logs, map_file, open_map

from pathing import RoadMap, Sample, Start, Tracker
from pathing.logs import read_log
from pathing.roads import RoadClass

Trip = tuple[Start, Sequence[Sample]]
FIRST_RELEASE = "9c48f80"
EVERY_NTH_DRIVE, TURNS = 5, 3


def cpu_s(environment: dict[str, str], *words: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-P", "-m", "pathingd", *map(str, words)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def side_by_side(paths: list[Path]) -> None:
    """The two take turns, so that a change in the machine's speed falls on both."""
    old, old_map = WORK / FIRST_RELEASE, WORK / f"{FIRST_RELEASE}.map"
    environment = {"PYTHONPATH": str(old)}
    if not old_map.exists():
        old.mkdir(parents=True, exist_ok=True)
        for folder, package in (("pathing", "pathing"), ("daemon", "pathingd")):
            archive = ["git", "archive", f"--prefix={package}/", f"{FIRST_RELEASE}:{folder}"]
            files = subprocess.check_output(archive, cwd=Path(__file__).parents[1])
            subprocess.run(["tar", "x", "-C", old], input=files, check=True)
        cpu_s(environment, "map", "build", DATA / "maps" / COUNTY, "-o", old_map)
    versions, spent_s = ((environment, old_map), ({}, map_file(COUNTY))), np.zeros(2)
    for turn in range(TURNS):
        spent_s += [
            cpu_s(own, "track", *paths[turn::TURNS], "--map", roads, "-o", WORK / "out")
            for own, roads in versions
        ]
    before, now = sum(read_log(path).samples[-1].time_s for path in paths) / spent_s
    print(f"times real time: {now:.0f}; {FIRST_RELEASE}: {before:.0f}; so {now / before:.2f} times as fast")


def sample_times_ms(roads: RoadMap, trips: Sequence[Trip]) -> list[float]:
    times_ms = []
    for start, samples in trips:
        tracker = Tracker(roads, start)
        for sample in samples:
            before_s = time.process_time()
            tracker.update(sample)
            times_ms.append(1000 * (time.process_time() - before_s))
    return times_ms


def peak_mb(roads: RoadMap, trip: Trip) -> float:
    tracemalloc.start()
    tracker = Tracker(roads, trip[0])
    for sample in trip[1]:
        tracker.update(sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def from_main_roads(roads: RoadMap, trips: Sequence[Trip]) -> list[Trip]:
    """The same speeds from random starts: there are no real drives for every map."""
    cells = np.flatnonzero(roads.edge_class[roads.cell_edge] == RoadClass.SECONDARY)
    chosen = random.Random(0).choices(cells.tolist(), k=len(trips))
    starts = [Start(float(roads.cell_lat[cell]), float(roads.cell_lon[cell])) for cell in chosen]
    return [(start, samples) for start, (_, samples) in zip(starts, trips, strict=True)]


def main() -> None:
    paths = logs("county-check")[::EVERY_NTH_DRIVE]
    side_by_side(paths)
    county, city = open_map(COUNTY), open_map(PORTO)
    trips: list[Trip] = [(log.start(), log.samples) for log in map(read_log, paths[::6])]
    times_ms = sample_times_ms(county, trips)
    print(
        f"ms a sample, mean {np.mean(times_ms):.2f}; 99th and most: {np.percentile(times_ms, [99, 100]).round(2)}"
    )

    # Drives end to end soon leave the true road, which keeps the frontier full: the costly case.
    joined: list[Sample] = []
    for _, samples in trips:
        began_s = joined[-1].time_s + 1 if joined else 0
        joined += [Sample(began_s + sample.time_s, sample.speed_kmh) for sample in samples]
    long_trip = (trips[0][0], joined)
    time_ratio = np.mean(sample_times_ms(county, [long_trip])) / np.mean(times_ms)
    long_mb, short_mb = peak_mb(county, long_trip), peak_mb(county, trips[0])
    print(f"{len(trips)} drives as one: time x{time_ratio:.2f}, {long_mb:.1f} MB against {short_mb:.1f} MB")

    county_ms, city_ms = (sample_times_ms(roads, from_main_roads(roads, trips)) for roads in (county, city))
    print(f"Porto against the county: time x{np.mean(city_ms) / np.mean(county_ms):.2f}")


if __name__ == "__main__":
    main()
