"""The tracker: one trip's belief and what is read off it, as the library promises them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..base.errors import HabitsError, PathingError
from ..base.values import Candidate, Estimate, Fix, FixVerdict, Route, Sample, Start, Whereabouts
from ..filter.trip_filter import TripFilter
from ..model.start import Departure, departure_of
from ..model.yaw_calibration import yaw_layers
from ..roads.road_map import RoadMap
from ..roads.routing import turn_times_s
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights, shipped_weights
from .hindsight import Hindsight
from .readout import Reader
from .rivals import candidates, ending
from .route import Path

if TYPE_CHECKING:
    from ..habits.habits import Habits


class Tracker:
    """Follows one trip. The same samples and fixes always give the same estimates.

        tracker = Tracker(RoadMap.open("town.map"), Start(48.4, 11.74))
        live = [tracker.update(sample) for sample in samples]
        revised = tracker.hindsight(live)

    `speed_scale` is the true speed for each unit that the car reports.
    """

    def __init__(
        self,
        road_map: RoadMap,
        start: Start | Whereabouts | Departure,
        *,
        weights: Weights | None = None,
        habits: "Habits | None" = None,
        speed_scale: float | None = None,
    ) -> None:
        if speed_scale is not None and not SCALE_RANGE[0] <= speed_scale <= SCALE_RANGE[1]:
            raise PathingError(
                f"no speedometer has the scale {speed_scale}; give {SCALE_RANGE[0]} to {SCALE_RANGE[1]}"
            )
        if habits and not habits.suits(road_map):
            raise HabitsError("the habits were loaded for another map; give load_habits this one")
        departure = start if isinstance(start, Departure) else departure_of(road_map, start)
        self._belief = TripFilter(road_map, departure, weights or shipped_weights(), habits, speed_scale)
        self._reader = Reader(self._belief)
        self._sample = Sample(0.0, None)

    @property
    def frontier_size(self) -> int:
        return len(self._belief.frontier)

    @property
    def speed_scale(self) -> float:
        """As given, or as learnt from good fixes since."""
        return self._belief.odometer.scale

    def update(self, sample: Sample) -> Estimate:
        """Take the next sample. One that is out of order or impossible counts as unknown."""
        self._sample = sample
        self._belief.take(sample)
        self._reader.refresh()
        return self._estimate()

    def correct(self, fix: Fix) -> FixVerdict:
        """Offer a GPS fix, which later estimates follow if it is good."""
        verdict = self._belief.take_fix(fix, self._estimate())
        self._reader.refresh()
        return verdict

    def whereabouts(self) -> Whereabouts:
        """All that is known of the car's place, to start the next trip from."""
        return ending(self._reader, self._estimate()).whereabouts()

    def candidates(self, most: int = 5) -> list[Candidate]:
        """Distinct places where the car may be, the estimate's own first."""
        return candidates(self._reader, self._estimate(), most)

    def route(self) -> Route:
        """The best path from the start to the estimate in view of all samples, with the stops and turns that pin it."""
        return Path.best(self._reader).route()

    def hindsight(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """Estimates that this tracker gave, revised with all that it has taken since. They lie along `route`."""
        return Hindsight(self._reader).revise(estimates) if estimates else []

    def _estimate(self) -> Estimate:
        return self._reader.estimate(self._sample)


def prepare(road_map: RoadMap) -> None:
    """Does now what the first tracker on a map would otherwise have to, for a caller that must never wait."""
    shipped_weights()
    yaw_layers()
    turn_times_s(road_map)
    road_map.release()


def reader_of(tracker: Tracker) -> Reader:
    """The way in for this project's own code; it is not promised."""
    return tracker._reader
