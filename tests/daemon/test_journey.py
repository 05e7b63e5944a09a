"""Trips: how they start, end, follow each other and survive power cuts. The drives are simulated."""

import json
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

from pathing import Fix, Route, Start, StartError
from pathing.base import ground_length_m, haversine_m, signed_angle_deg
from pathing.base.geo import bearing_deg
from pathing.estimate.route import joined
from pathing.model.mixture import Mixture
from pathing.vehicle import Snapshot
from pathingd.base.messages import route_from, route_message
from pathingd.demo.driver import choose_route, drive, simulate_trip
from pathingd.service.commands import parse_start
from pathingd.store.database import Database
from pathingd.trips.stored import save_snapshot
from pathingd.trips.totals import TotalsJourney
from pathingd.trips.worker import Worker
from rigs import config_for, powered
from support import at, error_m, gpx_track
from virtual_time import run_virtually


def stored_trips(config):
    with closing(Database.for_reading(config.state_dir)) as database:
        return database.summaries()


def events(car):
    return [message["event"] for message in car.sent["trip"]]


@pytest.fixture
def config(tmp_path, town_file, trip):
    return config_for(tmp_path, town_file, trip.start())


def one_run(config, *stretches, **options):
    """Power on, drive these speeds, and lose power."""

    async def scenario():
        async with powered(config, **options) as car:
            for stretch in stretches:
                await car.drive(stretch)
        return car

    return run_virtually(scenario())


OFF = [None] * 62


def test_a_trip_is_announced_summed_up_and_stored(config, trip):
    car = one_run(config, [0] * 20, trip.samples, OFF)
    start, end = car.sent["trip"]
    assert (start["event"], start["ended"], end["event"], start["trip"]) == (
        "start",
        None,
        "end",
        end["trip"],
    )
    assert end["duration_s"] == 20 + trip.samples[-1].time_s
    assert end["distance_m"] == pytest.approx(sum(each.speed_kmh for each in trip.samples) / 3.6, rel=0.01)
    assert (error_m(end["end"], trip.fixes[-1]) < 250, car.position["state"]) == (True, "parked")
    assert [{"event": "end"} | each for each in stored_trips(config)] == [end]


def test_the_ignition_alone_makes_no_trip_and_a_long_wait_ends_one(config):
    assert events(one_run(config, [0] * 700, OFF)) == []
    assert events(one_run(config, [20] * 10, [0] * 700, [20] * 10)) == ["start", "end", "start"]


@pytest.mark.parametrize(
    ("last_kmh", "state", "told"), [(0, "parked", ["start", "end"]), (50, "lost", ["start"])]
)
def test_a_car_that_falls_silent_is_parked_only_if_it_stood(config, last_kmh, state, told):
    car = one_run(config, [20, 20, last_kmh], OFF)
    assert (car.position["state"], events(car)) == (state, told)


def test_the_next_trip_starts_where_the_power_went_off(config, town, trip):
    route = choose_route(town)
    back = drive(town, nx.shortest_path(town, route[-1], route[0], "length_m"))
    first = one_run(config, trip.samples)
    second = one_run(config, back.samples)
    assert (events(first), events(second)) == (["start"], ["end", "start"])
    assert second.sent["position"][0]["state"] == "parked"
    assert error_m(second.sent["position"][1], back.fixes[0]) < 250
    assert error_m(second.position, back.fixes[-1]) < 250


def test_after_a_hopeless_trip_it_admits_doubt_and_a_named_place_brings_it_back(tmp_path, town_file, town):
    found = {"home": 0, "none": 0}
    for seed in range(5):
        log = simulate_trip(town, seed)
        for places in found:
            (folder := tmp_path / f"{places}{seed}").mkdir()
            home = {"home": {"lat": log.start().lat, "lon": log.start().lon}} if places == "home" else {}
            config = config_for(folder, town_file, simulate_trip(town, seed + 9).start(), places=home)
            one_run(config, [40] * 20, [None] * 230, [0] * 3)
            car = one_run(config, log.samples)
            assert car.sent["position"][1]["state"] != "tracking"
            assert error_m(car.position, log.fixes[-1]) < 250 or car.position["confidence"] < 0.9
            # Later on, the search finds many a car without any place.
            early = len(log.samples) // 3
            found[places] += error_m(car.sent["position"][early + 1], log.fixes[early]) < 250
    assert found["home"] >= found["none"] + 2


def test_a_car_that_is_already_moving_at_boot(tmp_path, town_file, town):
    covered = {0: 0, 30: 0}
    for seed in range(5):
        log = simulate_trip(town, seed)
        late = next(second for second in range(28, 99) if log.samples[second].speed_kmh > 10)
        for boot_s in covered:
            (folder := tmp_path / f"{boot_s}-{seed}").mkdir()
            car = one_run(
                config_for(folder, town_file, log.start(), trips={"boot_s": boot_s}), log.samples[late:][:1]
            )
            covered[boot_s] += error_m(car.position, log.fixes[late]) <= car.position["radius_m"]
    assert (covered[0], covered[30]) == (0, 5)


@pytest.mark.parametrize("boot", ["the same", None])
def test_a_cut_in_mid_drive_resumes_the_trip(tmp_path, town_file, trip, boot):
    config = config_for(tmp_path, town_file, trip.start(), trips={"boot_s": 30})
    cut = next(
        second
        for second in range(150, 300)
        if min(s.speed_kmh for s in trip.samples[second - 5 : second]) > 30
    )
    down_s = 4 if boot else 30
    before = one_run(config, trip.samples[:cut], boot=boot)
    after = one_run(config, trip.samples[cut + down_s :], OFF, boot=boot, now_s=cut + down_s if boot else 0)
    [stored] = stored_trips(config)
    assert (events(after), stored["trip"]) == (["end"], before.position["trip"])
    assert all(after.sent["position"][0][key] > before.position[key] for key in ("seq", "t", "distance_m"))
    assert stored["duration_s"] == pytest.approx(trip.samples[-1].time_s, abs=5)
    assert error_m(after.position, trip.fixes[-1]) < 250
    line = after.sent["route"][-1]["features"][0]["geometry"]["coordinates"]
    assert error_m({"lon": line[0][0], "lat": line[0][1]}, trip.fixes[0]) < 100


@pytest.mark.parametrize(
    ("speeds", "now_s", "told"), [([None] * 200, 0, ["end"]), ([0], 9000, ["end"]), ([0], 0, [])]
)
def test_a_car_that_lost_power_at_speed_and_is_not_found_driving_may_be_anywhere(config, speeds, now_s, told):
    assert one_run(config, [50] * 10).position["radius_m"] < 500
    car = one_run(config, speeds, now_s=now_s)
    assert (events(car), car.position["confidence"] < 0.6, car.position["radius_m"] >= 10_000) == (
        told,
        True,
        True,
    )


def test_wall_clock_jumps_change_no_distance(config, trip):
    async def scenario():
        async with powered(config) as car:
            for car.wall_error_s, begin in ((-1e8, 0), (3600, 50), (0, 100)):
                await car.drive(trip.samples[begin : begin + 50])
            await car.drive([0])
            await car.switch_off()
        return car.sent["trip"][-1]

    end = run_virtually(scenario())
    assert end["distance_m"] == pytest.approx(
        sum(each.speed_kmh for each in trip.samples[:150]) / 3.6, abs=10
    )
    assert (end["started"], end["ended"]) == ("2030-06-01T12:00:01.000Z", "2030-06-01T12:02:31.000Z")


def test_with_no_start_it_is_lost_and_says_so_until_it_is_given_one(tmp_path, town_file, trip):
    config = config_for(tmp_path, town_file)

    async def scenario():
        async with powered(config) as car:
            assert "set/start" in car.journey.report().problem
            await car.drive([0] * 5)
            await car.switch_off()
            assert (
                {each["confidence"] < 0.01 for each in car.sent["position"]},
                car.sent["position"][0]["state"],
            ) == ({True}, "lost")
            with pytest.raises(StartError, match="from any road"):
                car.journey.set_start(Start(10, 10), car.now_s)
            car.journey.set_start(trip.start(), car.now_s)
            assert (car.journey.report().problem, error_m(car.position, trip.start()) < 20) == (None, True)
        async with powered(config) as car:
            await car.drive([30] * 60)
            car.journey.set_start(trip.start(), car.now_s)
            await car.drive([30])
        return car

    car = run_virtually(scenario())
    assert (error_m(car.position, trip.start()) < 30, car.position["distance_m"] > 450) == (True, True)
    assert events(car) == ["start"]


@pytest.mark.parametrize("turned_deg", [0, 180])
def test_a_heading_given_while_parked_holds_for_the_next_trip(config, trip, turned_deg):
    here, ahead = trip.fixes[40], trip.fixes[41]
    heading_deg = float(bearing_deg(here.lat, here.lon, ahead.lat, ahead.lon) + turned_deg) % 360

    async def scenario():
        async with powered(config) as car:
            car.journey.set_start(Start(here.lat, here.lon, heading_deg), car.now_s)

    run_virtually(scenario())
    assert abs(signed_angle_deg(one_run(config, [0]).position["heading_deg"] - heading_deg)) < 45


@pytest.mark.parametrize(
    "payload",
    [
        b"home",
        b"[]",
        b"\xff",
        b'{"lat": 1}',
        b'{"lat": NaN, "lon": 1}',
        b'{"lat": true, "lon": 1}',
        b"[" * 1000,
    ],
    ids=range(7),
)
def test_malformed_commands(payload):
    with pytest.raises(StartError, match="malformed"):
        parse_start(payload, {})


def test_a_place_as_the_start(tmp_path, town_file):
    places = config_for(tmp_path, town_file, places={"Café": {"lat": 30, "lon": -40}}).places
    assert parse_start(json.dumps({"place": "Café"}).encode(), places) == Start(30, -40)
    with pytest.raises(StartError, match="no place 'work'"):
        parse_start(b'{"place": "work"}', places)


def test_gps_as_truth_gives_the_error_and_changes_no_estimate(tmp_path, town_file, trip):
    async def scenario(mode):
        (tmp_path / mode).mkdir()
        async with powered(config_for(tmp_path / mode, town_file, trip.start(), gps={"mode": mode})) as car:
            for sample, fix in zip(trip.samples[:120], trip.fixes, strict=False):
                if mode != "off":
                    car.journey.take_fix(Fix(car.now_s + 1, fix.lat, fix.lon))
                await car.drive([sample])
        return [each | {"trip": ""} for each in car.sent["position"]]

    off, truth, assist = (run_virtually(scenario(mode)) for mode in ("off", "truth", "assist"))
    assert truth[-1]["error_m"] == pytest.approx(error_m(truth[-1], trip.fixes[119]), abs=0.5)
    assert [{key: each[key] for key in off[0]} for each in truth] == off
    assert (assist[-1]["source"], assist[-1]["error_m"] < 10) == ("gps", True)


@pytest.mark.parametrize("ending", [OFF, []], ids=["switched off", "power cut at the stop"])
def test_the_exported_track_is_the_revised_route_with_times(tmp_path, town, town_file, pathingd, ending):
    trip = simulate_trip(town, 3)
    config = config_for(tmp_path, town_file, trip.start())
    car = one_run(config, trip.samples, ending)
    line = gpx_track(pathingd("trips", "--state", config.state_dir, "--export", "last", "--format", "gpx")[1])
    legs_m = ground_length_m(*line[:, 1:].T)
    live_legs_m = ground_length_m(*np.array([(each["lat"], each["lon"]) for each in car.sent["position"]]).T)
    assert legs_m.sum() == pytest.approx(car.position["distance_m"], rel=0.05)
    assert (legs_m / np.diff(line[:, 0])).max() < 40 < 100 < live_legs_m.max()
    truth = np.array([(fix.lat, fix.lon) for fix in trip.fixes])
    assert np.median(haversine_m(*line[:200, 1:].T, *truth[:200].T)) < 30


def test_a_route_that_was_resumed_keeps_its_times_and_marks_what_was_not_seen():
    earlier = route_from(route_message(Route(points=(at(0, 0), at(0, 100)), landmarks=(), times_s=(0, 10))))
    later = Route(
        points=(at(0, 400), at(0, 500), at(0, 600)), landmarks=(), times_s=(40, 50, 60), off_map=((1, 2),)
    )
    properties = route_message(joined(earlier, later))["features"][0]["properties"]
    assert (properties["t"], properties["off_map"]) == ([0, 10, 40, 50, 60], [[1, 2], [3, 4]])


def test_a_car_that_was_parked_off_the_map_stays_there_until_gps_shows_more(tmp_path, town_file, trip):
    config, beyond = config_for(tmp_path, town_file, trip.start(), gps={"mode": "assist"}), Start(30.09, -40)

    async def scenario():
        async with powered(config) as car:
            save_snapshot(car.store, Snapshot(Mixture.at(beyond)))
            car.store.save_soon()
        async with powered(config) as car:
            await car.drive([0] + [20] * 39)
            for second in range(10):
                car.journey.take_fix(Fix(car.now_s, beyond.lat + (220 + 5.5 * second) / 111_195, beyond.lon))
                await car.drive([20])
            await car.drive([0])
            await car.switch_off()
        return car

    car = run_virtually(scenario())
    assert (
        max(error_m(each, beyond) for each in (car.sent["position"][0], car.sent["trip"][-1]["start"])) < 50
    )
    assert (error_m(car.position, beyond) < 400, car.journey.report().problem) == (True, None)


def test_after_the_parked_position_is_erased_the_configured_start_is_only_a_guess(config, pathingd):
    assert one_run(config, [20] * 5, [0], OFF).sent["position"][1]["state"] == "tracking"
    assert pathingd("forget", "--state", config.state_dir, "--trip", "last", "--yes")[0] == 0
    position = one_run(config, [0]).position
    assert (position["state"], position["radius_m"] >= 10_000) == ("uncertain", True)


def test_a_position_from_before_trips_in_the_totals_mode_is_not_trusted(config):
    async def drive_for_totals():
        async with powered(config) as car:
            car.worker = Worker(TotalsJourney(60, car.transaction, car.wall_time), car.transaction)
            await car.drive([20] * 5 + [0])

    assert one_run(config, [20] * 5, [0], OFF).position["confidence"] > 0.7
    run_virtually(drive_for_totals())
    [position] = one_run(config, [0]).sent["position"]
    assert (position["state"], position["radius_m"] >= 10_000) == ("lost", True)
