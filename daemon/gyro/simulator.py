"""Plays a log's yaw rates: straight into the daemon, or as a folder like the kernel's for an IIO device."""

import math
import os
from contextlib import ExitStack
from pathlib import Path

from ..base.clock import Clock
from ..obd.simulator.car import SimulatedCar
from . import YawSource

# As an MPU-6050 has them by default, in radians a second and m/s² for each count.
RATE_SCALE, GRAVITY_SCALE, GRAVITY_MS2 = 0.001064724, 0.000598, 9.81
# It is mounted aslant and upside down.
UP = (0.48, -0.36, -0.8)
PERIOD_S = 0.05


class ReplayedGyro(YawSource):
    def __init__(self, car: SimulatedCar) -> None:
        self._car, self._asked_s = car, 0.0

    def mean_dps(self) -> float | None:
        from_s, self._asked_s = self._asked_s, self._car.elapsed_s()
        yaw_dps = self._car.yaw_dps(from_s, self._asked_s)
        self.problem = "the replayed log has no yaw_dps here; remove [gyro]" if yaw_dps is None else None
        return yaw_dps


class SimulatedDevice:
    def __init__(self, folder: Path, up: tuple[float, float, float] = UP) -> None:
        self.up, self._files = up, ExitStack()
        folder.mkdir(parents=True, exist_ok=True)
        attributes = {"name": "simulated", "in_anglvel_scale": RATE_SCALE, "in_accel_scale": GRAVITY_SCALE}
        for name, value in attributes.items():
            (folder / name).write_text(f"{value}\n")
        self._raw = [
            self._files.enter_context((folder / f"in_{kind}_{axis}_raw").open("wb", 0)).fileno()
            for kind in ("anglvel", "accel")
            for axis in "xyz"
        ]
        self._remainders = [0.0] * len(self._raw)
        self.show(0)

    def show(self, yaw_dps: float) -> None:
        """Writes the raw values for a yaw rate. Rounding errors carry over, as a real sensor's noise averages them."""
        sizes = (-math.radians(yaw_dps) / RATE_SCALE, GRAVITY_MS2 / GRAVITY_SCALE)
        for at, value in enumerate(size * part for size in sizes for part in self.up):
            count = round(value + self._remainders[at])
            self._remainders[at] += value - count
            # In place and at one width, since the reader keeps the file open.
            os.pwrite(self._raw[at], b"%7d\n" % count, 0)

    def close(self) -> None:
        self._files.close()

    async def play(self, car: SimulatedCar, clock: Clock) -> None:
        while True:
            self.show(car.yaw_dps(car.elapsed_s(), car.elapsed_s() + PERIOD_S) or 0)
            await clock.sleep(PERIOD_S)
