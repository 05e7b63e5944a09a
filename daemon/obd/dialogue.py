"""What to say to an ELM327, and when. No I/O: it yields actions and is sent each request's reply.

Only adapter settings and mode 01 read requests are ever sent. A reply of None means a time-out.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal, TypeVar

from .replies import FORGOT_SETTINGS, VOLTAGE, Reply
from .wake_policy import WakePolicy

CarState = Literal["unknown", "answering", "silent", "asleep", "no_speed"]

REPLY_TIMEOUT_S, SLOW_TIMEOUT_S = 1.0, 2.5
# Trying every protocol in turn takes this long.
SEARCH_TIMEOUT_S = 25.0
# Echo, line feeds and spaces off; headers on, to tell control units apart.
SETTINGS = ("ATE0", "ATL0", "ATS0", "ATH1")
SPEED_REQUEST = "010D"
# The extra digit lets the adapter return after one answer instead of waiting for more.
QUICK_SPEED_REQUEST = "010D1"
MAX_MISSES, TRIES = 8, 3
# A silent car is asked, or the voltage read, this often.
SILENT_PAUSE_S = 1.5
# A stuck adapter is reset after this many requests that found no car.
RESET_EVERY_PROBES = 10
VOLTAGE_EVERY_READINGS = 150

DONE = r".*OK|\?"
# Whatever comes from the car or tells why nothing did, unlike an echo or a late answer to a setting.
FROM_CAR = rf"(?!(.*OK|\?|AT.*|01[0-9A-F]{{2,3}}|{VOLTAGE.pattern})$).+"


@dataclass(frozen=True, slots=True)
class Ask:
    """Replies without a line that matches `wanted` are leftovers, and the wait goes on."""

    command: str
    wanted: str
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


class NoAdapterError(ConnectionError):
    """Whatever is at the other end does not answer like an ELM327."""


Result = TypeVar("Result")
Talk = Generator[Ask | Reading | Pause | CarFound, Reply | None, Result]


def _insist(ask: Ask) -> Talk[Reply]:
    for _ in range(TRIES):
        if reply := (yield ask):
            return reply
    raise NoAdapterError(f"no ELM327 answer to {ask.command}")


class Dialogue:
    """It outlives a link, so that a new one goes on with the same protocol and control unit."""

    def __init__(self, wake_policy: WakePolicy, now_s: Callable[[], float]) -> None:
        self.protocol: str | None = None
        self.volts: float | None = None
        self._ecu: str | None = None
        self._was_cut_short = False
        self._wake_policy, self._now_s = wake_policy, now_s

    def talk(self) -> Talk[None]:
        """Ends only with NoAdapterError."""
        yield from self._set_up()
        self._wake_policy.note_connection(self._now_s())
        while True:
            yield from self._poll((yield from self._wait_for_car()))
            yield from self._set_up()

    def _set_up(self) -> Talk[None]:
        # A quick question first: a reset that goes unheard takes long to time out.
        yield from _insist(Ask("ATE0", DONE))
        yield from _insist(Ask("ATZ", r".*(ELM|OBD|STN).*", SLOW_TIMEOUT_S))
        for setting in SETTINGS:
            yield from _insist(Ask(setting, DONE))
        # Trying the last protocol first spares a search of many seconds.
        if not self.protocol or (yield from _insist(Ask(f"ATTPA{self.protocol}", DONE))).has(r"\?"):
            yield from _insist(Ask("ATSP0", DONE))

    def _read_voltage(self) -> Talk[None]:
        """The adapter answers this itself; the car does not hear it."""
        reply = yield Ask("ATRV", rf"{VOLTAGE.pattern}|\?|{FORGOT_SETTINGS.pattern}")
        self.volts = reply.volts() if reply else None
        if reply is None:
            yield from _insist(Ask("ATH1", DONE))
        elif reply.has(FORGOT_SETTINGS):  # the starter motor browns adapters out
            yield from self._set_up()
            self._wake_policy.hint(self._now_s())

    def _wait_for_car(self) -> Talk[str]:
        """The quickest request for speed that the car answers, once it does."""
        probes, state = 0, CarFound("silent")
        while True:
            if self._wake_policy.may_ask(self._now_s()):
                if isinstance(found := (yield from self._find_car()), str):
                    return found
                probes, state = probes + 1, found
                if probes % RESET_EVERY_PROBES == 0:
                    yield from self._set_up()
            is_asleep = state.state == "silent" and self._wake_policy.is_asleep(self._now_s())
            yield CarFound("asleep") if is_asleep else state
            yield Reading(None)
            yield from self._read_voltage()
            self._wake_policy.note_resting_voltage(self._now_s(), self.volts)
            yield Pause(SILENT_PAUSE_S)

    def _find_car(self) -> Talk[str | CarFound]:
        # Most adapters announce a search, which extends the wait. One that said nothing gets longer next time.
        reply = yield Ask("0100", FROM_CAR, SEARCH_TIMEOUT_S if self._was_cut_short else SLOW_TIMEOUT_S)
        self._was_cut_short = reply is None
        if reply is None or reply.has(FORGOT_SETTINGS):
            yield from self._set_up()
        if not (reply and reply.has(r".*4100[0-9A-F]{8}.*")):
            return CarFound("silent")
        reply = yield Ask("ATDPN", r"A?[0-9A-C]|\?")
        self.protocol = reply.protocol() if reply else None
        for _ in range(TRIES):
            reply = yield Ask(SPEED_REQUEST, FROM_CAR)
            if reply is None:
                yield from _insist(Ask("ATH1", DONE))
            elif speeds := reply.speeds_kmh():
                if self._ecu not in speeds:
                    self._ecu = min(speeds)  # the engine has the lowest address
                yield CarFound("answering")
                yield Reading(speeds[self._ecu])
                # With several units, the first to answer may not be ours.
                reply = (yield Ask(QUICK_SPEED_REQUEST, rf"{FROM_CAR}|\?")) if len(speeds) == 1 else None
                return QUICK_SPEED_REQUEST if reply and self._ecu in reply.speeds_kmh() else SPEED_REQUEST
        return CarFound("no_speed")

    def _poll(self, request: str) -> Talk[None]:
        """Until the car stops answering or the adapter forgets its settings."""
        misses = readings = 0
        while misses < MAX_MISSES:
            reply = yield Ask(request, FROM_CAR)
            speed_kmh = reply.speeds_kmh().get(self._ecu or "") if reply else None
            yield Reading(speed_kmh)
            if reply is None:
                # The reply may yet come, and must not be taken for the next one.
                yield from _insist(Ask("ATH1", DONE))
            elif reply.has(FORGOT_SETTINGS):
                return
            misses = misses + 1 if speed_kmh is None else 0
            if speed_kmh is not None:
                self._wake_policy.note_speed(self._now_s(), speed_kmh)
                if readings % VOLTAGE_EVERY_READINGS == 0:
                    yield from self._read_voltage()
                    self._wake_policy.note_running_voltage(self.volts)
                readings += 1
