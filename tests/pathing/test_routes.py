"""Known routes: recognising them by speed, and placing them. All drives are simulated."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from commutes import rat_run
from hypothesis import given
from hypothesis import strategies as st

from pathing import Area, RoadMap, Sample, Start, Tracker, Vehicle, build_map, load_habits
from pathing.base import haversine_m
from pathing.confidence.assumed import ROUTE_HOLDS
from pathing.confidence.calibration import RouteCalibration
from pathing.estimate.replay import replay
from pathing.habits import HabitStore, Memory, best_question
from pathing.habits.passes import Pass, readings_of
from pathing.vehicle import Learn, TripEnd, UnfollowedTrip, Unwatched, remember_by_gps
from pathing.vehicle.placing import Placing
from pathing.vehicle.route_learning import place_routes
from pathing.weights.file import shipped_weights
from pathingd.demo.driver import choose_route, drive
from support import at, metres_between


@pytest.fixture(scope="module")
def ways(town):
    """Two ways from one start, which part halfway. The second goes on further, and in streets of another kind."""
    usual = choose_route(town, 3)[:14]
    return usual, usual[:7] + nx.shortest_path(town, usual[6], (0, 2), "length_m")[1:]


def follow(vehicle, log, **end):
    estimates = list(replay(vehicle, log.samples))
    vehicle.take(TripEnd(**end))
    vehicle.take(Learn())
    return estimates


def end_of(log):
    return Start(log.fixes[-1].lat, log.fixes[-1].lon)


def passes_of(vehicle):
    return [each.driven for each in vehicle.state.learner.memories.values()]


@pytest.fixture(scope="module")
def taught(town, roads, ways):
    """A car that has driven its usual way three times, and was shown the two ends of the first."""
    logs = [drive(town, ways[0], seed) for seed in range(3)]
    vehicle = Vehicle(roads, logs[0].start())
    follow(vehicle, logs[0], at=end_of(logs[0]))
    for log in logs[1:]:
        vehicle.take(UnfollowedTrip(log.start()))
        follow(vehicle, log)
    return vehicle


def test_passes_of_one_way_are_one_route_and_another_way_is_not(town, roads, ways):
    vehicle = Vehicle(roads)
    for seed, way in enumerate([ways[0], ways[1], ways[0], ways[0][::-1]]):
        vehicle.take(UnfollowedTrip((log := drive(town, way, seed)).start()))
        follow(vehicle, log)
    assert [each.route for each in passes_of(vehicle)] == [1, 2, 1, 4]


def test_a_familiar_trip_brings_back_a_car_whose_start_is_wrong(town, roads, ways, taught):
    log, wrong = drive(town, ways[0], 9), end_of(drive(town, ways[1]))

    def last(habits):
        vehicle = Vehicle(roads, wrong, habits=habits, learns=False)
        vehicle.take(Unwatched())
        *_, estimate = replay(vehicle, log.samples[: 2 * len(log.samples) // 3])
        return (
            metres_between(estimate, log.fixes[2 * len(log.samples) // 3 - 1]) < 150
            and estimate.confidence > 0.7
        )

    assert (last(taught.state.habits), last(None)) == (True, False)


def test_a_route_carries_the_car_over_roads_that_the_map_lacks(town, town_file, ways, tmp_path):
    logs = [drive(town, ways[0], seed) for seed in range(3)]
    start = logs[0].start()
    build_map(
        town_file.with_suffix(".osm"), tmp_path / "small.map", area=Area.around(start.lat, start.lon, 500)
    )
    vehicle = Vehicle(RoadMap.open(tmp_path / "small.map"), start)
    assert metres_between(start, end_of(logs[0])) > 1000
    list(replay(vehicle, logs[0].samples, logs[0].fixes))
    for log in logs[1:]:
        vehicle.park()
        vehicle.set_position(start)
        *_, last = replay(vehicle, log.samples)
    assert (metres_between(last, end_of(log)) < 100, last.confidence > 0.7) == (True, True)


@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_leaves_its_route_is_not_held_on_it(town, roads, ways, taught, seed):
    log = drive(town, ways[1], seed)
    *_, last = replay(Vehicle(roads, log.start(), habits=taught.state.habits, learns=False), log.samples)
    assert metres_between(last, end_of(log)) < 250 or last.confidence < 0.7


def made_up(number, route, **fields):
    return Pass(number, route, np.empty((0, 2)), np.zeros((200, 3)), np.arange(200.0), **fields)


def ends_of(roads, passes):
    return Placing(roads, shipped_weights(), passes, []).ends


def test_one_witness_places_every_pass_and_the_trips_beside_them_and_can_be_taken_back(roads):
    out, back = (
        [made_up(1, 1), made_up(3, 1, previous=2)],
        [made_up(2, 2, previous=1), made_up(4, 2, previous=3)],
    )
    ends = ends_of(roads, [out[0], replace(out[1], witnesses=(None, (*at(0, 0), 1.0))), *back])
    assert {end: spot[:2] for end, spot in ends.items() if spot[2] > 0.95} == {
        (1, 1): at(0, 0),
        (2, 0): at(0, 0),
    }
    assert ends_of(roads, out + back) == {}


@given(st.lists(st.floats(0.05, 0.9), min_size=1, max_size=30))
def test_guesses_that_repeat_are_no_surer_than_the_surest_of_them(roads, chances):
    ends = ends_of(
        roads, [made_up(number, 1, guess=(*at(0, 0), each)) for number, each in enumerate(chances, 1)]
    )
    assert all(spot[2] <= max(chances) + 1e-6 for spot in ends.values())
    assert bool(ends) or min(chances) < 0.31


def test_witnesses_that_disagree_cast_doubt_and_an_end_beyond_reach_is_refused(roads):
    here, there = (*at(0, 0), 0.99), (*at(3000, 0), 0.99)
    ends = ends_of(
        roads, [made_up(number, 1, witnesses=(None, spot)) for number, spot in enumerate([here, there])]
    )
    assert ends[1, 1][2] == pytest.approx(0.5, abs=0.01)
    assert (1, 1) not in ends_of(roads, [made_up(1, 1, witnesses=(here, None), guess=(*at(9000, 0), 0.9))])


def test_routes_are_stored_and_loaded_whole(town, roads, ways, taught, tmp_path):
    store, log = HabitStore(tmp_path), drive(town, ways[0], 9)
    for name, memory in taught.state.learner.memories.items():
        store.add(name, memory)
    store.refresh_cache(roads)
    own, loaded = (
        list(replay(Tracker(roads, log.start(), habits=each), log.samples[:150]))
        for each in (taught.state.habits, load_habits(tmp_path, roads))
    )
    assert own == loaded != list(replay(Tracker(roads, log.start()), log.samples[:150]))


def test_memories_of_format_1_become_routes(town, roads, ways):
    memories = {str(seed): remember_by_gps(drive(town, ways[0], seed)) for seed in range(2)}
    assert place_routes(Vehicle(roads).state.knowledge(), memories) == {"0", "1"}
    first, second = (each.driven for each in memories.values())
    assert (first.route, second.route, first.ends[1][2] == ROUTE_HOLDS, len(first.way)) == (
        1,
        1,
        True,
        len(first.bins),
    )


@pytest.mark.parametrize("name", RouteCalibration._fields)
def test_without_a_calibration_of_routes_the_confidence_is_another(town, roads, ways, name):
    def confidences(calibration):
        weights = replace(
            shipped_weights(), calibration=shipped_weights().calibration._replace(routes=calibration)
        )
        first, second = (drive(town, ways[0][:8], seed) for seed in range(2))
        vehicle = Vehicle(roads, first.start(), places=[end_of(first)], weights=weights)
        follow(vehicle, first)
        by_length = Placing(
            roads, weights, [replace(passes_of(vehicle)[0], guess=None)], [end_of(first)]
        ).ends
        vehicle.take(UnfollowedTrip(first.start()))
        follow(vehicle, second)
        again = Vehicle(roads, first.start(), weights=weights, habits=vehicle.state.habits)
        return (
            [each.confidence for each in replay(again, second.samples)],
            by_length,
            passes_of(vehicle)[1].match,
        )

    own = shipped_weights().calibration.routes
    switched_off = np.array([0, 1, 1]) if name == "length" else 0 * getattr(own, name)
    assert confidences(own._replace(**{name: switched_off})) != confidences(own)


def test_habits_of_format_1_are_loaded_as_routes(town, roads, ways, tmp_path):
    HabitStore(tmp_path).add("old", remember_by_gps(drive(town, ways[0])))
    assert load_habits(tmp_path, roads).known_routes(shipped_weights()).numbers == [1, 1]


def test_a_way_is_found_between_its_ends_where_the_map_alone_goes_astray(town, roads):
    log = drive(town, rat_run(town))
    vehicle = Vehicle(roads, log.start())
    live = follow(vehicle, log, at=end_of(log))
    [own], truth = passes_of(vehicle), np.array([(each.lat, each.lon) for each in log.fixes])
    assert max(map(metres_between, live, log.fixes)) > 500
    assert (haversine_m(own.way[:, :1], own.way[:, 1:2], *truth.T).min(axis=1) < 100).mean() > 0.9


def test_the_question_is_about_the_route_that_would_settle_most():
    def asked(*passes, stored=range(9)):
        memories = {
            each.number: Memory(
                (0, 0), (0, 0), 0, np.empty((0, 4)), driven=replace(each, readings=np.zeros((2, 2)))
            )
            for each in passes
        }
        return best_question(memories, stored)

    errand, sure = [made_up(number, 1) for number in (1, 2, 3)], (*at(0, 0), 0.9)
    out, back = [made_up(4, 4), made_up(6, 4)], [made_up(5, 5, previous=4), made_up(7, 5, previous=6)]
    assert asked(*errand, *out, *back) == (6, 2, 4)
    assert asked(*errand, *out, *back, stored=[1, 2]) == (2, 3, 3)
    assert asked(*errand, replace(out[0], ends=(None, sure)), out[1], *back) == (3, 3, 3)
    assert asked(*out) is None


def test_a_pass_keeps_the_turning_of_the_readings_that_it_leaves_out():
    samples = [Sample(tenth / 10, 30, 90.0 * (tenth == 13)) for tenth in range(40)]
    time_s, _, yaw_dps = readings_of(samples).T
    assert (len(time_s), np.diff(time_s) @ yaw_dps[1:]) == (5, pytest.approx(9))
    assert np.isnan(readings_of([Sample(0, 30), Sample(1, 30)])[:, 2]).all()
