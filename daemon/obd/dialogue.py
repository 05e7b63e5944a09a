"""What to say to an ELM327, and when. No I/O: it yields actions and is sent each request's reply.

Only adapter settings and mode 01 read requests are ever sent. A reply of None means a time-out.
"""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Literal, TypeVar

from .replies import FORGOT_SETTINGS, Reply

CarState = Literal["unknown", "answering", "silent", "no_speed"]

REPLY_TIMEOUT_S, RESET_TIMEOUT_S, SEARCH_TIMEOUT_S = 2.0, 4.0, 25.0
# Echo, line feeds and spaces off; headers on, to tell control units apart; any protocol.
SETTINGS = ("ATE0", "ATL0", "ATS0", "ATH1", "ATSP0")
SPEED_REQUEST = "010D"
# The extra digit lets the adapter return after one answer instead of waiting for more.
QUICK_SPEED_REQUEST = "010D1"
MAX_MISSES = 12
TRIES = 3
# Requests keep a parked car awake, so they become rare.
SILENT_CAR_PAUSES_S = (1, 2, 2, 5, 5, 10, 10, 30, 30, 60)


@dataclass(frozen=True, slots=True)
class Ask:
    command: str
    timeout_s: float = REPLY_TIMEOUT_S


@dataclass(frozen=True, slots=True)
class Reading:
    speed_kmh: int | None


@dataclass(frozen=True, slots=True)
class Pause:
    seconds: float


@dataclass(frozen=True, slots=True)
class CarFound:
    state: CarState
    protocol: str | None = None


class NoAdapterError(ConnectionError):
    """Whatever is at the other end does not answer like an ELM327."""


Result = TypeVar("Result")
Talk = Generator[Ask | Reading | Pause | CarFound, Reply | None, Result]


def _insist(ask: Ask, expected: str) -> Talk[None]:
    """Repeating a request also flushes out late replies to earlier ones."""
    for _ in range(TRIES):
        reply = yield ask
        if reply and reply.has(expected):
            return
    raise NoAdapterError(f"no ELM327 answer to {ask.command}")


def _initialise() -> Talk[None]:
    yield from _insist(Ask("ATZ", RESET_TIMEOUT_S), r".*(ELM|OBD|STN).*")
    for setting in SETTINGS:
        yield from _insist(Ask(setting), r".*OK|\?")


def _find_car() -> Talk[tuple[str, str] | None]:
    """The control unit that reports speed and the quickest request that it answers."""
    reply = yield Ask("0100", SEARCH_TIMEOUT_S)
    if not (reply and reply.has(r".*4100[0-9A-F]{8}.*")):
        yield CarFound("silent")
        return None
    reply = yield Ask("ATDPN")
    protocol = reply.lines[-1][-1] if reply and reply.has("A?[0-9A-C]") else None
    for _ in range(TRIES):
        reply = yield Ask(SPEED_REQUEST)
        if reply and (speeds := reply.speeds_kmh()):
            ecu = min(speeds)  # the engine has the lowest address
            yield CarFound("answering", protocol)
            yield Reading(speeds[ecu])
            # With several units, the first to answer may not be ours.
            reply = (yield Ask(QUICK_SPEED_REQUEST)) if len(speeds) == 1 else None
            return ecu, QUICK_SPEED_REQUEST if reply and ecu in reply.speeds_kmh() else SPEED_REQUEST
    yield CarFound("no_speed", protocol)
    return None


def _poll(ecu: str, request: str) -> Talk[None]:
    """Until the car stops answering or the adapter forgets its settings."""
    misses = 0
    while misses < MAX_MISSES:
        reply = yield Ask(request)
        speed_kmh = reply.speeds_kmh().get(ecu) if reply else None
        yield Reading(speed_kmh)
        misses = misses + 1 if speed_kmh is None else 0
        if reply is None:
            yield from _insist(Ask("ATH1"), r".*OK|\?")
        elif reply.has(FORGOT_SETTINGS):
            return


def dialogue() -> Talk[None]:
    """Ends only with NoAdapterError."""
    while True:
        for pause_s in chain(SILENT_CAR_PAUSES_S, repeat(SILENT_CAR_PAUSES_S[-1])):
            yield from _initialise()
            if found := (yield from _find_car()):
                yield from _poll(*found)
                break
            yield Reading(None)
            yield Pause(pause_s)
