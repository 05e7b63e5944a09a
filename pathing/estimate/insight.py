"""What learning, the reports and the daemon read from a tracker, beyond its promised interface."""

from typing import NamedTuple

import numpy as np

from ..base.values import GyroState, Route
from ..model.states import cells_of
from .route import Path
from .tracker import Tracker, reader_of

LEAST_ROUTINE_TRIPS = 5
RIVAL_STEPS, OUTLOOK_PATHS = 300, 3
GYRO_FAULTS = {
    "gone": "the gyroscope gives no readings; check its wires",
    "stuck": "the gyroscope is stuck at one value; check its wires, or switch it off and on",
    "loose": "the gyroscope shows turns that no car makes; fasten it",
    "mirrored": "the gyroscope turns the wrong way; change gyro.mirrored, or the sign of a log's yaw_dps",
    "disagrees": "the gyroscope's turns fit no road; fasten it, and check the start and the map",
}


class Outlook(NamedTuple):
    """The share of the trip so far on roads that the car knows, and its likeliest (lat, lon, probability)."""

    familiar_share: float
    destination: tuple[float, float, float] | None


def was_busy(tracker: Tracker) -> bool:
    """Whether the latest sample did as much work as a sample may."""
    return reader_of(tracker).belief.was_busy


def gyro_state(tracker: Tracker) -> GyroState | None:
    """None if it has had no yaw rate."""
    yaw = reader_of(tracker).belief.yaw
    return yaw.state if yaw else None


def outlook_of(tracker: Tracker) -> Outlook | None:
    """None until the car has a routine."""
    belief, reading = reader_of(tracker).belief, reader_of(tracker).reading
    if not (belief.habits and belief.habit_prior) or belief.habits.trips < LEAST_ROUTINE_TRIPS:
        return None
    # By the paths that are left, so that doubts which have passed do not count.
    heads, chances = zip(*reading.plane.peaks(reading.best, OUTLOOK_PATHS), strict=True)
    shares = [np.mean(belief.habit_prior.rows(cells_of(belief.history.path(head))) >= 0) for head in heads]
    cells = cells_of(belief.frontier.states)
    edges, weights = belief.roads.cell_edge[cells], belief.frontier.weights * (cells >= 0)
    return Outlook(
        float(np.average(shares, weights=chances)),
        belief.habits.destination([each[:2] for each in belief.start.components[:1]], edges, weights),
    )


def rival_paths(tracker: Tracker, most: int) -> list[tuple[float, Route]]:
    """The last stretch of the path to each distinct place, with the frontier's own weight there."""
    belief, reading = reader_of(tracker).belief, reader_of(tracker).reading
    return [
        (weight, Path(belief, head, RIVAL_STEPS).route(with_landmarks=False))
        for head, weight in reading.plane.peaks(reading.best, most)
    ]
