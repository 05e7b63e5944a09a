"""Plays someone who holds a speed log and knows where each trip began, on the log and on coarser forms of it."""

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
    """The holder would draw straight lines between the samples, so that is done here."""

    def coarsen(time_s: Floats, speed_kmh: Floats) -> Floats:
        kept = np.unique(time_s // period_s, return_index=True)[1]
        return np.interp(time_s, time_s[kept], speed_kmh[kept])

    return coarsen


def _with_noise(spread_kmh: float) -> Coarsen:
    def coarsen(time_s: Floats, speed_kmh: Floats) -> Floats:
        noisy = speed_kmh + np.random.default_rng(len(time_s)).normal(0, spread_kmh, len(time_s))
        # The holder would smooth it.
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
    """What the holder makes of one trip. `speeding` holds stretches of the route."""

    route: Floats
    ending: Ending
    speeding: list[Floats]
    score: DriveScore


@dataclass(frozen=True, slots=True)
class Audited:
    """Without GPS, the guess from the log as it is stands in for the truth."""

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
    runs = (
        cells[list(run)] for over, run in groupby(range(len(cells)), is_over.tolist().__getitem__) if over
    )
    return [
        np.stack([roads.cell_lat[run], roads.cell_lon[run]], axis=1)
        for run in runs
        if len(run) >= SPEEDING_CELLS
    ]


def audit_trip(name: str, log: Log, start: Departure, roads: RoadMap, weights: Weights | None) -> Audited:
    time_s, speed_kmh = np.array(
        [(each.time_s, each.speed_kmh) for each in log.samples if each.speed_kmh is not None]
    ).T
    has_gps = len(log.fixes) > 2
    truth, guesses = list(log.fixes) * has_gps, {}
    for form, coarsen in FORMS.items():
        samples = list(map(Sample, time_s.tolist(), coarsen(time_s, speed_kmh).tolist()))
        tracker = Tracker(roads, start, weights=weights)
        estimates = tracker.hindsight(list(replay(tracker, samples)))
        route, last = np.array(tracker.route().points), estimates[-1]
        truth = truth or [Fix(each.time_s, each.lat, each.lon) for each in estimates]
        ending = Ending(last.lat, last.lon, last.confidence)
        guesses[form] = Guess(
            route, ending, _speeding(roads, tracker, samples), score_drive(estimates, truth)
        )
    true_ending = Ending(truth[-1].lat, truth[-1].lon, 1 if has_gps else guesses[AS_LOGGED].ending.confidence)
    return Audited(name, has_gps, true_ending, guesses)
