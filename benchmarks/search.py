"""Measures what the search for a lost car costs: python benchmarks/search.py

On Porto the speeds are from another town, so the car is never truly found. Each row runs in a process of its own.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from data import PORTO, TOWN, logs, map_file, open_map

from pathing import Start, Vehicle
from pathing.logs import read_log
from pathing.vehicle import Restart, TripStart

ROWS = {
    "Porto, no start": (PORTO, "none"),
    "Porto, a start in doubt": (PORTO, "doubted"),
    "the town, no start": (TOWN, "none"),
    "the town, its true start": (TOWN, "true"),
}


def measure(source: str, start: str) -> None:
    roads, rows = open_map(source), []
    middle = Start(*(float(np.median(axis[::1000])) for axis in (roads.cell_lat, roads.cell_lon)))
    for log in map(read_log, logs("town-check")[::30]):
        vehicle = Vehicle(roads, {"none": None, "doubted": middle, "true": log.start()}[start])
        if start == "doubted":
            vehicle.take(Restart())
        vehicle.take(TripStart())
        elsewhere, before = vehicle.state.trip.tracker.belief.elsewhere, log.samples[0]
        for sample in log.samples:
            began_s = time.process_time()
            vehicle.update(sample)
            rows.append(
                (
                    elsewhere.chance >= 0.25 or bool(elsewhere.grid),
                    sample.time_s - before.time_s,
                    time.process_time() - began_s,
                )
            )
            before = sample
    is_searching, driven_s, spent_s = np.array(rows).T
    for name, chosen in (("searching", is_searching > 0), ("not searching", is_searching == 0)):
        if chosen.any():
            rate = driven_s[chosen].sum() / spent_s[chosen].sum()
            print(
                f"  {name}: {rate:.0f} times real time, longest sample {1000 * spent_s[chosen].max():.0f} ms"
            )
    peak_kb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(f"  peak memory: {peak_kb * 1.024e-3:.0f} MB")


def main() -> None:
    for name, (source, start) in ROWS.items():
        map_file(source)
        print(name, flush=True)
        subprocess.run([sys.executable, __file__, source, start], check=True)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
