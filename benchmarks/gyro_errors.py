"""Measures real gyroscopes against GPS: python benchmarks/gyro_errors.py"""

from functools import cache

import numpy as np
from data import logs

from pathing.logs import read_log
from pathing.training.simulated_gyro import DRIFT_LEGS, Recording, measured


@cache
def recordings() -> list[Recording]:
    return list(filter(None, map(measured, map(read_log, logs("gyro")))))


if __name__ == "__main__":
    scales, biases_dps, strays_dps, stills_dps = zip(*recordings(), strict=True)
    drifts = [
        np.convolve(each, np.ones(DRIFT_LEGS), "valid") for each in strays_dps if len(each) > DRIFT_LEGS
    ]
    print(
        f"{len(scales)} recordings; scale: deviation {np.std(scales):.3f}, {min(scales):.3f} to {max(scales):.3f}"
    )
    print(f"bias: deviation {np.std(biases_dps):.2f}, most {max(np.abs(biases_dps)):.2f} degrees a second")
    print(f"at a standstill: {np.percentile(np.abs(np.concatenate(stills_dps)), 68):.2f} degrees a second")
    print(f"drift from GPS in a minute: {np.percentile(np.abs(np.concatenate(drifts)), 68):.1f} degrees")
