"""Picking a trip's fixes out of a phone's track. All is simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathing.base import haversine_m
from pathing.vehicle import PhoneTrack, TimedTrip, is_stay

BEGAN_S = 1.9e9
METRE_DEG = 1 / 111_200


@pytest.fixture(scope="module")
def truth(trip):
    return np.array([(each.time_s, each.lat, each.lon) for each in trip.fixes])


def picked(trip, rows, early_s=0):
    rows = np.array(rows, float).reshape(-1, 3)
    return PhoneTrack(rows + np.array([BEGAN_S, 0, 0])).fixes_on(TimedTrip(trip.samples, BEGAN_S, early_s))


def errors_m(fixes, truth):
    return haversine_m(
        *fixes[:, 1:].T, *(np.interp(fixes[:, 0], truth[:, 0], axis) for axis in truth[:, 1:].T)
    )


@given(st.integers(1, 120), st.integers(0, 119), st.integers(0, 10**6))
def test_at_any_rate_only_what_was_at_the_car_is_kept(trip, truth, every_s, first_s, seed):
    walked = np.arange(1, 1200.0)
    walk = truth[-1] + np.column_stack([walked, 1.3 * METRE_DEG * walked, 0 * walked])
    rows = np.vstack([truth, walk])[first_s % every_s :: every_s].copy()
    rows[:, 1:] += np.random.default_rng(seed).normal(0, 4 * METRE_DEG, (len(rows), 2))
    fixes = picked(trip, rows)
    assert len(fixes) >= (len(truth) - 6) // every_s - 1
    assert errors_m(fixes, truth).max() < 130


@pytest.mark.parametrize(
    ("early_s", "late_s", "is_found"), [(9000, -7000, True), (None, 5e6, True), (0, -7000, False)]
)
def test_a_dense_track_finds_a_trip_whose_clock_was_not_set(trip, truth, early_s, late_s, is_found):
    fixes = picked(trip, truth + np.array([late_s, 0, 0]), early_s)
    assert (len(fixes) > 0.9 * len(truth) and errors_m(fixes, truth).max() < 30) == is_found


def test_a_sparse_track_is_not_trusted_with_such_a_trip(trip, truth):
    assert (len(picked(trip, truth[::90], 0)) > 2, len(picked(trip, truth[::90], 9000))) == (True, 0)


def test_a_phone_that_gets_out_halfway_shows_only_the_first_half(trip, truth):
    rows, half = truth.copy(), len(truth) // 2
    rows[half:, 1:] = rows[half, 1:]
    fixes = picked(trip, rows[::5])
    assert (len(fixes) > half / 6, errors_m(fixes, truth).max() < 300) == (True, True)


def test_a_stray_fix_is_left_out_and_a_faster_vehicle_is_refused(trip, truth):
    rows = truth[::20].copy()
    rows[5, 1] += 2000 * METRE_DEG
    assert errors_m(fixes := picked(trip, rows), truth).max() < 30
    assert len(fixes) >= len(rows) - 2
    train = np.column_stack([rows[:, 0], rows[0, 1] + 35 * METRE_DEG * rows[:, 0], rows[:, 2]])
    assert not len(picked(trip, train))


def test_a_phone_that_stays_shows_the_ends_less_surely_and_one_that_moves_on_does_not(trip, truth):
    before, last_s = (-5000, *truth[0, 1:]), truth[-1, 0]
    stays = picked(trip, [before, (last_s + 400, *truth[-1, 1:]), (last_s + 1300, *truth[-1, 1:])])
    assert [is_stay(time_s, 0, last_s) for time_s in stays[:, 0]] == [True, True]
    moves_on = [(last_s + 300 * at, truth[-1, 1] + 350 * at * METRE_DEG, truth[-1, 2]) for at in (1, 2)]
    assert not len(picked(trip, [before, *moves_on]))
