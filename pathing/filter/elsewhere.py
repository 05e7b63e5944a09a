"""The rival of all the paths: the car is somewhere else. While that is likely, the map is searched for it."""

import math

from ..base import Floats
from ..base.kernel import ffi, lib
from ..confidence.calibration import Calibration, start_log_odds
from ..model.frontier import Frontier
from ..model.states import FOUND, from_origin, on_road
from ..roads.region import around, whole_map
from ..sensors.gyro_sensor import GyroSensor
from .grid import Grid

# The search begins when the chance has risen to the first, and ends when it has fallen to the second.
SEARCH_FROM, SEARCH_UNTIL = 0.25, 0.02
# Every so many steps, the cells with this share of the whole belief become paths, but no more than so many.
HAND_OVER_STEPS, HAND_OVER_SHARE, MOST_HANDED_OVER = 4, 3e-4, 400
# A gyroscope makes wrong paths look sure sooner, so with one the search goes on until this chance. A car outside its
# region then gains the second share of what a road that fits exactly does.
YAW_SEARCH_UNTIL, YAW_OUTSIDE = 1e-4, 0.8
MOST_LOG_ODDS = 20.0
# The search favours the roads within about half of the radius, but within these bounds.
SCALE_RANGE_M = (1500.0, 6000.0)


def _log_odds(chance: float) -> float:
    return math.log(chance / (1 - chance)) if chance < 1 - 1e-9 else MOST_LOG_ODDS


class Elsewhere:
    """The odds that no path follows the car. If so, it was within `radius_m` of them at the step `since_step`.

    With no search, the odds follow from how well the paths fit.
    """

    def __init__(self, frontier: Frontier, calibration: Calibration, chance: float, radius_m: float) -> None:
        self.radius_m, self.since_step = radius_m, 0
        self.grid: Grid | None = None
        self._frontier, self._calibration = frontier, calibration
        # The log odds that the search keeps up to date, and the fit and steps that it has not covered.
        self._base, self._fit, self._steps = _log_odds(chance) if chance > 1e-6 else -math.inf, 0.0, 0

    @property
    def log_odds(self) -> float:
        if self._base == -math.inf or self.grid:
            return self._base
        return self._base - float(start_log_odds(self._calibration.start, self._fit, self._steps))

    @property
    def chance(self) -> float:
        odds = math.exp(self.log_odds)
        return odds / (1 + odds)

    @property
    def needs_search(self) -> bool:
        return self.grid is None and self.chance >= SEARCH_FROM

    def begin_search(self, centre: tuple[float, float] | None, driven_m: float) -> None:
        """Begins to search around the centre. With none, all parts of the map are alike."""
        roads = self._frontier.roads
        scale_m = min(max((self.radius_m + driven_m) / 2, SCALE_RANGE_M[0]), SCALE_RANGE_M[1])
        self._reset_odds(self.log_odds)
        self.grid = Grid(roads, around(roads, *centre, scale_m) if centre else whole_map(roads))

    def note_step(self, table: Floats, fit: float, gyro: GyroSensor | None) -> None:
        """Updates the odds with one step. `fit` is how well the paths explained it, as in `Diagnostics`."""
        self._fit, self._steps = self._fit + fit, self._steps + 1
        if self.grid:
            # Outside the region, a car fits as well as a start that is as likely to be true as false.
            expected, break_even = float(table[lib.EXPECTED_FIT]), self._calibration.break_even_fit
            yaw = gyro.for_search() if gyro else ffi.NULL
            outside = math.exp(expected + break_even) * (yaw.matched * YAW_OUTSIDE if yaw else 1)
            own_fit = math.log(self.grid.step(table, outside, yaw)) - expected
            self._base = min(self._base + own_fit - fit, MOST_LOG_ODDS)

    def hand_over(self, gyro: GyroSensor | None) -> bool:
        """Makes paths of the likeliest cells of the search. If there were any, that was a step of the frontier."""
        if self.grid is None or self._steps % HAND_OVER_STEPS:
            return False
        cells, shares = self.grid.take_heaviest(HAND_OVER_SHARE / max(self.chance, 1e-9), MOST_HANDED_OVER)
        if len(cells):
            seeds = from_origin(on_road(cells), FOUND), shares * math.exp(self._base)
            self._frontier.hold(*(gyro.seeded(*seeds) if gyro else seeds))
            self._base += math.log(max(1 - float(shares.sum()), 1e-6) / self._frontier.prune())
        if self.chance < (YAW_SEARCH_UNTIL if self.grid.has_headings else SEARCH_UNTIL):
            self._reset_odds(self._base)
            self.grid = None
        return bool(len(cells))

    def note_unfollowed(self, unfollowed: float, radius_m: float, step: int) -> None:
        """Adds the chance `unfollowed` that the paths lost the car at this step, as they may in a long gap."""
        chance = self.chance
        if chance < SEARCH_FROM <= unfollowed or not chance:
            self.since_step = step
        self.radius_m = max(self.radius_m, radius_m)
        self._reset_odds(_log_odds(chance + unfollowed * (1 - chance)))

    def note_gain(self, factor: float) -> None:
        """The paths have gained this factor from elsewhere than their fit."""
        self._base -= math.log(factor)

    def rule_out(self) -> None:
        self.grid = None
        self._reset_odds(-math.inf)

    def _reset_odds(self, log_odds: float) -> None:
        self._base, self._fit, self._steps = log_odds, 0.0, 0
