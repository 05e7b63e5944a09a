"""Picks from a phone's track the fixes that show where the car was on one trip."""

import math
from typing import NamedTuple

import numpy as np

from ..base import KMH_PER_MS, Floats, Ints, ground_length_m, haversine_m
from ..base.values import Sample
from ..sensors.fix_check import SCALE_RANGE
from .witnesses import STAY_S

# A phone that is faster than this is in some vehicle.
WALKING_MS = 2.5
# Two clocks that are both set agree within this time.
CLOCK_SLACK_S = 120.0
# The clocks are compared by the distance covered in each of so many parts of the trip, and must agree to this share.
# That needs a fix in most parts, and a trip of this length.
PARTS, MOST_MISFIT, LEAST_TIMED_M = 24, 0.15, 1000.0
# Between two fixes a phone in the car gets at least this share of the distance driven away, give or take its error.
LEAST_STRAIGHTNESS, FIX_ERROR_M = 0.35, 100.0
# The phone must keep up with the car for this distance. If it did so for only a part of the trip, it needs more fixes.
LEAST_SHARED_M, LEAST_PARTIAL_FIXES = 300.0, 4
# A phone is still at the car for the first time after it has parked. If it is seen within the second and then stays
# within this distance, it probably was near the car.
AT_CAR_S, SETTLING_S, STAY_M = 60.0, 1800.0, 120.0


class TimedTrip(NamedTuple):
    """`began_s` is when its samples' time was 0, in seconds since 1970. That may really have been `early_s` earlier.

    It was parked from `parked_s` before it until `parked_until_s` after it, both in its samples' time.
    """

    samples: tuple[Sample, ...]
    began_s: float
    early_s: float | None
    parked_s: float = -math.inf
    parked_until_s: float = math.inf


class PhoneTrack:
    """Takes rows of seconds since 1970, latitude and longitude, in the order of time."""

    def __init__(self, rows: Floats) -> None:
        self._time_s, self._places = rows[:, 0], rows[:, 1:]
        step_m = ground_length_m(*self._places.T)
        self._moved_m = np.append(0, step_m.cumsum())
        self._moving_s = np.unique(self._time_s[1:][step_m > WALKING_MS * np.diff(self._time_s)] // 3 * 3)

    def fixes_on(self, trip: TimedTrip) -> Floats:
        """Returns rows of the trip's own time, latitude and longitude. There are none if the phone was not aboard."""
        time_s, speed_kmh = np.reshape(
            [(each.time_s, each.speed_kmh) for each in trip.samples if each.speed_kmh is not None], (-1, 2)
        ).T
        driven_m = np.append(
            0, (np.diff(time_s) * (speed_kmh[1:] + speed_kmh[:-1])).cumsum() / 2 / KMH_PER_MS
        )
        if driven_m[-1] < LEAST_SHARED_M or (zero_s := self._zero_s(trip, time_s, driven_m)) is None:
            return np.empty((0, 3))
        own_s = self._time_s - zero_s
        set_off_s, arrived_s = time_s[[np.flatnonzero(driven_m > 0)[0] - 1, driven_m.argmax()]]
        first, end = own_s.searchsorted(set_off_s), own_s.searchsorted(arrived_s, "right")
        before = np.arange(own_s.searchsorted(trip.parked_s), first)[::-1]
        after = np.arange(end, own_s.searchsorted(trip.parked_until_s))
        ends = (
            self._at_car(before, set_off_s - own_s[before], math.inf),
            self._at_car(after, own_s[after] - arrived_s, SETTLING_S),
        )
        chosen = np.concatenate([ends[0], np.arange(first, end), ends[1]])
        chosen = chosen[_keeping_up(self._places[chosen], np.interp(own_s[chosen], time_s, driven_m))]
        own_s = own_s[chosen]
        # A fix from a stay is marked by a time beyond the trip's. The others get a time within it.
        marked_s = np.select(
            [own_s < set_off_s - AT_CAR_S, own_s > arrived_s + AT_CAR_S],
            [
                np.minimum(own_s, time_s[0] - 2 * STAY_S),
                np.maximum(own_s, trip.samples[-1].time_s + 2 * STAY_S),
            ],
            own_s.clip(time_s[0], time_s[-1]),
        )
        return np.column_stack([marked_s.round(3), self._places[chosen].round(6)])

    def _zero_s(self, trip: TimedTrip, time_s: Floats, driven_m: Floats) -> float | None:
        """Returns the phone's time at the trip's time 0. A dense track shows it, even if the Pi's clock was not set."""
        marks_s, middle_s = (
            np.linspace(time_s[0], time_s[-1], PARTS + 1),
            np.interp(driven_m[-1] / 2, driven_m, time_s),
        )
        parts_m, tried = np.diff(np.interp(marks_s, time_s, driven_m)), self._moving_s - middle_s
        if trip.early_s is not None:
            tried = tried[np.abs(tried - trip.began_s + trip.early_s / 2) <= trip.early_s / 2 + CLOCK_SLACK_S]

        def best(zeros_s: Floats) -> tuple[float, float]:
            moved_m = np.diff(np.interp(zeros_s[:, None] + marks_s, self._time_s, self._moved_m))
            misfits = np.abs(moved_m - parts_m).sum(axis=1) / driven_m[-1]
            return float(zeros_s[misfits.argmin()]), float(misfits.min())

        if len(tried) and driven_m[-1] >= LEAST_TIMED_M:
            zero_s, misfit = best(best(tried)[0] + np.arange(-15, 15, 0.5))
            if (
                misfit <= MOST_MISFIT
                and np.count_nonzero(np.diff(self._time_s.searchsorted(zero_s + marks_s))) > PARTS / 2
            ):
                return zero_s
        return trip.began_s if trip.early_s is not None and trip.early_s <= AT_CAR_S else None

    def _at_car(self, parked: Ints, since_s: Floats, within_s: float) -> Ints:
        """Returns the first of a parking spell's fixes, which are in order from the trip, if it was at the car."""
        if not len(parked) or since_s[0] <= AT_CAR_S:
            return parked[:1]
        lat, lon = self._places[parked[: max(2, since_s.searchsorted(since_s[0] + 4 * AT_CAR_S))]].T
        has_stayed = (haversine_m(lat[0], lon[0], lat, lon) <= STAY_M).all()
        return parked[: int(has_stayed and since_s[0] <= within_s)]


def _keeping_up(places: Floats, driven_m: Floats) -> Ints:
    """Returns the longest run of fixes that moved as the car did. A stray fix is left out."""

    def reaches(one: int, other: int) -> bool:
        moved_m = haversine_m(*places[one], *places[other])
        return bool(moved_m <= SCALE_RANGE[1] * (driven_m[other] - driven_m[one]) + FIX_ERROR_M)

    runs: list[list[int]] = [[]]
    for at in range(len(places)):
        if not (run := runs[-1]) or reaches(run[-1], at):
            run.append(at)
        elif at + 1 == len(places) or not reaches(run[-1], at + 1):
            runs.append([at])
    kept = np.array(max(runs, key=len), int)
    if len(kept) < 2:
        return kept[:0]
    # A phone that was left behind is always in reach, so it must also get away in each stretch.
    marks = np.union1d(np.unique(driven_m[kept] // LEAST_SHARED_M, return_index=True)[1], [len(kept) - 1])
    moved_m = ground_length_m(*places[kept[marks]].T)
    stretch_m = np.diff(driven_m[kept[marks]])
    aboard = np.flatnonzero(
        (moved_m >= LEAST_STRAIGHTNESS * stretch_m - FIX_ERROR_M / 2) & (moved_m > FIX_ERROR_M / 2)
    )
    # The car may wind about near its ends, but a phone that stands for longer has left it, or not yet joined it.
    if not len(aboard) or stretch_m[aboard].sum() < max(
        LEAST_SHARED_M, stretch_m[aboard[0] : aboard[-1] + 1].sum() / 2
    ):
        return kept[:0]
    first, last = marks[aboard[0]], marks[aboard[-1] + 1]
    first = first if stretch_m[: aboard[0]].sum() > LEAST_SHARED_M else 0
    last = last if stretch_m[aboard[-1] + 1 :].sum() > LEAST_SHARED_M else len(kept) - 1
    kept = kept[first : last + 1]
    return kept if len(kept) >= min(LEAST_PARTIAL_FIXES, len(places)) else kept[:0]
