"""Fits the doubt and the chances between trips, on chained trips, wrong starts and searches."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..base import RIGHT_M, Floats
from ..base.errors import StartError
from ..base.values import Fix
from ..confidence.assumed import ELSEWHERE_IS_NEAR, LEAST_SAME_MISTAKE
from ..confidence.calibration import ParkingCalibration, confidence_and_doubt
from ..confidence.inputs import DOUBT_TERM_COUNT
from ..logs.log import Log
from ..model.mixture import Component, Mixture
from ..model.parking import AT_PLACE_M, UsualPlace, settled, with_places
from ..reports.scoring import error_at_fixes, score_drive
from ..vehicle.journal import Leg
from ..vehicle.vehicle import Vehicle
from ..weights.file import Weights
from .chains import Setting, chain, moved_from
from .map_forms import MapForms

# The cars take these settings in turn.
SETTINGS = (Setting(), Setting(2), Setting(2, unseen_every=5), Setting(unseen_every=5), Setting(2, True, 5))
# The fits take one in so many fixes, and the slow one of four numbers one in so many trips.
ROW_EVERY_FIXES, PARKING_EVERY = 3, 2
# This holds each fit near where it began. It counts as so many trips.
RIDGE = 0.5
# Wrong starts count for more than their true share, since being sure of one is the worst mistake. This is about the
# least weight at which under one in twenty of them ever looks sure.
MOVED_WEIGHT = 0.55
# The median of a normal distribution on a plane is so many standard deviations.
MEDIAN_PER_ERROR = 1.18


class ChainJob(NamedTuple):
    """With a setting, the logs are one car's chain. Otherwise the first is driven with no start, or else from where
    the second ended. `form` is an index into `MapForms.every`.
    """

    logs: Sequence[Log]
    group: int
    form: int
    setting: Setting | None = None


class ObservedTrip(NamedTuple):
    """Each row has its share of the trip, whether the estimate was right, its live confidence and its doubt's terms.

    `legs` are this trip's and the next one's, if there is a next.
    """

    rows: Floats
    end: Mixture
    places: list[UsualPlace]
    truth: Fix
    legs: tuple[Leg, ...] = ()


def _observe(vehicle: Vehicle, log: Log, weight: float = 1.0) -> ObservedTrip:
    estimates, given = [], np.full((len(log.samples), 2 + DOUBT_TERM_COUNT), np.nan)
    for row, sample in zip(given, log.samples, strict=True):
        estimates.append(vehicle.update(sample))
        if (trip := vehicle.state.trip) and (best := trip.tracker.readout.best).doubt_terms is not None:
            row[:] = best.live_confidence, *best.doubt_terms
    score, latest = score_drive(estimates, log.fixes), error_at_fixes(estimates, log.fixes)[0]
    rows = np.column_stack([weight * ROW_EVERY_FIXES * score.share, score.error_m <= RIGHT_M, given[latest]])
    rows = rows[np.isfinite(rows[:, 3])][::ROW_EVERY_FIXES]
    return ObservedTrip(rows, vehicle.state.snapshot().belief, vehicle.state.usual_places(), log.fixes[-1])


def observe_trips(shared: tuple[Weights, Sequence[MapForms]], job: ChainJob) -> list[ObservedTrip]:
    weights, roads, observed = shared[0], shared[1][job.group].every[job.form], list[ObservedTrip]()
    with suppress(StartError):  # a drive has left its map, or that is too large to search
        if job.setting:
            for vehicle, log in chain(job.logs, roads, job.setting, weights):
                if len(observed) > 1:
                    observed[-2] = observed[-2]._replace(legs=vehicle.state.journal[-2:])
                observed.append(_observe(vehicle, log))
        elif len(job.logs) == 1:
            return [_observe(Vehicle(roads, weights=weights), job.logs[0])]
        elif moved := moved_from(roads, job.logs[0], job.logs[1], weights):
            return [_observe(moved, job.logs[0], MOVED_WEIGHT)]
    return observed[1:]


def fit_doubt(observed: Sequence[ObservedTrip]) -> Floats:
    rows = np.concatenate([each.rows for each in observed])
    share, is_right, confidence = rows[:, :3].T

    def loss(factors: Floats) -> Any:
        right, doubt = confidence_and_doubt(factors.reshape(2, -1), confidence, rows[:, 3:])
        chance = right * (1 - doubt)
        return -share @ np.log(np.where(is_right, chance, 1 - chance) + 1e-4) + RIDGE * factors @ factors

    return np.asarray(minimize(loss, np.zeros(2 * DOUBT_TERM_COUNT), method="L-BFGS-B").x.reshape(2, -1))


def _log_chance(belief: Mixture, truth: Fix) -> float:
    return math.log(belief.chance_near(truth.lat, truth.lon) + ELSEWHERE_IS_NEAR * belief.elsewhere + 1e-4)


def _merged(end: Mixture) -> Mixture:
    """Merges the components that lie together, which makes the fit several times as fast."""
    lat, lon, chances = end.columns
    sums = np.bincount((end.distances_m(lat[:, None], lon[:, None]) <= AT_PLACE_M).argmax(axis=1), chances)
    return end.holding(
        each._replace(probability=chance) for each, chance in zip(end.components, sums.tolist(), strict=False)
    )


def fit_parking(observed: Sequence[ObservedTrip], first: ParkingCalibration) -> ParkingCalibration:
    """Maximises the chance that the belief gives to the true end: before the next trip, and revised after it."""
    trips = [each._replace(end=_merged(each.end)) for each in observed[::PARKING_EVERY] if each.places]
    names = "rivals_share", "place_pull", "new_place_visits", "return_share"

    def changed(logs: Floats) -> ParkingCalibration:
        return first._replace(
            **{name: getattr(first, name) * math.exp(log) for name, log in zip(names, logs, strict=True)}
        )

    def before_next(trip: ObservedTrip, tried: ParkingCalibration) -> Mixture:
        is_rival = trip.end.distances_m(*trip.end.components[0][:2]) > RIGHT_M
        factors = np.where(is_rival, tried.rivals_share / first.rivals_share, 1).tolist()
        end = trip.end.holding(map(Component.scaled, trip.end.components, factors))
        return with_places(settled(end, trip.places, tried), trip.places, tried)

    def loss(logs: Floats) -> Any:
        return RIDGE * logs @ logs - sum(
            _log_chance(before_next(each, changed(logs)), each.truth) for each in trips
        )

    def revised_fit(same_mistake: float) -> float:
        tried, pairs = (
            first._replace(same_mistake=same_mistake),
            [each for each in observed if len(each.legs) == 2],
        )
        return sum(
            _log_chance(each.legs[0].end_given(each.legs[1].start_given(each.legs[1].end, tried)), each.truth)
            for each in pairs
        )

    bounds = [(None, -math.log(getattr(first, name)) - 0.05 if "share" in name else None) for name in names]
    fitted = changed(
        minimize(
            loss, np.zeros(len(names)), method="L-BFGS-B", bounds=bounds, options={"eps": 0.02, "maxfun": 50}
        ).x
    )
    errors_m = np.array([each.end.distances_m(each.truth.lat, each.truth.lon)[0] for each in observed])
    return fitted._replace(
        error_m=float(np.median(np.append(errors_m[errors_m <= RIGHT_M] / MEDIAN_PER_ERROR, first.error_m))),
        same_mistake=max(np.arange(LEAST_SAME_MISTAKE, 0.5, 0.025).tolist(), key=revised_fit),
    )
