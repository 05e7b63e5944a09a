"""A SIMULATED year of one car with no GPS and its home named: python benchmarks/year.py [DAYS]

Every ninth trip the readings stop for good part of the way along, and every twentieth is driven with the Pi off.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))

from chained_trips import FAILS_EVERY, HOME, daily_drives
from pathing import RoadMap, Start, Vehicle, build_map
from pathing.estimate.replay import replay
from pathing.vehicle import TripStart
from pathingd.demo.town import generate_town, to_degrees, write_osm
from support import metres_between

UNSEEN_EVERY, REPORT_EVERY = 20, 100


def main(folder: Path, days: int = 365) -> None:
    write_osm(town := generate_town(), folder / "town.osm")
    build_map(folder / "town.osm", folder / "town.map")
    home = Start(*to_degrees(town.nodes[HOME]["point"]))
    vehicle, rows = Vehicle(RoadMap.open(folder / "town.map"), home, places=[home]), []
    for number, log in enumerate(daily_drives(town, days), 1):
        if number % UNSEEN_EVERY:
            samples = log.samples[: len(log.samples) // (1 if number % FAILS_EVERY else 3)]
            began_s = time.process_time()
            vehicle.take(TripStart())
            learnt_s = time.process_time()
            list(replay(vehicle, samples))
            vehicle.park()
            end, per_sample_s = vehicle.past_trips()[-1].end, (time.process_time() - learnt_s) / len(samples)
            is_right = metres_between(end, log.fixes[-1]) <= 250
            rows.append(
                (is_right, end.confidence >= 0.9 and not is_right, 1000 * per_sample_s, learnt_s - began_s)
            )
        if number % REPORT_EVERY == 0:
            vehicle.save(folder / "car")
            belief_kb = len(json.dumps(vehicle.state.snapshot().stored())) / 1000
            resident_mb = (
                int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
            )
            print(
                "trip {}: {:.2f} end right, {:.2f} sure and wrong; {:.2f} ms a sample, {:.2f} s to learn;".format(
                    number, *np.mean(rows, axis=0)
                ),
                f"{resident_mb:.0f} MB in memory; belief {belief_kb:.0f} kB,",
                f"with all that was learnt {(folder / 'car').stat().st_size / 1e6:.1f} MB",
                flush=True,
            )
            rows.clear()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), *map(int, sys.argv[1:]))
