"""Samples the gyroscope in a thread, and gives the mean yaw rate from one speed to the next."""

import math
import random
import threading
from contextlib import ExitStack

from ..base.clock import Clock
from ..config import GyroConfig
from ..obd.adapter import Adapter
from . import YawSource
from .iio import Axes, GyroError, explain, find_accelerometer, find_gyroscope
from .simulator import ReplayedGyro
from .vertical import Vertical

# The pauses vary by this share, or an engine's vibration at the same rate would look like turning.
RATE_HZ, DITHER = 25.0, 0.4
LEAST_RATE_HZ = 8.0
GRAVITY_EVERY_S, RETRY_S = 0.5, 3.0
# A reading is valid for FRESH_S. When nobody has asked for one for IDLE_S, the sensor is left alone.
FRESH_S, IDLE_S = 0.5, 10.0
TOO_SLOW = (
    "the gyroscope answers too slowly for sharp turns; raise its sampling_frequency, as the manual shows"
)
HANGS = "the gyroscope has stopped answering; check its wires"


class GyroReader(YawSource):
    """Reads an IIO gyroscope in a thread. `poll` does the thread's work once, and may block."""

    def __init__(self, config: GyroConfig, clock: Clock) -> None:
        self.rate_hz = RATE_HZ
        self._config, self._clock = config, clock
        self._files, self._lock = ExitStack(), threading.Lock()
        self._is_wanted, self._is_closed = threading.Event(), threading.Event()
        self._sensors: tuple[Axes, Axes, Vertical] | None = None
        self._read_s = self._gravity_s = self._asked_s = self._wanted_s = -math.inf
        self._latest_dps = self._turned_deg = self._covered_s = 0.0

    @property
    def is_loose(self) -> bool:
        sensors = self._sensors  # the thread may drop them
        return bool(sensors and sensors[2].has_moved)

    def start(self) -> None:
        # A read that hangs in the driver must not keep the daemon from stopping.
        threading.Thread(target=self._run, name="gyro", daemon=True).start()

    def close(self) -> None:
        self._is_closed.set()
        self._is_wanted.set()

    def mean_dps(self) -> float | None:
        now_s = self._clock.monotonic()
        with self._lock:
            turned_deg, covered_s, self._turned_deg, self._covered_s = self._turned_deg, self._covered_s, 0, 0
            if (elapsed_s := now_s - self._asked_s) > IDLE_S:
                self._wanted_s = now_s
            self._asked_s = now_s
        self._is_wanted.set()
        if now_s - max(self._read_s, self._wanted_s) > RETRY_S:
            self.problem = self.problem or HANGS
        if now_s - self._read_s > FRESH_S or covered_s < elapsed_s - FRESH_S:
            return None
        return round(turned_deg / covered_s if covered_s else self._latest_dps, 3)

    def poll(self) -> bool:
        """Takes one reading, and returns whether the device could be read."""
        try:
            self._read()
        except (GyroError, OSError, ValueError) as error:
            self.problem = str(error) if isinstance(error, GyroError) else explain(error)
            self._sensors = None
            self._files.close()
        return self._sensors is not None

    def _read(self) -> None:
        if self._sensors is None:
            folder = find_gyroscope(self._config.device or "")
            gravity = Axes(find_accelerometer(folder), "accel", self._files)
            self._sensors = Axes(folder, "anglvel", self._files), gravity, Vertical(gravity.read())
        rates, gravity, vertical = self._sensors
        yaw_dps, now_s = vertical.yaw_dps(rates.read()), self._clock.monotonic()
        yaw_dps *= -1 if self._config.mirrored else 1
        if now_s >= self._gravity_s + GRAVITY_EVERY_S:
            vertical.take(gravity.read(), min(now_s - self._gravity_s, 2 * GRAVITY_EVERY_S))
            self._gravity_s = now_s
        if 0 < (elapsed_s := now_s - self._read_s) < IDLE_S / 5:
            self.rate_hz = 1 / (0.9 / self.rate_hz + 0.1 * elapsed_s)
        self.problem = vertical.problem or (TOO_SLOW if self.rate_hz < LEAST_RATE_HZ else None)
        with self._lock:
            if elapsed_s <= 2 * FRESH_S and not self.problem:
                self._turned_deg += (yaw_dps + self._latest_dps) / 2 * elapsed_s
                self._covered_s += elapsed_s
            self._latest_dps, self._read_s = yaw_dps, now_s

    def _run(self) -> None:
        with self._files:
            while not self._is_closed.is_set():
                pause_s = random.uniform(1 - DITHER, 1 + DITHER) / RATE_HZ if self.poll() else RETRY_S
                self._is_closed.wait(self._clock.real_s(pause_s))
                if self._clock.monotonic() - self._asked_s > IDLE_S:
                    self._is_wanted.clear()
                    if not self._is_closed.is_set():
                        self._is_wanted.wait()


def yaw_source(config: GyroConfig, adapter: Adapter) -> YawSource | None:
    """Returns the configured source of yaw rates, on the adapter's clock. The caller must close it."""
    if config.device is None:
        return None
    if adapter.replayed_car:
        return ReplayedGyro(adapter.replayed_car)
    (reader := GyroReader(config, adapter.clock)).start()
    return reader
