"""All drives here are simulated."""

import json
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathing import (
    HabitsError,
    PathingError,
    RoadMap,
    Sample,
    Start,
    StartError,
    Tracker,
    Weights,
    WeightsError,
    build_map,
    load_habits,
)
from pathing.base import haversine_m
from pathing.logs import read_log
from pathing.model.frontier import MAX_HEADS
from pathing.reports.scoring import score_drive, summarise
from pathing.roads import routing
from pathing.sensors.odometer import Odometer
from pathing.weights.file import shipped_weights
from pathingd.demo.driver import simulate_trip
from support import CROSS_NODES, CROSS_WAYS, at, compiled, metres_between, real_data, track


@pytest.fixture(scope="module")
def trips(town):
    return [simulate_trip(town, seed) for seed in range(20)]


def summary(roads, trips, change=list):
    return summarise([score_drive(track(roads, log, change(log.samples)), log.fixes) for log in trips])


@pytest.fixture(scope="module")
def plain(roads, trips):
    return summary(roads, trips)


def test_most_drives_end_right_and_the_radius_holds(plain):
    assert plain["end_250"] >= 0.65
    assert plain["covered"] >= 0.87
    assert plain["sure_right"] >= 0.9


def scaled(scale):
    return lambda samples: [Sample(s.time_s, s.speed_kmh * scale) for s in samples]


def resampled(rate_hz):
    def change(samples):
        chance, last = random.Random(1), samples[-1].time_s
        times_s = np.cumsum(
            [0] + [chance.uniform(0.6, 1.4) / rate_hz for _ in range(int(last * rate_hz * 1.2))]
        )
        times_s = times_s[times_s <= last]
        speeds = np.interp(times_s, [s.time_s for s in samples], [s.speed_kmh for s in samples])
        return list(map(Sample, times_s.tolist(), speeds.round().tolist()))

    return change


@pytest.mark.parametrize("scale", [0.97, 1.03])
def test_a_speedometer_3_percent_off_costs_at_most_5_points(roads, trips, plain, scale):
    assert round(plain["end_250"] - summary(roads, trips, scaled(scale))["end_250"], 3) <= 0.05


@pytest.mark.parametrize("rate_hz", [0.2, 20])
def test_slow_fast_and_uneven_sampling(roads, trips, rate_hz):
    assert summary(roads, trips[:6], resampled(rate_hz))["end_250"] >= 0.6


def test_a_wrong_speedometer_and_slow_sampling_over_many_drives(town, roads):
    trips = [simulate_trip(town, seed) for seed in range(20, 80)]
    plain, low, high, slow = (
        summary(roads, trips, change)["end_250"]
        for change in (list, scaled(0.97), scaled(1.03), resampled(0.2))
    )
    assert round(plain - min(low, high), 3) <= 0.05
    assert slow >= 2 / 3


def test_real_drives_with_one_reading_in_five_seconds(tmp_path):
    build_map(real_data("maps/ann-arbor.osm.gz"), tmp_path / "real.map")
    logs = [read_log(path) for path in sorted(real_data("drives/town-fit").iterdir())[::30]]

    def thinned(samples):
        return [samples[at] for at in np.unique([each.time_s // 5 for each in samples], return_index=True)[1]]

    assert summary(RoadMap.open(tmp_path / "real.map"), logs, thinned)["end_250"] >= 0.75


def test_estimates_repeat_exactly_and_use_no_later_sample(roads, trip):
    whole = track(roads, trip)
    assert whole == track(roads, trip)
    assert whole[:150] == track(roads, trip, trip.samples[:150])


def test_route_and_candidates_agree_with_the_drive(roads, trip):
    tracker = Tracker(roads, trip.start())
    most_candidates = 0
    for sample in trip.samples:
        estimate = tracker.update(sample)
        first, *rivals = tracker.candidates()
        assert (first.lat, first.lon, first.probability) == (estimate.lat, estimate.lon, estimate.confidence)
        assert first.probability + sum(each.probability for each in rivals) <= 1 + 1e-9
        assert all(metres_between(first, each) > 100 for each in rivals)
        most_candidates = max(most_candidates, 1 + len(rivals))
    assert most_candidates > 1
    route = tracker.route()
    truth = np.array([(fix.lat, fix.lon) for fix in trip.fixes]).T
    assert np.median([haversine_m(*point, *truth).min() for point in route.points]) < 15
    assert haversine_m(*route.points[-1], estimate.lat, estimate.lon) < 20
    assert {mark.kind for mark in route.landmarks} == {"stop", "turn"}
    assert np.median([metres_between(mark, trip.fixes[round(mark.time_s)]) for mark in route.landmarks]) < 30


SPEEDS = st.none() | st.floats(0, 255) | st.sampled_from([0.0, math.nan, math.inf, -5.0, 1e9])
INTERVALS = st.floats(0.05, 5) | st.sampled_from([0.0, -3.0, 20.0, 1e6])


@settings(max_examples=25)
@given(st.lists(st.tuples(INTERVALS, SPEEDS), max_size=40))
def test_the_frontier_stays_bounded_and_whole_on_any_input(roads, trip, readings):
    tracker, time_s, distance_m, live = Tracker(roads, trip.start()), 0.0, 0.0, []
    for interval_s, speed_kmh in readings:
        time_s += interval_s
        estimate = tracker.update(Sample(time_s, speed_kmh))
        frontier = tracker.belief.frontier
        assert 0 < tracker.frontier_size <= MAX_HEADS
        assert len(set(frontier.states)) == tracker.frontier_size
        assert frontier.weights.sum() == pytest.approx(1, abs=1e-4)
        assert (estimate.confidence >= 0.9) == (estimate.radius_m <= 250)
        assert 0 < estimate.path_radius_m <= min(estimate.radius_m, 250)
        live.append(estimate)
        assert np.isfinite([estimate.lat, estimate.lon, estimate.radius_m]).all()
        assert 0 <= estimate.confidence <= 1
        assert estimate.distance_m >= distance_m
        distance_m = estimate.distance_m
    route = tracker.route()
    assert len(route.times_s) == len(route.points) > 0
    assert list(route.times_s) == sorted(route.times_s)
    revised = tracker.hindsight(live)
    assert [each.time_s for each in revised] == [each.time_s for each in live]
    assert np.isfinite([(each.lat, each.lon, each.radius_m, each.confidence) for each in revised]).all()


def test_a_car_that_stops_just_at_the_end_of_a_step_may_stand_there():
    odometer = Odometer()
    odometer.add(Sample(0, 0))
    odometer.into_step_m = 8.0  # where rounding can leave it
    assert odometer.add(Sample(1, 0)) == []


@given(st.lists(st.tuples(st.floats(0.05, 5), st.floats(0, 200)), min_size=1))
def test_the_odometer_cuts_exactly_the_distance_driven(readings):
    intervals_s, speeds_kmh = np.array(readings).T
    odometer, times_s = Odometer(), intervals_s.cumsum()
    steps = [step for sample in map(Sample, times_s, speeds_kmh) for step in odometer.add(sample)]
    assert 8 * len(steps) + odometer.into_step_m == pytest.approx(np.trapezoid(speeds_kmh, times_s) / 3.6)


@pytest.mark.parametrize("tags", [{}, {"oneway": "yes"}, {"highway": "primary", "oneway": "yes"}])
def test_driving_far_past_the_end_of_the_only_road_is_not_sure(tmp_path, tags):
    tracker = Tracker(compiled(tmp_path, CROSS_NODES, {1: ([1, 9], tags)}), Start(*at(0, -500), 0))
    estimate = [tracker.update(Sample(second, 60)) for second in range(240)][-1]
    assert estimate.state != "tracking"
    assert estimate.radius_m > 500


def test_the_route_prior_is_planned_again_when_the_car_outruns_it(roads, trip, monkeypatch):
    monkeypatch.setattr(routing, "SEARCH_LIMIT", np.full(9, 200, np.int32))
    tracker = Tracker(roads, trip.start())
    for second in (-2, -1):  # the first plan is made at the second sample
        tracker.update(Sample(second, 0))
    first = tracker.belief.planner.routes[0]
    estimate = [tracker.update(sample) for sample in trip.samples][-1]
    assert (first.edge_first_row >= 0).sum() == 200
    assert tracker.belief.planner.routes[0] is not first
    assert metres_between(estimate, trip.fixes[-1]) < 250


@pytest.mark.parametrize("start", [Start(0, 0), Start(95, 0), Start(math.nan, 0)])
def test_a_start_off_the_map_is_refused(roads, start):
    with pytest.raises(StartError, match="latitude"):
        Tracker(roads, start)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 4}, "newer"), ({"layers": []}, "not a whole"), ({"calibration": [1]}, "not a whole")],
)
def test_spoilt_weights_are_refused(tmp_path, change, cause):
    path = tmp_path / "weights.json"
    shipped_weights().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(WeightsError, match=cause):
        Weights.load(path)


def test_any_changed_number_in_the_weights_is_noticed_but_their_layout_is_free(tmp_path):
    shipped_weights().save(path := tmp_path / "weights.json")
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text), indent=1, sort_keys=True), "utf-16")
    assert Weights.load(path).calibration.parking == shipped_weights().calibration.parking
    for key in ("matrix", "bias", "doubt", "start", "place_pull", "same_mistake"):
        for begins in (text.index(f'"{key}"'), text.rindex(f'"{key}"')):
            digit = text.index(".", begins) + 1
            path.write_text(text[:digit] + "12"[text[digit] == "1"] + text[digit + 1 :])
            with pytest.raises(WeightsError, match="checksum"):
                Weights.load(path)


def test_a_fork_that_speed_cannot_tell_gives_two_peaks_each_with_a_small_radius(tmp_path):
    nodes = {1: (0, 0), 2: (0, 1000), 3: (-1500, 6000), 4: (1500, 6000)}
    ways = {way: (ends, {"highway": "motorway"}) for way, ends in enumerate(([1, 2], [2, 3], [2, 4]), 1)}
    tracker = Tracker(compiled(tmp_path, nodes, ways), Start(*at(0, 50)))
    estimates = [tracker.update(Sample(second, 108)) for second in range(120)]
    before, after = estimates[20], estimates[-1]
    assert (before.confidence > 0.8, after.confidence < 0.7) == (True, True)
    assert after.radius_m > 1000 > 200 > after.path_radius_m
    own, rival = tracker.candidates(2)
    assert (metres_between(own, rival) > 1000, rival.probability > 0.2) == (True, True)


def test_the_first_estimate_after_a_long_gap_has_caught_up(roads, trip):
    tracker = Tracker(roads, trip.start())
    for sample in trip.samples[:60]:
        tracker.update(sample)
    history, steps = tracker.belief.history, tracker.belief.history.steps
    assert tracker.update(Sample(260, 40)).state != "tracking"
    assert history.steps == len(history.time_s) - 1 > steps + 200


@pytest.mark.parametrize("scale", [0, -1, 103, math.nan])
def test_an_impossible_scale_is_refused(roads, trip, scale):
    with pytest.raises(PathingError, match="no speedometer"):
        Tracker(roads, trip.start(), speed_scale=scale)


def test_habits_that_were_loaded_for_another_map_are_refused(roads, trip, tmp_path):
    habits = load_habits(tmp_path, compiled(tmp_path, CROSS_NODES, CROSS_WAYS))
    with pytest.raises(HabitsError, match="another map"):
        Tracker(roads, trip.start(), habits=habits)
