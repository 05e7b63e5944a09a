"""One belief over many trips. All drives here are simulated."""

import math
import zipfile
from dataclasses import replace
from itertools import chain

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chained_trips import HOME, daily_drives
from pathing import RoadMap, Sample, Sighting, Start, StartError, Vehicle, VehicleError
from pathing.estimate.replay import replay
from pathing.habits import Ending
from pathing.habits.places import usual_endings
from pathing.model.mixture import MOST_COMPONENTS, Component, Mixture
from pathing.model.parking import UsualPlace, settled
from pathing.roads import region
from pathing.vehicle import Learn, Restart, Snapshot, TripEnd, TripStart, UnfollowedTrip, Unwatched
from pathing.vehicle.journal import MOST_LEGS, Leg
from pathing.vehicle.observations import Reading
from pathing.vehicle.status import Status
from pathing.weights.file import shipped_weights
from pathingd.demo.driver import choose_route, drive, simulate_trip
from pathingd.demo.town import to_degrees
from rigs import speed_log
from support import (
    FORK_NODES,
    FORK_SPEEDS,
    FORK_START,
    FORK_WAYS,
    at,
    compiled,
    metres_between,
    on_other_branch,
)

PARKING = shipped_weights().calibration.parking


def follow(vehicle, samples):
    estimates = list(replay(vehicle, samples))
    vehicle.park()
    return estimates


def seen_at(fix, accuracy_m=20, time_s=1e6, **options):
    return Sighting(time_s, fix.lat, fix.lon, accuracy_m, **options)


def best(vehicle):
    return vehicle.whereabouts().starts[0]


@pytest.fixture(scope="module")
def way_back(town):
    route = choose_route(town)
    return drive(town, nx.shortest_path(town, route[-1], route[0], "length_m"))


@pytest.fixture
def fork(tmp_path):
    return compiled(tmp_path, FORK_NODES, FORK_WAYS), speed_log(FORK_SPEEDS).samples


def test_an_ending_is_drawn_to_a_usual_place_only_if_a_path_leads_there():
    ending = Mixture((Component(*at(0, 0), 0.6), Component(*at(1000, 0), 0.2)), 5000)
    assert settled(ending, [UsualPlace(*at(5000, 30))], PARKING).probabilities == pytest.approx(
        [0.6, 0.2], abs=1e-3
    )
    drawn = settled(ending, [UsualPlace(*at(1000, 30))], PARKING).components[0]
    assert (drawn.lon, drawn.probability > 0.7) == (pytest.approx(at(1000, 0)[1]), True)


def test_a_repeated_mistake_does_not_prove_itself(fork):
    """Every day the car is known to set out from home, and its ending is a toss-up."""
    roads, samples = fork
    vehicle, confidences = Vehicle(roads, home := FORK_START), []
    for _ in range(12):
        follow(vehicle, samples)
        confidences.append(vehicle.past_trips()[-1].end.confidence)
        vehicle.take(UnfollowedTrip(home))
        vehicle.set_position(home)
    vehicle.take(Learn())
    [place] = vehicle.state.habits.usual_places
    assert 0.2 < confidences[0] < 0.7
    assert max(*confidences, place.credibility) < confidences[0] + 0.02
    assert (place.visits > 3, vehicle.state.habits.trips) == (True, 0)


def test_the_way_back_from_a_wrong_place_does_not_prove_it(town, roads):
    """On this commute several endings fit about as well as the true one, and so do the ways home from them."""
    home = Start(*to_degrees(town.nodes[HOME]["point"]))
    vehicle, wrong = Vehicle(roads, home, places=[home]), []
    for log in daily_drives(town, 9):
        follow(vehicle, log.samples)
        if metres_between(end := vehicle.past_trips()[-1].end, log.fixes[-1]) > 250:
            wrong.append(end.confidence)
    assert len(wrong) >= 4, "the commute has become too easy to show anything"
    assert max(wrong) < 0.9


@pytest.mark.parametrize(("origin", "least", "most"), [(0, 0.7, 0.95), (1, 0.98, 1)])
def test_a_later_trip_proves_less_by_agreeing_with_its_start_than_by_disagreeing(origin, least, most):
    start = Mixture((Component(*at(0, 0), 0.5, origin=0), Component(*at(900, 0), 0.3, origin=1)), 5000)
    end = Mixture((Component(*at(0, 4000), 1.0, origin=origin),))
    revised = Leg("1", True, 0, 1, start, end, 0).start_given(end, PARKING)
    assert least < revised.chance_near(*start.components[origin][:2]) <= most


def test_a_place_that_was_witnessed_once_settles_later_endings(fork):
    roads, samples = fork
    vehicle = Vehicle(roads, home := FORK_START)
    guess = follow(vehicle, samples)[-1]
    work = on_other_branch(guess.lat, guess.lon)
    vehicle.take(TripEnd(is_watched=True))
    vehicle.set_position(work)
    vehicle.take(Learn())
    again = Vehicle(roads, home, habits=vehicle.state.habits)
    assert metres_between(follow(again, samples)[-1], work) < 100
    assert (vehicle.state.habits.trips, again.past_trips()[-1].end.confidence > 0.9) == (1, True)


def test_more_visits_make_a_place_more_usual_but_no_more_credible():
    endings = [Ending(*at(number, 0), 0.6) for number in range(50)] + [
        Ending(*at(900, 0), each) for each in (0.3, 1)
    ]
    assert [row[2:] for row in usual_endings(endings)] == [pytest.approx((30, 0.6)), (1.3, 1)]


def test_a_later_trip_shows_where_the_one_before_ended(roads, town):
    """The trip before is made up: it more likely ended at a wrong place than where the next one begins."""
    chances = []
    for seed in range(6):
        log, vehicle = simulate_trip(town, seed), Vehicle(roads, learns=False)
        true, false = log.start(), simulate_trip(town, seed + 20).start()
        end = Mixture((Component(false.lat, false.lon, 0.6), Component(true.lat, true.lon, 0.3)), 5000)
        vehicle.take(Restart(Snapshot(end, journal=(Leg("before", True, 0, 1, Mixture(), end, 0),))))
        follow(vehicle, log.samples)
        before, _ = vehicle.past_trips()
        chances.append(before.end.confidence * (metres_between(before.end, true) < 50))
    assert np.median(chances) > 0.7


def test_the_owners_word_revises_a_trip_in_doubt_but_not_one_that_was_sure(fork, roads, trip):
    vehicle = Vehicle(fork[0], home := FORK_START)
    guess = follow(vehicle, fork[1])[-1]
    vehicle.set_position(truth := on_other_branch(guess.lat, guess.lon))
    [past] = vehicle.past_trips()
    assert (
        metres_between(past.end, truth) < 50,
        past.end.confidence > 0.9,
        metres_between(past.start, home) < 1,
    ) == (True, True, True)

    vehicle = Vehicle(roads, trip.start(), places=[Start(trip.fixes[-1].lat, trip.fixes[-1].lon)])
    follow(vehicle, trip.samples)
    vehicle.set_position(trip.start())
    assert metres_between(vehicle.past_trips()[0].end, trip.fixes[-1]) < 100


def test_a_sighting_is_weighed_and_its_repeats_add_nothing(roads, trip):
    end, far = Start(trip.fixes[-1].lat, trip.fixes[-1].lon), trip.start()
    sure, lost = Vehicle(roads, far, places=[end]), Vehicle(roads, far)
    follow(sure, trip.samples)
    sure.take(TripEnd(is_watched=True))
    assert [sure.observe(seen_at(far)) for _ in range(5)] == [True] + [False] * 4
    assert metres_between(best(sure), end) < 100
    follow(lost, trip.samples[:100])
    lost.observe(seen_at(end, 3000))
    assert metres_between(best(lost), end) > 500
    lost.observe(seen_at(end))
    assert (metres_between(best(lost), end) < 1, 0.85 < best(lost).probability < 0.99) == (True, True)


def test_a_sighting_in_mid_trip_brings_a_lost_car_back_unless_it_is_old(roads, town, trip):
    def after(sighted_s):
        vehicle = Vehicle(roads, simulate_trip(town, 1).start())
        vehicle.take(Restart())
        list(replay(vehicle, trip.samples[:121]))
        is_news = vehicle.observe(seen_at(trip.fixes[sighted_s], time_s=sighted_s))
        return is_news, vehicle.update(trip.samples[121]), vehicle

    is_news, estimate, vehicle = after(120)
    assert (is_news, metres_between(estimate, trip.fixes[121]) < 100, estimate.confidence > 0.7) == (
        True,
        True,
        True,
    )
    last = follow(vehicle, trip.samples[122:])[-1]
    assert metres_between(last, trip.fixes[-1]) < 250
    assert last.distance_m == pytest.approx(sum(each.speed_kmh for each in trip.samples) / 3.6, abs=5)
    assert metres_between(after(20)[1], trip.fixes[20]) > 100


@pytest.mark.parametrize(
    "change", [{"lat": 91}, {"lon": math.nan}, {"accuracy_m": -1}, {"time_s": math.inf}, {"probability": 0}]
)
def test_an_impossible_sighting_is_refused(roads, trip, change):
    with pytest.raises(StartError, match="sighting"):
        Vehicle(roads).observe(replace(seen_at(trip.start()), **change))


@pytest.fixture(scope="module")
def searches(roads, town):
    """For each drive: the vehicle, its estimates and their errors."""
    followed = []
    for seed in range(6):
        log, vehicle = simulate_trip(town, seed), Vehicle(roads)
        estimates = list(replay(vehicle, log.samples))
        followed.append((vehicle, estimates, np.array(list(map(metres_between, estimates, log.fixes)))))
    return followed


def test_with_no_start_it_is_lost_until_it_finds_the_car_and_then_the_search_ends(searches):
    found = 0
    for vehicle, estimates, errors_m in searches:
        assert {each.state for each in estimates[:20]} == {"lost"}
        if errors_m[-1] < 250 and vehicle.state.trip.tracker.belief.elsewhere.grid is None:
            found += 1
            first = vehicle.state.trip.hindsight(estimates)[5]
            assert (first.confidence, vehicle.route().off_map[0][0]) == (0, 0)
    assert found >= 3


@pytest.mark.parametrize("drive", range(6))
def test_a_search_is_never_sure_and_wrong(searches, drive):
    _, estimates, errors_m = searches[drive]
    assert not (errors_m > 500) @ np.array([each.confidence >= 0.9 for each in estimates])


def test_a_car_that_was_driven_unseen_is_doubted_and_found(roads, town):
    found = 0
    for seed in range(6):
        log = simulate_trip(town, seed)
        starts = (simulate_trip(town, other).start() for other in range(10 + seed, 30))
        vehicle = Vehicle(roads, next(each for each in starts if metres_between(each, log.start()) > 1500))
        vehicle.take(Unwatched())
        estimates = follow(vehicle, log.samples)
        later = [
            (each, fix) for each, fix in zip(estimates, log.fixes, strict=True) if each.distance_m > 1000
        ]
        assert all(metres_between(each, fix) < 500 for each, fix in later if each.confidence >= 0.9)
        found += metres_between(estimates[-1], log.fixes[-1]) < 250
    assert found >= 2


def test_the_search_keeps_to_its_budget_and_a_map_that_is_too_large_asks_for_a_start(
    town_file, trip, monkeypatch
):
    monkeypatch.setattr(region, "MAX_CELLS", 1500)
    roads = RoadMap.open(town_file)
    with pytest.raises(StartError, match=r"too large to search.*give a start"):
        Vehicle(roads).update(trip.samples[0])
    vehicle = Vehicle(roads, trip.start())
    vehicle.take(Restart())
    list(replay(vehicle, trip.samples[:30]))
    assert (
        0 < vehicle.state.trip.tracker.belief.elsewhere.grid._cells.size <= 1500 < len(roads.cell_edge) / 10
    )


def test_every_status_is_reached_and_an_observation_that_does_not_fit_it_changes_nothing(roads, trip):
    vehicle, seen = Vehicle(roads, trip.start(), learns=False), []

    def take(*observations):
        for each in observations:
            vehicle.take(each)
        seen.append(vehicle.state.status.name)

    take(*map(Reading, trip.samples[:30]))
    driving = vehicle.state
    for misfit in (TripStart(), Unwatched(), Restart(snapshot := driving.snapshot())):
        with pytest.raises(RuntimeError, match="DRIVING cannot"):
            vehicle.take(misfit)
    assert vehicle.state is driving
    for observation in (TripEnd(), TripEnd(is_watched=True), trip.start(), Restart(snapshot), TripStart()):
        take(observation)
    assert seen == ["DRIVING", "UNWATCHED", "WATCHED", "CONFIRMED", "INTERRUPTED", "DRIVING"]
    assert set(seen) == set(Status.__members__)


def test_a_lost_link_at_a_standstill_is_no_parking(roads, trip):
    def after_a_minute(is_link_lost):
        vehicle = Vehicle(roads, trip.start())
        list(replay(vehicle, [*trip.samples[:20], Sample(20, 10), Sample(21, 0)]))
        estimates = [
            vehicle.update(Sample(second, None), is_link_lost=is_link_lost) for second in range(22, 142)
        ]
        vehicle.park()
        return [each.radius_m for each in estimates], vehicle.past_trips()[0].end.confidence

    (still, parked), (growing, lost) = after_a_minute(False), after_a_minute(True)
    assert (len(set(still)), growing == sorted(growing), growing[-1] > 1000) == (1, True, True)
    assert parked > lost + 0.05


@pytest.mark.parametrize("stored_after", [0, 150, None], ids=["parked", "in mid-trip", "after a sighting"])
def test_a_stored_vehicle_goes_on_exactly_as_it_would_have(roads, trip, way_back, tmp_path, stored_after):
    vehicle = Vehicle(roads, trip.start(), places=[way_back.start()])
    follow(vehicle, trip.samples)
    cut = 200 if stored_after is None else stored_after
    list(replay(vehicle, way_back.samples[:cut]))
    if stored_after is None:
        vehicle.set_position(Start(way_back.fixes[cut].lat, way_back.fixes[cut].lon))
    vehicle.save(tmp_path / "car")
    twin = Vehicle.load(tmp_path / "car", roads)
    one, other = (
        [follow(each, way_back.samples[cut:]), follow(each, trip.samples[:120]), each.past_trips()]
        for each in (vehicle, twin)
    )
    assert one == other
    assert (twin.state.habits.trips > 0, (tmp_path / "car").stat().st_mode & 0o77) == (True, 0)


def test_a_file_that_is_no_vehicle_is_refused(roads, tmp_path):
    Vehicle(roads).save(path := tmp_path / "car")
    whole = path.read_bytes()
    with zipfile.ZipFile(tmp_path / "other", "w") as archive:
        archive.writestr("facts.npy", "no")
    for data in (b"", whole[:200], whole[:80] + bytes(40) + whole[120:], (tmp_path / "other").read_bytes()):
        path.write_bytes(data)
        with pytest.raises(VehicleError, match="not a whole vehicle"):
            Vehicle.load(path, roads)
    with pytest.raises(VehicleError, match="check the path"):
        Vehicle.load(tmp_path / "absent", roads)


PLACES = st.builds(lambda north, east: Start(30 + north, -40 + east), st.floats(0, 0.03), st.floats(0, 0.03))
EVENTS = st.one_of(
    st.tuples(st.just("drive"), st.sampled_from([0, 5, 60, None])),
    st.tuples(st.sampled_from(["set_position", "observe"]), PLACES),
    st.tuples(st.sampled_from(["park", "reboot", "wait"]), st.none()),
)


@settings(max_examples=25)
@given(st.none() | PLACES, st.lists(EVENTS, max_size=14))
def test_the_belief_stays_a_bounded_distribution_whatever_happens(roads, start, events):
    vehicle, time_s = Vehicle(roads, start), 0
    for event, given_with in events:
        time_s += 200 * (event == "wait")
        if event == "drive":
            for time_s in range(time_s + 1, time_s + 15):  # noqa: B020
                estimate = vehicle.update(Sample(time_s, given_with), is_link_lost=given_with is None)
                assert (estimate.confidence >= 0.9) == (estimate.radius_m <= 250)
        elif event == "observe":
            vehicle.observe(seen_at(given_with, time_s=time_s))
        elif event == "set_position":
            vehicle.set_position(given_with)
        elif event == "reboot":
            snapshot, vehicle = vehicle.state.snapshot(), Vehicle(roads, start)
            vehicle.take(Restart(snapshot))
        elif event == "park":
            vehicle.park()
        revised = chain.from_iterable(vehicle.state.revised().values())
        for belief in (
            vehicle.state.snapshot().belief,
            *(each for leg in revised for each in (leg.start, leg.end)),
        ):
            assert len(belief.components) <= MOST_COMPONENTS
            assert (belief.probabilities >= 0).all() and belief.probabilities.sum() <= 1 + 1e-3
        assert len(vehicle.state.journal) <= MOST_LEGS
        assert all(0 <= each.end.confidence <= 1 for each in vehicle.past_trips())
