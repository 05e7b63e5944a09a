"""The smoother, on simulated drives."""

import json

import numpy as np
import pytest

from pathing import Sample, Start, Tracker
from pathing.base import ground_length_m, haversine_m
from pathing.estimate.rivals import rival_paths
from pathing.estimate.route import Path
from pathing.filter import history
from pathing.reports.scoring import score_drive, summarise
from pathing.roads.layout import CELL_M
from pathingd.demo.driver import simulate_trip
from support import at, compiled


def followed(roads, start, samples):
    tracker = Tracker(roads, start)
    return tracker, [tracker.update(sample) for sample in samples]


def length_m(points):
    return ground_length_m(*np.array(points).T).sum()


@pytest.fixture(scope="module")
def runs(town, roads):
    logs = [simulate_trip(town, seed) for seed in range(10)]
    return [(log, *followed(roads, log.start(), log.samples)) for log in logs]


def test_hindsight_is_nearer_than_the_live_estimate_and_its_radius_holds(runs):
    live = summarise([score_drive(estimates, log.fixes) for log, _, estimates in runs])
    later = summarise(
        [score_drive(tracker.hindsight(estimates), log.fixes) for log, tracker, estimates in runs]
    )
    assert later["live_100"] > live["live_100"] + 0.03
    assert later["covered"] >= 0.85


def test_the_revised_line_is_as_long_as_the_drive_and_never_jumps(runs):
    for _, tracker, live in runs:
        line = [(each.lat, each.lon) for each in tracker.hindsight(live)]
        assert length_m(line) == pytest.approx(live[-1].distance_m, rel=0.05)
        assert length_m(tracker.route().points) == pytest.approx(live[-1].distance_m, rel=0.05)
        assert ground_length_m(*np.array(line).T).max() < 60


def test_hindsight_changes_no_later_estimate(roads, trip):
    tracker, live = followed(roads, trip.start(), trip.samples[:150])
    tracker.hindsight(live)
    live += [tracker.update(sample) for sample in trip.samples[150:]]
    assert live == followed(roads, trip.start(), trip.samples)[1]


def test_routes_and_rivals_follow_the_roads_even_through_a_gap(roads, trip):
    tracker, _ = followed(roads, trip.start(), trip.samples[:100] + trip.samples[140:200])
    routes = [tracker.route(), *(route for _, route in rival_paths(tracker.readout, 5))]
    assert len(routes) > 2
    for route in routes:
        points, is_off = np.array(route.points), np.zeros(len(route.points) - 1, bool)
        for first, last in route.off_map:
            is_off[first:last] = True
        middles = ((points[1:] + points[:-1]) / 2)[~is_off]
        assert route is not routes[0] or is_off.mean() < 0.3
        assert all(len(roads.cells_near(*middle, 12)[0]) for middle in middles)


def test_a_stretch_off_the_map_is_marked(tmp_path):
    roads = compiled(
        tmp_path, {1: (0, 0), 2: (0, 500)}, {1: ([1, 2], {"highway": "primary", "oneway": "yes"})}
    )
    tracker, live = followed(roads, Start(*at(0, 10)), [Sample(second, 50) for second in range(70)])
    route = tracker.route()
    ((first, last),) = route.off_map
    assert (haversine_m(*route.points[first], *at(0, 500)) < 40, last) == (True, len(route.points) - 1)
    assert Path.best(tracker.readout).cells[-1] < 0
    assert tracker.hindsight(live)[-1].road is None


@pytest.fixture
def thinned_and_whole(roads, trip, monkeypatch):
    monkeypatch.setattr(history, "RECENT_LAYERS", 100)
    thinned, _ = followed(roads, trip.start(), trip.samples)
    monkeypatch.setattr(history, "THIN_EVERY", 10**9)
    whole, _ = followed(roads, trip.start(), trip.samples)
    return thinned, whole


def test_thinning_leaves_the_route_exactly_as_it_was(thinned_and_whole):
    thinned, whole = thinned_and_whole
    assert thinned.route() == whole.route()


def test_thinning_keeps_the_route_and_the_probabilities_and_bounds_the_memory(thinned_and_whole):
    thinned, whole = thinned_and_whole
    one, other = thinned.route(), whole.route()
    assert haversine_m(*np.transpose(one.points), *np.transpose(other.points)).max() < 1.5 * CELL_M
    assert (one.landmarks, one.off_map) == (other.landmarks, other.off_map)
    small, large = (each.belief.history for each in (thinned, whole))
    assert small.nodes < large.nodes / 3
    for past in (small, large):
        assert [weights.sum() for _, weights in past.smoothed()] == pytest.approx(
            [1] * (past.steps + 1), abs=1e-3
        )


def test_track_hindsight_writes_the_same_messages_revised(pathingd, town_file, trip_file, tmp_path):
    def tracked(*flags):
        assert pathingd("track", trip_file, "--map", town_file, "--out", tmp_path / "out", *flags)[0] == 0
        return list(map(json.loads, (tmp_path / "out/simulated.jsonl").read_text().splitlines()))

    def column(messages, *keys):
        return [[each[key] for key in keys] for each in messages]

    live, later = tracked(), tracked("--hindsight")
    assert column(live, "t", "seq", "speed_kmh", "distance_m") == column(
        later, "t", "seq", "speed_kmh", "distance_m"
    )
    assert length_m(column(later, "lat", "lon")) < length_m(column(live, "lat", "lon"))
