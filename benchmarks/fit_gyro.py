"""Fits the calibration with a gyroscope: python benchmarks/fit_gyro.py

It writes pathing/model/yaw_calibration.json, and prints the factors for pathing/estimate/doubt.py. The gyroscope is
SIMULATED, with the errors of real ones. Most drives are on a map with flaws, since the weights have seen these cars.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from data import COUNTY, logs, open_map
from fit_chains import fit_doubt, observe_all
from gyro_errors import recordings, with_yaw

from pathing import RoadMap, StartError
from pathing.logs import read_log
from pathing.model.yaw_calibration import FILE, yaw_layers
from pathing.training.drives import Drive
from pathing.training.map_forms import MapForms
from pathing.training.observing import Observed, observe
from pathing.weights.file import shipped_weights, stored_layers

EVERY_DRIVE, EVERY_CAR = 11, 3
# One gyroscope in so many is mirrored, and one is loose.
FAULTY_EVERY, LOOSE_DPS = 40, 5.0


@cache
def forms() -> list[RoadMap]:
    return [open_map(COUNTY), *MapForms(open_map(COUNTY), np.random.default_rng(0), 0).flawed]


def observe_drive(number: int, path: Path) -> Observed | None:
    log = with_yaw(read_log(path), path.name)
    readings = np.array([(each.time_s, each.speed_kmh, each.yaw_dps) for each in log.samples], float)
    readings = readings[~np.isnan(readings[:, 1])]
    if number % FAULTY_EVERY == 0:
        readings[:, 2] *= -1
    elif number % FAULTY_EVERY == 1:
        readings[:, 2] += np.random.default_rng(number).normal(0, LOOSE_DPS, len(readings))
    drive = replace(Drive.from_log(log, "", 0), readings=readings)
    try:
        return observe(drive, forms()[number % len(forms())], shipped_weights())
    except StartError:
        return None


def fitted(observed: list[Observed]) -> str:
    from pathing.training.calibrating import fit_layers

    kinds = ("live", "hindsight")
    layers = {
        kind: stored_layers(fit_layers([getattr(each, kind) for each in observed], 0)) for kind in kinds
    }
    return json.dumps(layers, separators=(",", ":")) + "\n"


def main() -> None:
    forms(), recordings()
    paths = logs("county-fit")[::EVERY_DRIVE]
    with ProcessPoolExecutor(2) as pool:
        observed = list(filter(None, pool.map(observe_drive, range(len(paths)), paths, chunksize=4)))
        # JAX's threads would not survive the next fork of this process.
        FILE.write_text(pool.submit(fitted, observed).result())
    yaw_layers.cache_clear()
    print("YAW_FACTORS =", fit_doubt(observe_all(has_gyro=True, every=EVERY_CAR)).round(2).tolist())


if __name__ == "__main__":
    main()
