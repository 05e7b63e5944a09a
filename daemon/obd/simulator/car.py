"""A simulated car that drives a recorded log, and the frames that its control units send.

The drive begins at the first speed request. Past the log's end and between its trips, the ignition is off.
"""

import math
from array import array
from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

from pathing.logs import TRIP_GAP_S, Log

from ...base.clock import Clock
from ..replies import MOST_KMH, j1850_crc

# How long a logged speed stays good: inside the log, and after its last row.
HOLD_S, LAST_HOLD_S = 8.0, 0.5


class Protocol(NamedTuple):
    number: str
    description: str
    # One header for each control unit. A CAN frame goes on with its length, the others end in a checksum.
    headers: tuple[str, str]

    @property
    def is_can(self) -> bool:
        return "CAN" in self.description


PROTOCOLS = {
    "can11": Protocol("6", "ISO 15765-4 (CAN 11/500)", ("7E8", "7EA")),
    "can29": Protocol("7", "ISO 15765-4 (CAN 29/500)", ("18 DA F1 11", "18 DA F1 1D")),
    "iso9141": Protocol("3", "ISO 9141-2", ("48 6B 10", "48 6B 18")),
    "kwp": Protocol("5", "ISO 14230-4 (KWP FAST)", ("F1 10", "F1 18")),
    "j1850-pwm": Protocol("1", "SAE J1850 PWM", ("41 6B 10", "41 6B 18")),
    "j1850-vpw": Protocol("2", "SAE J1850 VPW", ("48 6B 10", "48 6B 18")),
}


class SimulatedCar:
    def __init__(self, log: Log, clock: Clock, protocol: str = "can11") -> None:
        self.protocol = PROTOCOLS[protocol]
        self._clock = clock
        # Columns, with NaN where unknown, take a fifth of the memory of the samples.
        self._times_s, self._speeds_kmh, self._yaws_dps = (
            array("d", (math.nan if value is None else value for value in map(attrgetter(name), log.samples)))
            for name in ("time_s", "speed_kmh", "yaw_dps")
        )
        self._began_s: float | None = None

    def elapsed_s(self) -> float:
        return 0.0 if self._began_s is None else self._clock.monotonic() - self._began_s

    def has_finished(self) -> bool:
        return self.elapsed_s() > self._times_s[-1] + LAST_HOLD_S

    def is_parked(self) -> bool:
        """Returns whether the log has ended, or is between two of its trips."""
        later = bisect_right(self._times_s, elapsed_s := self.elapsed_s())
        if later == len(self._times_s):
            return self.has_finished()
        before_s, after_s = self._times_s[later - 1], self._times_s[later]
        return after_s - before_s > TRIP_GAP_S and elapsed_s - before_s > LAST_HOLD_S

    def yaw_dps(self, from_s: float, to_s: float) -> float | None:
        """Returns the log's mean yaw rate between two moments of the drive."""
        last, turned_deg = len(self._times_s) - 1, 0.0
        at_s, to_s = from_s, max(to_s, from_s + 1e-6)
        while at_s < to_s:
            row = min(bisect_right(self._times_s, at_s), last)
            until_s = min(self._times_s[row], to_s) if at_s < self._times_s[last] else to_s
            if math.isnan(yaw_dps := self._yaws_dps[row]):
                return None
            turned_deg, at_s = turned_deg + yaw_dps * (until_s - at_s), until_s
        return round(turned_deg / (to_s - from_s), 3)

    def answer(self, request: str) -> bytes | None:
        if request == "0100":
            return bytes.fromhex("4100 00080000")  # speed is the only PID it has
        if request != "010D":
            return None
        if self._began_s is None:
            self._began_s = self._clock.monotonic()
        elapsed_s = self.elapsed_s()
        row = bisect_right(self._times_s, elapsed_s) - 1
        if math.isnan(speed_kmh := self._speeds_kmh[row]) or elapsed_s - self._times_s[row] > HOLD_S:
            return None
        return bytes([0x41, 0x0D, min(round(speed_kmh), MOST_KMH)])

    def frame(self, data: bytes, unit: int) -> list[str]:
        """Returns the hex words of a whole frame, as an adapter shows them with headers on."""
        protocol, header = self.protocol, self.protocol.headers[unit]
        if protocol.is_can:
            return f"{header} {len(data):02X} {data.hex(' ')}".upper().split()
        frame = bytes([0x80 + len(data)] * ("KWP" in protocol.description)) + bytes.fromhex(header) + data
        checksum = j1850_crc(frame) if "J1850" in protocol.description else sum(frame) & 0xFF
        return (frame + bytes([checksum])).hex(" ").upper().split()
