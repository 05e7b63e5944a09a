"""Times both engines side by side, and shows how the live one scales with trip and map.

python benchmarks/speed.py DATA WORK
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import random
import sys
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pathing import RoadMap, Sample, Start, Tracker, build_map
from pathing.logs import read_log
from pathing.replay import ENGINES, follow
from pathing.roads.tags import RoadClass

Trip = tuple[Start, Sequence[Sample]]
EVERY_NTH_DRIVE = 15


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


def main(data: Path, work: Path) -> None:
    def open_map(source: str) -> RoadMap:
        work.mkdir(parents=True, exist_ok=True)
        build_map(data / "maps" / source, work / f"{source}.map")
        return RoadMap.open(work / f"{source}.map")

    town, city = open_map("ann-arbor.osm.gz"), open_map("porto.osm.pbf")
    logs = map(read_log, sorted((data / "drives/town-check").iterdir())[::EVERY_NTH_DRIVE])
    trips: list[Trip] = [(log.start(), log.samples) for log in logs]
    for engine in ENGINES:
        before_s = time.process_time()
        driven_s = sum(follow(town, *trip, engine)[0][-1].time_s for trip in trips)
        print(f"{engine}: {driven_s / (time.process_time() - before_s):.0f} times real time")
    times_ms = sample_times_ms(town, trips)
    print(f"ms a sample, median, 99th and most: {np.percentile(times_ms, [50, 99, 100]).round(2)}")

    # Ten drives end to end soon leave the true road, which keeps the frontier full: the costly case.
    joined: list[Sample] = []
    for _, samples in trips[:10]:
        began_s = joined[-1].time_s + 1 if joined else 0
        joined += [Sample(began_s + sample.time_s, sample.speed_kmh) for sample in samples]
    long_trip = (trips[0][0], joined)
    time_ratio = np.mean(sample_times_ms(town, [long_trip])) / np.mean(sample_times_ms(town, trips[:10]))
    long_mb, short_mb = peak_mb(town, long_trip), peak_mb(town, trips[0])
    print(f"ten times as long: time x{time_ratio:.2f}, memory x{long_mb / short_mb:.2f} ({long_mb:.1f} MB)")

    town_ms, city_ms = (sample_times_ms(roads, from_main_roads(roads, trips)) for roads in (town, city))
    print(f"Porto: time x{np.mean(city_ms) / np.mean(town_ms):.2f}, 99th {np.percentile(city_ms, 99):.2f} ms")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
