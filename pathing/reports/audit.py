"""Simulates an attacker who holds a speed log, or a coarser form of it, and knows where each trip began."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..base import Floats
from ..base.values import Fix, Sample
from ..estimate.replay import replay
from ..estimate.route import Path
from ..estimate.tracker import Tracker
from ..filter.departure import Departure
from ..habits.places import Ending
from ..logs import Log
from ..roads import RoadMap
from ..roads.layout import EdgeFlag
from ..sensors.odometer import steps_of
from ..weights.file import Weights
from .scoring import DriveScore, score_drive

# Over the limit by more than a speedometer's error, for at least this many cells.
SPEEDING_SHARE, SPEEDING_CELLS = 1.1, 12

# From times and speeds to speeds at those times.
Coarsen = Callable[[Floats, Floats], Floats]


def _sampled_every(period_s: float) -> Coarsen:
    """Returns a coarsening that keeps one sample a period and interpolates linearly, as an attacker would."""

    def coarsen(time_s: Floats, speed_kmh: Floats) -> Floats:
        kept = np.unique(time_s // period_s, return_index=True)[1]
        return np.interp(time_s, time_s[kept], speed_kmh[kept])

    return coarsen


def _with_noise(spread_kmh: float) -> Coarsen:
    def coarsen(time_s: Floats, speed_kmh: Floats) -> Floats:
        noisy = speed_kmh + np.random.default_rng(len(time_s)).normal(0, spread_kmh, len(time_s))
        # An attacker would smooth it.
        return np.convolve(np.pad(noisy, 2, "edge"), [1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9], "valid").clip(min=0)

    return coarsen


AS_LOGGED = "as logged"
FORMS: dict[str, Coarsen] = {
    AS_LOGGED: lambda _, speed_kmh: speed_kmh,
    "one sample in 5 s": _sampled_every(5),
    "one sample in 20 s": _sampled_every(20),
    "one sample a minute": _sampled_every(60),
    "rounded to 10 km/h": lambda _, speed_kmh: (speed_kmh / 10).round() * 10,
    "rounded to 30 km/h": lambda _, speed_kmh: (speed_kmh / 30).round() * 30,
    "noise of 5 km/h": _with_noise(5),
    "noise of 20 km/h": _with_noise(20),
}


@dataclass(frozen=True, slots=True)
class Guess:
    """What the attacker infers about one trip. `speeding` holds stretches of the route."""

    route: Floats
    ending: Ending
    speeding: list[Floats]
    score: DriveScore


@dataclass(frozen=True, slots=True)
class Audited:
    """One audited trip. Without GPS, the guess from the unaltered log stands in for the truth."""

    name: str
    has_gps: bool
    true_ending: Ending
    guesses: dict[str, Guess]


def _speeding(roads: RoadMap, tracker: Tracker, samples: Sequence[Sample]) -> list[Floats]:
    steps, path = steps_of(samples), Path.best(tracker.readout)
    speed_kmh, cells = steps[:, 0], path.cells[path.steps_at(steps[:, -1])]
    edges = roads.cell_edge[cells]
    is_posted = roads.edge_flags[edges] & EdgeFlag.LIMIT_POSTED.value > 0
    is_over = (cells >= 0) & is_posted & (speed_kmh > SPEEDING_SHARE * roads.edge_limit_kmh[edges])
    groups = groupby(range(len(cells)), is_over.tolist().__getitem__)
    runs = (cells[list(run)] for over, run in groups if over)
    long_runs = (run for run in runs if len(run) >= SPEEDING_CELLS)
    return [np.stack([roads.cell_lat[run], roads.cell_lon[run]], axis=1) for run in long_runs]


def audit_trip(name: str, log: Log, start: Departure, roads: RoadMap, weights: Weights | None) -> Audited:
    readings = [(each.time_s, each.speed_kmh) for each in log.samples if each.speed_kmh is not None]
    time_s, speed_kmh = np.array(readings).T
    has_gps = len(log.fixes) > 2
    truth, guesses = list(log.fixes) * has_gps, {}
    for form, coarsen in FORMS.items():
        samples = list(map(Sample, time_s.tolist(), coarsen(time_s, speed_kmh).tolist()))
        tracker = Tracker(roads, start, weights=weights)
        estimates = tracker.hindsight(list(replay(tracker, samples)))
        route, last = np.array(tracker.route().points), estimates[-1]
        truth = truth or [Fix(each.time_s, each.lat, each.lon) for each in estimates]
        ending = Ending(last.lat, last.lon, last.confidence)
        speeding = _speeding(roads, tracker, samples)
        guesses[form] = Guess(route, ending, speeding, score_drive(estimates, truth))
    true_ending = Ending(truth[-1].lat, truth[-1].lon, 1 if has_gps else guesses[AS_LOGGED].ending.confidence)
    return Audited(name, has_gps, true_ending, guesses)
