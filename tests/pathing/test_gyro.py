"""Tracking with a gyroscope. The drives and the gyroscope are simulated."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathing import Fix, RoadMap, Sample, Start, Tracker, Vehicle, build_map
from pathing.estimate.replay import replay
from pathing.reports.scoring import score_drive, summarise
from pathingd.demo.driver import choose_route, drive, simulate_trip
from pathingd.demo.town import write_osm
from support import CROSS_NODES, CROSS_WAYS, at, compiled, metres_between, track


@pytest.fixture(scope="module")
def trips(town):
    return [simulate_trip(town, seed, with_gyro=True) for seed in range(8)]


@pytest.fixture(scope="module")
def crossroads(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("crossroads"), CROSS_NODES, CROSS_WAYS)


def with_rates(samples, rate_of):
    return [replace(each, yaw_dps=rate_of(each)) for each in samples]


def ends_right(estimates, log):
    return metres_between(estimates[-1], log.fixes[-1]) < 250


def manoeuvre(start, *legs):
    """Samples at 5 Hz and the true end, for legs of (metres, km/h, degrees turned). A negative speed reverses."""
    (east, north, heading_deg), samples = start, [Sample(0, 0, 0.3)]
    for metres, speed_kmh, turn_deg in legs:
        count = round(5 * (metres / abs(speed_kmh) * 3.6 if speed_kmh else 3))
        for _ in range(count):
            heading_deg += turn_deg / count
            east += speed_kmh / 18 * math.sin(math.radians(heading_deg))
            north += speed_kmh / 18 * math.cos(math.radians(heading_deg))
            yaw_dps = 5 * turn_deg / count + 0.3 + 0.1 * math.sin(len(samples))
            samples.append(Sample(len(samples) / 5, abs(speed_kmh), yaw_dps))
    return samples, Start(*at(east, north))


def test_every_drive_ends_right_and_close(roads, trips):
    figures = summarise([score_drive(track(roads, log), log.fixes) for log in trips])
    assert (figures["end_100"], figures["live_100"] > 0.85, figures["covered"] > 0.87) == (1, True, True)


def test_with_no_start_it_finds_most_cars(roads, trips):
    assert sum(ends_right(list(replay(Vehicle(roads), log.samples)), log) for log in trips[:5]) >= 4


STOP = (0, 0, 0)
MANOEUVRES = {
    "right": ([(290, 40, 0), (16, 18, 90), (200, 40, 0)], True),
    "left": ([(290, 40, 0), (16, 18, -90), (200, 40, 0)], True),
    "lane changes": ([(100, 50, 0), *[(25, 50, 8), (25, 50, -16), (25, 50, 8)] * 5, (100, 50, 0)], True),
    "a U-turn": ([(200, 40, 0), (18, 12, -180), (300, 40, 0)], True),
    "a turn in three moves": (
        [(200, 40, 0), (7, 6, -70), STOP, (6, -5, -60), STOP, (7, 6, -50), (300, 40, 0)],
        True,
    ),
    "reversing to a missed turn": (
        [(350, 40, 0), STOP, (62, -8, 0), STOP, (16, 15, 90), (300, 40, 0)],
        True,
    ),
    "a roundabout that the map lacks": (
        [(275, 40, 0), (12, 20, 50), (50, 20, -190), (12, 20, 50), (300, 40, 0)],
        True,
    ),
    "a short cut across a car park": (
        [(150, 40, 0), (12, 15, 90), (120, 18, 0), (12, 12, -90), (125, 18, 0), (12, 15, 90), (250, 40, 0)],
        True,
    ),
    "into a garage": ([(150, 40, 0), (12, 15, 90), (130, 18, 0), (160, 14, -720), (20, 8, 0)], False),
}


@pytest.mark.parametrize("name", MANOEUVRES)
def test_it_keeps_the_car_through(crossroads, name):
    legs, ends_on_road = MANOEUVRES[name]
    samples, end = manoeuvre((0, -300, 0), STOP, *legs)
    tracker = Tracker(crossroads, Start(*at(0, -300), 0))
    estimate = [tracker.update(sample) for sample in samples][-1]
    off_map = [last for _, last in tracker.route().off_map]
    assert metres_between(estimate, end) < 45
    assert (len(tracker.route().points) - 1 not in off_map) == ends_on_road


@pytest.mark.parametrize("heading_deg", [70, 90, 115, 135])
def test_it_sets_out_from_a_car_park_with_no_heading(crossroads, heading_deg):
    across_m = 180 / math.sin(math.radians(heading_deg))
    legs = [(across_m - 8, 25, 0), (16, 15, -heading_deg)]
    corner = manoeuvre((-180, -200, heading_deg), STOP, *legs)[1]
    to_crossing_m = metres_between(corner, Start(*at(0, 0)))
    legs += [(to_crossing_m - 10, 40, 0), (16, 18, 90), (200, 40, 0)]
    samples, end = manoeuvre((-180, -200, heading_deg), STOP, *legs)
    tracker = Tracker(crossroads, Start(*at(-180, -200)))
    assert metres_between([tracker.update(sample) for sample in samples][-1], end) < 45


def test_it_crosses_streets_that_the_map_lacks(town, tmp_path):
    for seed in range(3):
        route, mapped = choose_route(town, seed), town.copy()
        missing = list(pairwise(route[len(route) // 3 :][:3]))
        mapped.remove_edges_from(missing + [ends[::-1] for ends in missing])
        write_osm(mapped, tmp_path / "old.osm")
        build_map(tmp_path / "old.osm", tmp_path / "old.map")
        log = drive(town, route, seed, with_gyro=True)
        assert ends_right(track(RoadMap.open(tmp_path / "old.map"), log), log)


def test_bias_and_scale_are_learnt_and_kept_also_in_a_file(roads, trips, tmp_path):
    learnt = []
    for change in (lambda each: each.yaw_dps, lambda each: 0.95 * each.yaw_dps + 1):
        vehicle = Vehicle(roads, trips[0].start(), learns=False)
        for _ in range(4):
            vehicle.set_position(trips[0].start())
            list(replay(vehicle, with_rates(trips[0].samples, change)))
            vehicle.park()
        vehicle.save(tmp_path / "car.npz")
        learnt.append(Vehicle.load(tmp_path / "car.npz", roads).state.departure().gyro)
    plain, changed = learnt
    assert changed.bias_dps == pytest.approx(0.95 * plain.bias_dps + 1, abs=0.1)
    assert (changed.scale > plain.scale + 0.01, changed.bias_error_dps < 0.4) == (True, True)


def test_a_vehicle_that_is_stored_in_mid_trip_goes_on_the_same(roads, trips, tmp_path):
    vehicle, samples = Vehicle(roads, trips[1].start()), trips[1].samples
    list(replay(vehicle, samples[:100]))
    vehicle.save(tmp_path / "car.npz")
    restored = Vehicle.load(tmp_path / "car.npz", roads)
    assert list(replay(restored, samples[100:200])) == list(replay(vehicle, samples[100:200]))


NOISE = random.Random(0)
FAULTS = {
    "gone": lambda each: each.yaw_dps if each.time_s < 60 else None,
    "stuck": lambda each: each.yaw_dps if each.time_s < 60 else 0.25,
    "dead": lambda _: NOISE.gauss(0.4, 0.1),
    "loose": lambda each: each.yaw_dps + NOISE.gauss(0, 45),
    "mirrored": lambda each: -each.yaw_dps,
}


@pytest.fixture(scope="module")
def right_by_speed(roads, trips):
    return sum(ends_right(track(roads, log, with_rates(log.samples, lambda _: None)), log) for log in trips)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_reported_and_tracking_falls_back_to_speed(roads, trips, right_by_speed, fault):
    states, right = [], 0
    for log in trips:
        tracker = Tracker(roads, log.start())
        estimates = list(replay(tracker, with_rates(log.samples, FAULTS[fault])))
        assert ends_right(estimates, log) or estimates[-1].confidence < 0.9
        states.append(tracker.belief.gyro.state)
        if fault in ("gone", "stuck"):  # or the confidence would be that of a working gyroscope
            assert tracker.belief.gyro.share == 0
        right += ends_right(estimates, log)
    assert states.count("stuck" if fault == "dead" else fault) >= 6
    assert right >= right_by_speed - 1


def test_it_is_used_again_after_an_outage(roads, trips):
    for log in trips[:4]:
        tracker = Tracker(roads, log.start())
        samples = with_rates(log.samples, lambda each: None if 60 < each.time_s < 90 else each.yaw_dps)
        assert (ends_right(list(replay(tracker, samples)), log), tracker.belief.gyro.state) == (True, "ok")


def test_fixes_that_keep_pace_but_turn_the_other_way_are_refused_only_with_it(crossroads):
    legs = [
        (190, 40, 0),
        (18, 12, 180),
        (100, 40, 0),
        (18, 12, -180),
        (190, 40, 0),
        (16, 18, 90),
        (200, 40, 0),
    ]
    samples = manoeuvre((0, -300, 0), STOP, *legs)[0]
    false_legs = [*legs[:-2], (16, 18, -90), legs[-1]]
    headings = np.radians(
        np.cumsum([(each.yaw_dps - 0.3) / 5 for each in manoeuvre((0, 0, 0), STOP, *false_legs)[0]])
    )
    steps_m = np.array([each.speed_kmh / 18 for each in samples])
    east, north = (steps_m * np.sin(headings)).cumsum(), (steps_m * np.cos(headings)).cumsum() - 300
    verdicts = []
    for shown in (samples, with_rates(samples, lambda _: None)):
        tracker, told = Tracker(crossroads, Start(*at(0, -300), 0)), []
        for row, sample in enumerate(shown):
            tracker.update(sample)
            if row % 5 == 0:
                told.append(tracker.correct(Fix(sample.time_s, *at(east[row], north[row]))))
        verdicts.append((set(told[3:-21]), told[-1]))
    assert verdicts == [({"good"}, "mismatch"), ({"good"}, "good")]


RATES = st.none() | st.floats(-60, 60) | st.floats()


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(-1, 12), st.none() | st.floats(0, 130), RATES), max_size=60))
def test_any_readings_give_a_place_and_a_confidence(crossroads, rows):
    tracker, time_s = Tracker(crossroads, Start(*at(0, -300))), 0
    for elapsed_s, speed_kmh, yaw_dps in rows:
        estimate = tracker.update(Sample(time_s := time_s + elapsed_s, speed_kmh, yaw_dps))
        assert metres_between(estimate, Start(*at(0, 0))) < 50_000
        assert 0 <= estimate.confidence <= 1 and 0 <= estimate.heading_deg <= 360 and estimate.radius_m >= 0
