"""The tracker: the library's public interface to one trip's filter and its estimates."""

from collections.abc import Sequence

from ..base.errors import PathingError
from ..base.values import Candidate, Estimate, Fix, FixVerdict, Route, Sample, Start, Whereabouts
from ..filter.departure import Departure, departure_of
from ..filter.trip_filter import TripFilter
from ..habits.habits import Habits
from ..roads.road_map import RoadMap
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights, shipped_weights
from .hindsight import Hindsight
from .readout import Readout
from .rivals import candidates, ending
from .route import Path

# Paths leave a known route only where its positions are this sure.
SURE_WAY = 0.75


class Tracker:
    """Follows one trip. The same samples and fixes always give the same estimates.

        tracker = Tracker(RoadMap.open("town.map"), Start(48.4, 11.74))
        live = [tracker.update(sample) for sample in samples]
        revised = tracker.hindsight(live)

    `speed_scale` is the true speed for each unit that the car reports. The attributes `belief` and `readout` are
    internal, and may change.
    """

    def __init__(
        self,
        road_map: RoadMap,
        start: Start | Whereabouts | Departure,
        *,
        weights: Weights | None = None,
        habits: Habits | None = None,
        speed_scale: float | None = None,
    ) -> None:
        least, most = SCALE_RANGE
        if speed_scale is not None and not least <= speed_scale <= most:
            raise PathingError(f"no speedometer has the scale {speed_scale}; give {least} to {most}")
        if habits:
            habits.require_map(road_map)
        departure = start if isinstance(start, Departure) else departure_of(road_map, start)
        self.belief = TripFilter(road_map, departure, weights or shipped_weights(), habits, speed_scale)
        self.readout = Readout(self.belief)
        self._sample = Sample(0.0, None)

    @property
    def frontier_size(self) -> int:
        return len(self.belief.frontier)

    @property
    def speed_scale(self) -> float:
        """The true speed for each unit that the car reports: as given, or as learnt from good fixes since."""
        return self.belief.odometer.scale

    def update(self, sample: Sample) -> Estimate:
        """Takes the next sample. One that is out of order or impossible counts as unknown."""
        self._sample = sample
        if (known := self.readout.recognition) and known.point.state >= 0 and known.point.holds >= SURE_WAY:
            self.belief.leave_route(known.point.state, known.point.heading_deg, known.error.chance)
        self.belief.take(sample)
        self.readout.refresh()
        return self._estimate()

    def correct(self, fix: Fix) -> FixVerdict:
        """Offers a GPS fix, which later estimates follow if it is good."""
        verdict = self.belief.take_fix(fix, self._estimate())
        self.readout.refresh()
        return verdict

    def whereabouts(self) -> Whereabouts:
        """Returns all that is known of the car's place, to start the next trip from."""
        return ending(self.readout, self._sample).whereabouts()

    def candidates(self, most: int = 5) -> list[Candidate]:
        """Returns distinct places where the car may be, the estimate's own first."""
        return candidates(self.readout, self._estimate(), most)

    def route(self) -> Route:
        """Returns the best path from the start in view of all samples, with the stops and turns that pin it."""
        return Path.best(self.readout).route()

    def hindsight(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """Returns this tracker's estimates, revised with all that it has taken since. They lie along `route`."""
        return Hindsight(self.readout).revise(estimates) if estimates else []

    def _estimate(self) -> Estimate:
        return self.readout.estimate(self._sample)
