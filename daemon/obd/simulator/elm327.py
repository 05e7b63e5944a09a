"""A simulated ELM327: its settings, its wording and its timing."""

import asyncio
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...base.clock import Clock
from .car import SimulatedCar
from .faults import DAMAGE, MESSAGES, Fault

BANNER, BRAND = "ELM327 v1.5", "Carlink v2"
SETTING_LATENCY_S, REQUEST_LATENCY_S, RESET_LATENCY_S, SEARCH_LATENCY_S = 0.002, 0.03, 0.5, 0.3
# Without a count of answers to expect, an adapter waits this much longer for more.
MORE_ANSWERS_LATENCY_S = 0.05
LATE_S, SPLIT_S, SLOW_SEARCH_S, BYTE_S = 1.5, 0.05, 8.0, 0.001
SEARCHING = "SEARCHING..."
MAX_COMMAND_BYTES = 64
SWITCHES = {"E": "echo", "H": "headers", "L": "linefeeds", "S": "spaces"}
# Accepted, and without effect on this car.
HARMLESS = re.compile(r"AT[012]|ST[0-9A-F]{2}|M[01]|CAF1|AL|NL|AR|SH7(DF|E0)")
FALSE_SPEED_DATA = {"no-speed": "", "refusal": "7F0112", "wrong-pid": "410C1AF8", "spike": "410DF0"}
# While the car runs, and while it is parked.
USUAL_VOLTAGES = 14.1, 12.4
VOLTAGES = {"flat-voltage": (12.7, 12.7), "low-voltage": (12.4, 12.6), "stays-awake": (14.1, 12.3)}
# What a car whose ignition is off still gives for its speed.
PARKED_SPEEDS = {"not-available": 0xFF, "stays-awake": 0}

Write = Callable[[bytes], object]


@dataclass(slots=True)
class Settings:
    echo: bool = True
    headers: bool = False
    linefeeds: bool = False
    spaces: bool = True
    protocol: str = "0"
    has_found_car: bool = False
    tries_right_first: bool = False


class SimulatedAdapter:
    def __init__(self, car: SimulatedCar, clock: Clock, faults: Sequence[Fault] = ()) -> None:
        self.car, self._clock, self._faults = car, clock, faults
        self._active: set[str] = set()
        self._settings = Settings()
        self._typed, self._last_command = b"", ""

    async def serve(self, reader: asyncio.StreamReader, write: Write) -> None:
        """Answers requests until either side hangs up."""
        with suppress(ConnectionError):
            while data := await reader.read(MAX_COMMAND_BYTES):
                await self.answer(data, write)

    async def answer(self, data: bytes, write: Write) -> None:
        """Takes bytes from the client, and writes what the adapter would."""
        *commands, typed = (self._typed + data).split(b"\r")
        self._typed = typed[-MAX_COMMAND_BYTES:]
        for raw in commands:
            now_s = self.car.elapsed_s()
            self._active = {fault.name for fault in self._faults if fault.from_s <= now_s < fault.until_s}
            if "hang-up" in self._active:
                raise ConnectionResetError
            echoes = self._settings.echo and not self._active & {"no-echo", "asleep"}
            if echoes or "stuck-echo" in self._active:
                write(raw + b"\r")
            command = "".join(raw.decode("ascii", "replace").upper().split()) or self._last_command
            self._last_command = command
            await self._reply(command, write)

    async def _reply(self, command: str, write: Write) -> None:
        latency_s, lines = self._setting(command[2:]) if command[:2] == "AT" else self._request(command)
        if "lv-reset" in self._active:
            self._settings, lines = Settings(), ["LV RESET"]
        end = "\r\n" if self._settings.linefeeds else "\r"
        reply = end.join([*lines, "", ">"]).encode()
        for name, damage in DAMAGE.items():
            if name in self._active:
                reply = damage(command, reply)
        if "late" in self._active and command[:4] == "010D":
            latency_s = LATE_S
        if lines[0] == SEARCHING:
            latency_s = SLOW_SEARCH_S if "slow-search" in self._active else latency_s
            if reply.startswith(notice := (SEARCHING + end).encode()) and "quiet-search" not in self._active:
                await self._send(notice, write)
                reply = reply.removeprefix(notice)
        await self._clock.sleep(latency_s)
        if "split" in self._active:
            await self._send(reply[:-3], write)
            await self._clock.sleep(SPLIT_S)
            reply = reply[-3:]
        await self._send(reply, write)

    async def _send(self, data: bytes, write: Write) -> None:
        if "trickle" not in self._active:
            write(data)
            return
        for byte in data:
            write(bytes([byte]))
            await self._clock.sleep(BYTE_S)

    def _is_ignition_off(self) -> bool:
        return self.car.is_parked() or "ignition-off" in self._active

    def _is_silent(self) -> bool:
        return self._is_ignition_off() and not self._active & PARKED_SPEEDS.keys()

    def _volts(self) -> float:
        faulty = (each for name, each in VOLTAGES.items() if name in self._active)
        running, parked = next(faulty, USUAL_VOLTAGES)
        return parked if self._is_ignition_off() else running

    def _setting(self, command: str) -> tuple[float, list[str]]:
        settings, answer, protocol = self._settings, "OK", self.car.protocol
        automatic = settings.protocol == "0"
        number = protocol.number if settings.has_found_car else settings.protocol
        described = protocol.description if number == protocol.number else ""
        facts = {
            "I": (banner := BRAND if "brand-name" in self._active else BANNER),
            "@1": "elastic-pathing simulated adapter",
            "RV": f"{self._volts()}V",
            "DPN": "A" * automatic + number,
            "DP": ", ".join(filter(None, ["AUTO" * automatic, described])),
        }
        if command in ("Z", "WS"):
            self._settings = Settings()
            return RESET_LATENCY_S, ["", "", banner]
        if command in facts:
            answer = facts[command]
        elif command == "D":
            self._settings = Settings()
        elif command == "PC":
            settings.has_found_car = False
        elif switch := re.fullmatch(r"([EHLS])([01])", command):
            setattr(settings, SWITCHES[switch[1]], switch[2] == "1")
        elif choice := re.fullmatch(r"[ST]P(A?)([0-9A-C])", command):
            is_right = choice[2] == protocol.number
            settings.protocol, settings.has_found_car = "0" if choice[1] else choice[2], False
            settings.tries_right_first = bool(choice[1]) and is_right
        elif not HARMLESS.fullmatch(command):
            answer = "?"
        return SETTING_LATENCY_S, [answer]

    def _request(self, command: str) -> tuple[float, list[str]]:
        if not re.fullmatch(r"[0-9A-F]{2,15}", command):
            return SETTING_LATENCY_S, ["?"]
        settings, has_count = self._settings, len(command) % 2 == 1
        if has_count and "no-count" in self._active:
            return SETTING_LATENCY_S, ["", "?WRONG HEXCHAR COUNT"]
        if messages := [message for name, message in MESSAGES.items() if name in self._active]:
            return REQUEST_LATENCY_S, messages
        latency_s, lines = REQUEST_LATENCY_S + MORE_ANSWERS_LATENCY_S * (not has_count), []
        if settings.protocol == "0" and not settings.has_found_car:
            search_fails = self._active & {"no-search", "uds-only"} and not settings.tries_right_first
            if self._is_silent() or search_fails:
                return SEARCH_LATENCY_S, [SEARCHING, "UNABLE TO CONNECT"]
            settings.has_found_car, latency_s, lines = True, SEARCH_LATENCY_S, [SEARCHING]
        elif settings.protocol not in ("0", self.car.protocol.number):
            return SEARCH_LATENCY_S, ["UNABLE TO CONNECT"]
        if frames := self._frames(command[:-1] if has_count else command):
            return latency_s, lines + (frames[:1] if has_count else frames)
        return REQUEST_LATENCY_S + MORE_ANSWERS_LATENCY_S, [*lines, "NO DATA"]

    def _data(self, request: str) -> bytes | None:
        """Returns the data with which the engine's control unit answers, if it does."""
        active = self._active
        if "uds-only" in active:
            data = self._mode_01_data("010D") if request == "22F40D" else None
            return bytes.fromhex("62F40D") + data[2:] if data and data[:2] == b"\x41\x0d" else None
        if "refuses-all" in active:
            return bytes([0x7F, int(request[:2], 16), 0x7F])
        return self._mode_01_data(request)

    def _mode_01_data(self, request: str) -> bytes | None:
        if self._is_silent():
            return None
        if request != "010D":
            return self.car.answer(request)
        if self._is_ignition_off():
            self.car.answer(request)  # which starts the drive's clock
            speed = max(PARKED_SPEEDS[name] for name in self._active & PARKED_SPEEDS.keys())
            return bytes([0x41, 0x0D, speed])
        data = self.car.answer(request)
        wrong_data = [text for name, text in FALSE_SPEED_DATA.items() if name in self._active]
        return bytes.fromhex(wrong_data[0]) if data and wrong_data else data

    def _frames(self, request: str) -> list[str]:
        if not (data := self._data(request)):
            return []
        active, is_speed = self._active, request in ("010D", "22F40D")
        if "odd-frames" in active:
            return [f"<{data.hex('/').upper()}]"]
        frames = [self._shown(data, int("refuses-all" in active))]
        if "two-ecus" in active:
            frames.insert(0, self._shown(data[:-1] + bytes([data[-1] ^ 4]), 1))
        elif "dead-ecu" in active and is_speed:
            frames = [self._shown(data[:-1] + b"\0", 0), self._shown(data, 1)]
        elif "stuck-ecu" in active and is_speed:
            frames.append(self._shown(data[:-1] + bytes([45]), 1))
        return frames

    def _shown(self, data: bytes, unit: int) -> str:
        words = data.hex(" ").upper().split()
        if self._settings.headers and "no-headers" not in self._active:
            words = self.car.frame(data, unit)
            if "no-checksum" in self._active:
                return "".join(words if self.car.protocol.is_can else words[:-1])
        return "".join(word + " " * self._settings.spaces for word in words)
