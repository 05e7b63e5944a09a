"""A SIMULATED month of trips with adapter faults, GPS loss, broker outages and kills.

python benchmarks/soak_month.py [DAYS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))

from pathing import build_map
from pathingd.demo.town import generate_town, write_osm
from soak import check, soak


def main(days: int = 30) -> None:
    logging.disable(logging.WARNING)  # every fault is reported
    with TemporaryDirectory() as folder:
        write_osm(town := generate_town(), Path(folder, "town.osm"))
        build_map(Path(folder, "town.osm"), Path(folder, "town.map"))
        outcome = soak(town, Path(folder, "town.map"), Path(folder), days)
    print(f"{len(outcome.driven_m)} trips driven, {len(outcome.ended)} delivered, {outcome.kills} kills")
    print("trip, objects, tasks, file handles, resident MB, store MB (cap 1)")
    for number, (*counts, resident, stored) in list(enumerate(outcome.usage, 1))[2::10]:
        print(number, *counts, f"{resident / 1e6:.0f} {stored / 1e6:.2f}")
    check(outcome)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
