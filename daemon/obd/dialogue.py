"""What to say to an ELM327, and when. No I/O: it yields actions and is sent each request's reply.

Only adapter settings and read requests are ever sent. A reply of None means a time-out.
"""

from collections.abc import Callable

from .finder import AUTOMATIC, AdapterUpsetError, Finder, Found, Method
from .findings import SILENT
from .replies import FORGOT_SETTINGS, VOLTAGE, Reply
from .talk import DONE, FROM_CAR, SLOW_TIMEOUT_S, Ask, CarFound, Pause, Reading, Talk, insist
from .units import UnitChoice
from .wake_policy import WakePolicy

# Echo, line feeds and spaces off; headers on, to tell control units apart.
SETTINGS = ("ATE0", "ATL0", "ATS0", "ATH1")
# An adapter is known by how it behaves, so any name will do for its answer to a reset.
BANNER = r"(?!(ATZ|OK|\?)$).+"
MAX_MISSES = 8
# A silent car is asked, or the voltage read, this often.
SILENT_PAUSE_S = 1.5
# A stuck adapter is reset after this many requests that found no car.
RESET_EVERY_PROBES = 10
VOLTAGE_EVERY_READINGS = 150
# A count after a request lets the adapter return after one answer. Every so often it waits for all, as it does at 0.
FULL_EVERY_READINGS = 25


class Dialogue:
    """The exchange with an adapter. It outlives a link, so a new link keeps the same protocol and control unit."""

    def __init__(self, wake_policy: WakePolicy, now_s: Callable[[], float], finder: Finder) -> None:
        self.volts: float | None = None
        self._wake_policy, self._now_s, self._finder = wake_policy, now_s, finder
        self._units = UnitChoice()

    @property
    def protocol(self) -> str | None:
        method = self._finder.method
        return method.protocol if method and self._finder.is_proven and method.protocol != AUTOMATIC else None

    def talk(self) -> Talk[None]:
        """Sets the adapter up and polls the car, until NoAdapterError is raised."""
        yield from self._set_up()
        self._wake_policy.note_connection(self._now_s())
        while True:
            if (yield from self._poll((yield from self._wait_for_car()))):
                yield from self._set_up()

    def _set_up(self) -> Talk[None]:
        # A quick question first: a reset that goes unheard takes long to time out.
        yield from insist(Ask("ATE0", DONE))
        yield Ask("ATZ", BANNER, SLOW_TIMEOUT_S)
        for setting in SETTINGS:
            yield from insist(Ask(setting, DONE))
        self._finder.note_reset()

    def _read_voltage(self) -> Talk[None]:
        """Reads the battery voltage from the adapter itself, which sends nothing to the car."""
        reply = yield Ask("ATRV", rf"{VOLTAGE.pattern}|\?|{FORGOT_SETTINGS.pattern}")
        self.volts = reply.volts() if reply else None
        if reply is None:
            yield from insist(Ask("ATH1", DONE))
        elif reply.has(FORGOT_SETTINGS):  # the starter motor browns adapters out
            yield from self._set_up()
            yield from self._finder.apply(self._finder.method or Method())
            self._wake_policy.hint(self._now_s())

    def _wait_for_car(self) -> Talk[Reply]:
        """Waits until the car answers, and returns its first reply with a speed."""
        policy, probes, finding = self._wake_policy, 0, SILENT
        while True:
            if policy.may_ask(self._now_s()):
                probes += 1
                try:
                    found = yield from self._finder.find(is_thorough=not policy.is_asleep(self._now_s()))
                except AdapterUpsetError:
                    found, probes = finding, 0
                if not isinstance(found, Found):
                    finding = found
                elif policy.is_woken_by(
                    self._now_s(), self._units.speed_kmh(self._now_s(), found.reply.speeds_kmh())
                ):
                    return found.reply
                policy.note_rest(self._now_s())
                if probes % RESET_EVERY_PROBES == 0:
                    yield from self._set_up()
            is_asleep = finding.state == "silent" and policy.is_asleep(self._now_s())
            yield CarFound("asleep") if is_asleep else finding
            yield Reading(None)
            yield from self._read_voltage()
            policy.note_resting_voltage(self._now_s(), self.volts)
            yield Pause(SILENT_PAUSE_S)

    def _poll(self, first: Reply) -> Talk[bool]:
        """Reads speeds until the car falls silent or stands for long. Returns whether to set the adapter up again."""
        assert self._finder.method
        policy, units, request = self._wake_policy, self._units, self._finder.method.request
        reply: Reply | None = first
        misses, readings, takes_count = 0, 0, True
        yield CarFound("answering")
        while True:
            speed_kmh = units.speed_kmh(self._now_s(), speeds := reply.speeds_kmh() if reply else {})
            yield Reading(speed_kmh)
            if reply is None:
                # The reply may yet come, and must not be taken for the next one.
                yield from insist(Ask("ATH1", DONE))
            misses = 0 if speeds else misses + 1
            if misses == MAX_MISSES or (reply and reply.has(FORGOT_SETTINGS)):
                return True
            if speed_kmh is not None:
                policy.note_speed(self._now_s(), speed_kmh)
                if readings % VOLTAGE_EVERY_READINGS == 0:
                    yield from self._read_voltage()
                    policy.note_running_voltage(self.volts)
                if policy.is_asleep(self._now_s()):
                    return False
                readings += 1
            # With several units, the first to answer may not be ours.
            if takes_count and speed_kmh and readings % FULL_EVERY_READINGS and not units.has_rivals:
                reply = yield Ask(f"{request}1", rf"{FROM_CAR}|\?")
                if reply is None or any(quick := reply.speeds_kmh().values()):
                    continue
                reply = yield Ask(request, FROM_CAR)
                takes_count = bool(quick) or not (reply and reply.speeds_kmh())
            else:
                reply = yield Ask(request, FROM_CAR)
