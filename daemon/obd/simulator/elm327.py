"""A simulated ELM327 on an 11-bit CAN car that drives a recorded log.

The drive begins at the first speed request. Past the log's end, the ignition is off.
"""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from pathing.logs import Log

from ..clock import Clock

BANNER = "ELM327 v1.5"
CAN_11_BIT, ECU = "6", "7E8"
SETTING_LATENCY_S, REQUEST_LATENCY_S, RESET_LATENCY_S, SEARCH_LATENCY_S = 0.002, 0.03, 0.5, 0.3
# Without a count of answers to expect, an adapter waits this much longer for more.
MORE_ANSWERS_LATENCY_S = 0.05
# How long a logged speed stays good: inside the log, and after its last row.
HOLD_S, LAST_HOLD_S = 8.0, 0.5
MAX_COMMAND_BYTES = 64
SWITCHES = {"E": "echo", "H": "headers", "L": "linefeeds", "S": "spaces"}
# Accepted, and without effect on this car.
HARMLESS = re.compile(r"AT[012]|ST[0-9A-F]{2}|M[01]|CAF1|AL|NL|AR|SH7(DF|E0)")


@dataclass(slots=True)
class Settings:
    echo: bool = True
    headers: bool = False
    linefeeds: bool = False
    spaces: bool = True
    protocol: str = "0"
    has_found_car: bool = False


class SimulatedAdapter:
    def __init__(self, log: Log, clock: Clock) -> None:
        self._samples, self._clock = log.samples, clock
        self._times_s = [sample.time_s for sample in log.samples]
        self._settings = Settings()
        self._began_s: float | None = None
        self._typed, self._last_command = b"", ""

    def has_finished(self) -> bool:
        return self._elapsed_s() > self._times_s[-1] + LAST_HOLD_S

    async def answer(self, data: bytes, write: Callable[[bytes], object]) -> None:
        """Take bytes from the client, and write what the adapter would."""
        *commands, typed = (self._typed + data).split(b"\r")
        self._typed = typed[-MAX_COMMAND_BYTES:]
        for raw in commands:
            if self._settings.echo:
                write(raw + b"\r")
            command = "".join(raw.decode("ascii", "replace").upper().split()) or self._last_command
            self._last_command = command
            latency_s, lines = self._setting(command[2:]) if command[:2] == "AT" else self._request(command)
            await self._clock.sleep(latency_s)
            end = "\r\n" if self._settings.linefeeds else "\r"
            write(end.join([*lines, "", ">"]).encode())

    def _elapsed_s(self) -> float:
        return 0.0 if self._began_s is None else self._clock.monotonic() - self._began_s

    def _setting(self, command: str) -> tuple[float, list[str]]:
        settings, answer = self._settings, "OK"
        automatic = settings.protocol == "0"
        number = CAN_11_BIT if settings.has_found_car else settings.protocol
        described = "ISO 15765-4 (CAN 11/500)" if number == CAN_11_BIT else ""
        facts = {
            "I": BANNER,
            "@1": "elastic-pathing simulated adapter",
            "RV": "12.4V" if self.has_finished() else "14.1V",
            "DPN": "A" * automatic + number,
            "DP": ", ".join(filter(None, ["AUTO" * automatic, described])),
        }
        if command in ("Z", "WS"):
            self._settings = Settings()
            return RESET_LATENCY_S, ["", "", BANNER]
        if command in facts:
            answer = facts[command]
        elif command == "D":
            self._settings = Settings()
        elif command == "PC":
            settings.has_found_car = False
        elif switch := re.fullmatch(r"([EHLS])([01])", command):
            setattr(settings, SWITCHES[switch[1]], switch[2] == "1")
        elif choice := re.fullmatch(r"[ST]P(A?)([0-9A-C])", command):
            settings.protocol, settings.has_found_car = "0" if choice[1] else choice[2], False
        elif not HARMLESS.fullmatch(command):
            answer = "?"
        return SETTING_LATENCY_S, [answer]

    def _request(self, command: str) -> tuple[float, list[str]]:
        if not re.fullmatch(r"[0-9A-F]{2,15}", command):
            return SETTING_LATENCY_S, ["?"]
        settings, has_count = self._settings, len(command) % 2 == 1
        latency_s = REQUEST_LATENCY_S + MORE_ANSWERS_LATENCY_S * (not has_count)
        lines = []
        if settings.protocol == "0" and not settings.has_found_car:
            if self.has_finished():
                return SEARCH_LATENCY_S, ["SEARCHING...", "UNABLE TO CONNECT"]
            settings.has_found_car, latency_s, lines = True, SEARCH_LATENCY_S, ["SEARCHING..."]
        elif settings.protocol not in ("0", CAN_11_BIT):
            return SEARCH_LATENCY_S, ["UNABLE TO CONNECT"]
        data = self._car_answer(command[:-1] if has_count else command)
        if data is None:
            return REQUEST_LATENCY_S + MORE_ANSWERS_LATENCY_S, [*lines, "NO DATA"]
        words = [ECU, f"{len(data):02X}"] * settings.headers + [f"{byte:02X}" for byte in data]
        return latency_s, [*lines, "".join(word + " " * settings.spaces for word in words)]

    def _car_answer(self, request: str) -> bytes | None:
        if self.has_finished() or request not in ("0100", "010D"):
            return None
        if request == "0100":
            return bytes.fromhex("4100 00080000")  # speed is the only PID it has
        if self._began_s is None:
            self._began_s = self._clock.monotonic()
        elapsed_s = self._elapsed_s()
        sample = self._samples[bisect_right(self._times_s, elapsed_s) - 1]
        if sample.speed_kmh is None or elapsed_s - sample.time_s > HOLD_S:
            return None
        return bytes([0x41, 0x0D, min(round(sample.speed_kmh), 255)])
