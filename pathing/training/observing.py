"""Runs the live tracker over a drive, and notes what the calibration would be given beside the true error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Floats, haversine_m
from ..base.errors import StartError
from ..base.geo import travel
from ..base.values import Start
from ..estimate.hindsight import Hindsight
from ..estimate.tracker import Tracker
from ..roads.road_map import RoadMap
from ..weights.file import Weights
from .drives import Drive
from .map_forms import FIRST_FLAWED, MapForms

# Fixes nearer to each other than this say the same.
FIX_EVERY_M = 60.0
# A false start is between these distances from the true one.
FALSE_START_M = (400.0, 4000.0)
# Every second drive is followed on its map, and the others on a flawed form or, one in so many, on format 1.
# One in so many is followed from a false start too.
FORMAT_1_EVERY, FALSE_START_EVERY = 12, 6


class Rows(NamedTuple):
    """A calibration's inputs and the true error at each fix, with its share of the drive's length."""

    raw: Floats
    terms: Floats
    error_m: Floats
    share: Floats


class Observed(NamedTuple):
    """What one drive showed. `fits` has rows of the total fit so far and its number of steps."""

    live: Rows
    hindsight: Rows
    fits: Floats
    is_true_start: bool


class Job(NamedTuple):
    """A drive to follow. `form` is an index into `MapForms.every`."""

    drive: Drive
    form: int
    false_start: Start | None = None


def _false_start(drive: Drive, roads: RoadMap, random: np.random.Generator) -> Start | None:
    """Draws a start on a road near the true one, favouring main roads as a wrong ending would."""
    away_m = np.exp(random.uniform(*np.log(FALSE_START_M)))
    lat, lon = travel(drive.fixes[0, 1], drive.fixes[0, 2], random.uniform(0, 360), away_m)
    cells = roads.cells_near(float(lat), float(lon), FALSE_START_M[0] / 2)[0]
    if not len(cells):
        return None
    cell = cells[np.argmin(roads.edge_class[roads.cell_edge[cells]] + 6 * random.random(len(cells)))]
    return Start(float(roads.cell_lat[cell]), float(roads.cell_lon[cell]))


def observe(drive: Drive, roads: RoadMap, weights: Weights, start: Start | None = None) -> Observed:
    """Follows the drive from its true start, or from the false one that is given."""
    log, fixes = drive.log(), drive.fixes
    tracker = Tracker(roads, start or log.start(), weights=weights)
    along_m = np.append(0, haversine_m(*fixes[:-1, 1:].T, *fixes[1:, 1:].T).cumsum())
    fixes = fixes[chosen := np.unique(along_m // FIX_EVERY_M, return_index=True)[1]]
    share = np.diff(along_m[chosen], prepend=-1).clip(max=4 * FIX_EVERY_M)
    due = np.bincount(
        np.maximum(drive.readings[:, 0].searchsorted(fixes[:, 0], "right") - 1, 0), minlength=len(log.samples)
    )
    estimates, readings, fits = [], [], []
    for sample, count in zip(log.samples, due.tolist(), strict=True):
        estimate, now = tracker.update(sample), tracker.belief.diagnostics
        estimates += [estimate] * count
        readings += [(tracker.readout.best.raw, tracker.readout.best.terms)] * count
        fits += [(now.total_fit, now.steps)] * count

    def rows(raw: Floats, terms: Floats, places: Floats | tuple[Floats, Floats]) -> Rows:
        return Rows(
            raw, terms, haversine_m(places[0], places[1], fixes[:, 1], fixes[:, 2]), share / share.sum()
        )

    raw, terms = map(np.array, zip(*readings, strict=True))
    later = Hindsight(tracker.readout)
    steps = later.steps_of(estimates)
    nearest = steps.round().astype(int)
    return Observed(
        rows(raw, terms, np.array([(each.lat, each.lon) for each in estimates]).T),
        rows(later.raw[nearest], later.terms[nearest], later.path.at(steps)),
        np.array(fits),
        start is None,
    )


def plan_observations(
    drives: Sequence[Drive], forms: Sequence[MapForms], random: np.random.Generator
) -> list[Job]:
    jobs = []
    for index, drive in enumerate(drives):
        own = forms[drive.group]
        form = (
            1
            if index % FORMAT_1_EVERY == 1
            else FIRST_FLAWED + int(random.integers(len(own.flawed)))
            if index % 2
            else 0
        )
        jobs.append(Job(drive, form))
        if index % FALSE_START_EVERY == 0 and (start := _false_start(drive, own.whole, random)):
            jobs.append(Job(drive, 0, start))
    return jobs


def observe_in_turn(shared: tuple[Weights, Sequence[MapForms]], job: Job) -> Observed:
    weights, forms = shared[0], shared[1][job.drive.group]
    try:
        return observe(job.drive, forms.every[job.form], weights, job.false_start)
    except StartError:  # the only road near the start is one of the missing ones
        return observe(job.drive, forms.whole, weights, job.false_start)
