"""Matches a GPS-logged drive to the map, and cuts it into steps whose true place is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geo import Floats, Ints, haversine_m
from ..model.route_prior import RoutePrior, plan_at_once
from ..model.start import Opening, open_at
from ..roads.road_map import RoadMap
from ..sensors.odometer import steps_of
from ..sensors.speed_features import LAG_STEPS, describe_drive
from ..true_path import around, headings_deg, place_steps
from ..values import Fix, Sample, Start

MATCH_RADIUS_M = 35.0
# What a cell that points the opposite way adds to its distance from a fix.
WRONG_WAY_M = 60.0
OFF_MAP, UNKNOWN = -1, -2
LEAST_STEPS = 30
# Starting again part of the way along gives the route prior a new case from the same drive.
LATER_START_STEPS, MAX_STARTS = 110, 5
# Each time a drive is used it is varied, so that the weights suit other speedometers and adapters.
SCALE_SPREAD = 0.028
SAMPLE_PERIODS_S = (0.0, 0.0, 0.0, 0.0, 0.9, 0.9, 1.9, 2.9)


@dataclass(frozen=True, slots=True)
class Drive:
    """A log with GPS. A `car` stays on one side of every split; a `group` is one kind of driving."""

    roads: RoadMap
    samples: Sequence[Sample]
    fixes: Sequence[Fix]
    car: str
    group: int = 0

    @property
    def start(self) -> Start:
        return Start(self.fixes[0].lat, self.fixes[0].lon)


class Example(NamedTuple):
    """For each step: its speed features, true (lat, lon, heading), and matched cell, OFF_MAP or UNKNOWN."""

    features: Floats
    truth: Floats
    cell: Ints


def _nearest_cell(roads: RoadMap, lat: float, lon: float, heading_deg: float) -> int:
    cells, distance_m = roads.cells_near(lat, lon, MATCH_RADIUS_M)
    distance_m += WRONG_WAY_M * np.sin(np.radians(roads.heading_deg(cells) - heading_deg) / 2) ** 2
    return int(cells[distance_m.argmin()]) if (distance_m < 1.5 * MATCH_RADIUS_M).any() else OFF_MAP


class Track(NamedTuple):
    """For each step of a drive as logged: its time, true (lat, lon, heading) and matched cell."""

    time_s: Floats
    truth: Floats
    cell: Ints


def _follow_fixes(drive: Drive, time_s: Floats) -> Track:
    count, fixes = len(time_s), np.array([(fix.time_s, fix.lat, fix.lon) for fix in drive.fixes])
    fix_step = np.interp(fixes[:, 0], [drive.samples[0].time_s, *time_s], np.arange(-1, count))
    places, is_known = place_steps(count, fix_step, fixes[:, 1:])
    truth = np.column_stack([places, headings_deg(places)])
    cell = np.repeat([_nearest_cell(drive.roads, *place) for place in truth[::2].tolist()], 2)[:count]
    back, ahead = around(places)
    is_frozen = haversine_m(*back.T, *ahead.T) < 1
    cell[~is_known | is_frozen] = UNKNOWN
    return Track(time_s, truth, cell)


class MatchedDrive:
    """A drive from one of its fixes on. The match is a guide: fitting sums over all paths near it."""

    def __init__(self, drive: Drive, track: Track, first_fix: Fix) -> None:
        self.drive = drive
        self._track = track
        self._samples = [sample for sample in drive.samples if sample.time_s >= first_fix.time_s]
        self.opening: Opening = open_at(drive.roads, Start(first_fix.lat, first_fix.lon))
        self.prior: RoutePrior = plan_at_once(drive.roads, self.opening.cells, self.opening.weights)

    def example(self, random: np.random.Generator) -> Example:
        scale, period_s = 1 + random.normal(0, SCALE_SPREAD), random.choice(SAMPLE_PERIODS_S)
        whole_kmh = random.random() < 0.5
        varied: list[Sample] = []
        for sample in self._samples:
            if sample.speed_kmh is not None and (not varied or sample.time_s - varied[-1].time_s >= period_s):
                speed_kmh = sample.speed_kmh * scale
                varied.append(Sample(sample.time_s, round(speed_kmh) if whole_kmh else speed_kmh))
        time_s, truth, cell = self._track
        steps = steps_of(varied, until_gap=True)
        steps = steps[steps[:, -1] <= time_s[-1]]
        if len(steps) <= LAG_STEPS:
            steps = steps_of(self._samples, until_gap=True)
        same = np.rint(np.interp(steps[:-LAG_STEPS, -1], time_s, np.arange(len(time_s)))).astype(int)
        return Example(describe_drive(steps), truth[same], cell[same])


def match(drive: Drive) -> list[MatchedDrive]:
    """The drive, and the same from later starts. Empty if too little of it lies on its map."""
    time_s = steps_of(drive.samples, until_gap=True)[:, -1]
    if len(time_s) < LEAST_STEPS or len(drive.fixes) < 2:
        return []
    track = _follow_fixes(drive, time_s)
    if (track.cell >= 0).sum() < LEAST_STEPS:
        return []
    starts = [drive.fixes[0]]
    for step in range(LATER_START_STEPS, len(time_s) - LATER_START_STEPS, LATER_START_STEPS):
        fix = next((fix for fix in drive.fixes if time_s[step] <= fix.time_s <= time_s[step + 10]), None)
        if fix and (track.cell[step : step + 10] >= 0).all():
            starts.append(fix)
    return [MatchedDrive(drive, track, fix) for fix in starts[:: math.ceil(len(starts) / MAX_STARTS)]]
