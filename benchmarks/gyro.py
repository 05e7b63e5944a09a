"""Measures tracking with a gyroscope: python benchmarks/gyro.py [ROW...]

Only in Kingston is the gyroscope real. Elsewhere it is SIMULATED, with the errors of real ones.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from accuracy import report, score_outage
from chains import ANN_ARBOR, DOOR_TO_DOOR, score_car
from data import CHECK_SETS, NEW_JERSEY, TOWN, logs, map_file, open_map
from gyro_errors import recordings

from pathing import Vehicle
from pathing.estimate.replay import replay
from pathing.logs import Log, read_log
from pathing.reports.scoring import DriveScore, score_drive
from pathing.training.chains import Setting
from pathing.training.simulated_gyro import with_yaw

MAPS = {name: CHECK_SETS[name] for name in ("county-check", "ring-check", "san-francisco")} | {
    "new-jersey": NEW_JERSEY,
    "kingston": "kingston.osm.pbf",
    "search": TOWN,
}
CHAINS = {
    "new-jersey-chain": (DOOR_TO_DOOR, Setting(has_wifi=True)),
    "chains": (ANN_ARBOR, Setting()),
}


def read(path: Path) -> Log:
    log = read_log(path)
    return log if log.samples[-1].yaw_dps is not None else with_yaw(log, path.name, recordings())


def score(row: str, path: Path) -> DriveScore:
    log = read(path)
    vehicle = Vehicle(open_map(MAPS[row]), None if row == "search" else log.start())
    return score_drive(list(replay(vehicle, log.samples)), log.fixes)


def main(rows: list[str]) -> None:
    recordings(), list(map(map_file, MAPS.values()))
    with ProcessPoolExecutor(2) as pool:
        for row in rows or [*MAPS, "outage", *CHAINS]:
            if row in CHAINS:
                (name, source), setting = CHAINS[row]
                cars = pool.map(partial(score_car, source, setting, has_gyro=True), logs(name))
                report(row, [trip[0] for car in cars for trip in car])
            elif row == "outage":
                report(
                    row, list(filter(None, pool.map(partial(score_outage, read=read), logs("town-check"))))
                )
            else:
                report(
                    row, list(pool.map(partial(score, row), logs("town-check" if row == "search" else row)))
                )


if __name__ == "__main__":
    main(sys.argv[1:])
