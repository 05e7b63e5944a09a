"""Running figures on how the frontier as a whole has fared, which its weights cannot show: they sum to one."""

from dataclasses import dataclass

from ..roads.layout import CELL_M
from ..sensors.odometer import Step

RECENT_STEPS, TRIP_STEPS = 60, 400
MOTORWAY_KMH = 85.0
SHORTFALL_FORGIVEN = 0.01


@dataclass(slots=True)
class Diagnostics:
    """Since the start or the latest fix. `reach_m` bounds how far the car is from there.

    A step's fit is the log of how much better than usual the paths explained its speeds, and `shortfall` is the
    cumulative sum (CUSUM) of poor fits.
    """

    reach_m: float
    pace_kmh: float = 0.0
    speed_kmh: float = 0.0
    steps: int = 0
    motorway_steps: int = 0
    recent_fit: float = 0.0
    trip_fit: float = 0.0
    total_fit: float = 0.0
    shortfall: float = 0.0

    def note_step(self, fit: float, step: Step) -> None:
        self.reach_m += CELL_M
        self.speed_kmh = step.mean_kmh
        self.pace_kmh += (step.mean_kmh - self.pace_kmh) / TRIP_STEPS
        self.steps += 1
        self.motorway_steps += step.mean_kmh > MOTORWAY_KMH
        self.recent_fit += (fit - self.recent_fit) / RECENT_STEPS
        self.trip_fit += (fit - self.trip_fit) / TRIP_STEPS
        self.total_fit += fit
        self.shortfall = max(self.shortfall - fit - SHORTFALL_FORGIVEN, 0)

    def after_fix(self, error_m: float) -> "Diagnostics":
        return Diagnostics(error_m, self.pace_kmh, self.speed_kmh)
