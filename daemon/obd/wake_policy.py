"""Decides when a car that has stopped answering, or only stands, may be asked again. No I/O.

Requests keep a parked car awake, drain its battery and can set off its alarm.
"""

import math

from pathing.base import PARKING_KMH

# After the last answer or a hint, the car is asked for this long: one whose voltage fell as it stood
# is switched off, any other may be a hybrid at a red light, and one that was moving has a fault.
SWITCHED_OFF_S, STANDING_S, MOVING_S, HINT_S = 6.0, 45.0, 180.0, 10.0
# Some cars answer 0 for as long as they are asked. One that stands this long, and is not charging, is left alone.
LONGEST_STOP_S, CHARGING_V = 240.0, 13.0
# The alternator lifts the voltage by about a volt, and the starter pulls it down by more.
RISE_V, DIP_V = 0.4, 1.0
# If the voltage would not show a start, the pause between single requests is this share of the time asleep.
PAUSE_SHARE, LEAST_PAUSE_S = 0.5, 30.0
# An adapter that loses its link again and again must not keep the car awake.
RECONNECT_HINT_EVERY_S = 600.0


class WakePolicy:
    """Limits requests. If the car is found already driving, `missed_since_s` is when it was last seen at rest."""

    def __init__(self, probe_every_s: float) -> None:
        """`probe_every_s` is the longest pause between requests to a sleeping car; 0 means never to ask."""
        self.missed_since_s: float | None = None
        self._probe_every_s = probe_every_s or math.inf
        self._ask_until_s = self._answered_s = self._asked_s = -math.inf
        self._reconnected_s = self._rested_s = -math.inf
        self._stands_since_s = math.inf
        self._was_moving = self.voltage_tells = self._voltage_misled = self._answers_asleep = False
        self._running_v: float | None = None
        self._resting_v: float | None = None

    def is_asleep(self, now_s: float) -> bool:
        return now_s > self._ask_until_s

    def is_woken_by(self, now_s: float, speed_kmh: int | None) -> bool:
        """Notes the answer to a single request, and returns whether the car now counts as awake."""
        if not self.is_asleep(now_s):
            return True
        if speed_kmh == 0 and self._answers_asleep:
            return False
        if speed_kmh != 0:  # a smart alternator, say, which leaves the battery alone while it is full
            self.missed_since_s = self._rested_s
            self._voltage_misled |= self.voltage_tells
        self.hint(now_s)
        return True

    def note_rest(self, now_s: float) -> None:
        self._rested_s = now_s

    def note_speed(self, now_s: float, speed_kmh: int) -> None:
        self._was_moving, self._answered_s = speed_kmh > PARKING_KMH, now_s
        is_busy = speed_kmh > 0 or (self._running_v or 0) >= CHARGING_V
        self._stands_since_s = now_s if is_busy else min(self._stands_since_s, now_s)
        is_long_stop = now_s - self._stands_since_s >= LONGEST_STOP_S
        self._answers_asleep = is_long_stop and self._probe_every_s < math.inf
        awake_s = MOVING_S if self._was_moving else STANDING_S
        self._ask_until_s = now_s + (-1 if self._answers_asleep else awake_s)
        self._asked_s = self._rested_s = now_s
        self.voltage_tells, self._resting_v = False, None

    def note_running_voltage(self, volts: float | None) -> None:
        self._running_v = volts

    def note_resting_voltage(self, now_s: float, volts: float | None) -> None:
        if volts is None:
            self.voltage_tells = False
            return
        if self._resting_v is None:
            self._resting_v = volts
        elif volts > self._resting_v + RISE_V or (volts < self._resting_v - DIP_V and self.is_asleep(now_s)):
            self._resting_v = volts
            self.hint(now_s)
        self._resting_v = min(self._resting_v, volts)
        has_fallen = self._running_v is not None and volts < self._running_v - RISE_V
        if has_fallen and not (self.voltage_tells or self._was_moving or self._voltage_misled):
            self._ask_until_s = min(self._ask_until_s, max(now_s, self._answered_s + SWITCHED_OFF_S))
        # While it is high, as when an electric car charges, setting off would not show in it.
        self.voltage_tells = has_fallen and not self._voltage_misled

    def note_connection(self, now_s: float) -> None:
        """Asks the car for a while, since the computer or the adapter may have come on with the ignition."""
        if self._answered_s == -math.inf:
            self._answered_s, self._ask_until_s = now_s, now_s + STANDING_S
        elif self.is_asleep(now_s) and now_s >= self._reconnected_s + RECONNECT_HINT_EVERY_S:
            self._reconnected_s = now_s
            self.hint(now_s)

    def note_outage(self, now_s: float) -> None:
        """Keeps an awake car from counting as asleep while the link is down and it cannot be asked."""
        if not self.is_asleep(now_s):
            self._ask_until_s = max(self._ask_until_s, now_s + STANDING_S)

    def hint(self, now_s: float) -> None:
        self._ask_until_s, self._stands_since_s = max(self._ask_until_s, now_s + HINT_S), math.inf

    def may_ask(self, now_s: float) -> bool:
        if self.is_asleep(now_s):
            growing_s = max(PAUSE_SHARE * (self._asked_s - self._answered_s), LEAST_PAUSE_S)
            # Even a voltage that showed this stop may not show the next start.
            pause_s = self._probe_every_s if self.voltage_tells else min(growing_s, self._probe_every_s)
            if self._probe_every_s == math.inf or now_s < self._asked_s + pause_s:
                return False
        self._asked_s = now_s
        return True
