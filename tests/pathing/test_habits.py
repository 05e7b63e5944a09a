"""Learning from simulated drives."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commutes import rat_run

from pathing import Area, Habits, RoadMap, Sample, Tracker, Vehicle, build_map, load_habits
from pathing.estimate.outlook import outlook_of
from pathing.estimate.replay import replay
from pathing.habits import Ending, HabitStore, Memory, find_places, tracks_of
from pathing.reports.scoring import score_drive, summarise
from pathing.vehicle import Learn, remember_by_gps
from pathingd.demo.driver import drive, simulate_trip, write_log
from pathingd.trips.routine import USUAL_SHARE
from support import at, error_m


@pytest.fixture(scope="module")
def history(town):
    return [drive(town, rat_run(town), seed) for seed in range(6)]


@pytest.fixture(scope="module")
def memories(history, roads):
    return [remember_by_gps(log) for log in history]


def live_share(roads, logs, habits):
    runs = (list(replay(Tracker(roads, log.start(), habits=habits), log.samples)) for log in logs)
    return summarise([score_drive(run, log.fixes) for run, log in zip(runs, logs, strict=True)])["live_100"]


def test_a_learnt_way_is_followed_better_also_on_a_rebuilt_map(town, town_file, roads, memories, tmp_path):
    later, habit_store = [drive(town, rat_run(town), seed) for seed in range(10, 13)], HabitStore(tmp_path)
    for number, memory in enumerate(memories):
        habit_store.add(str(number), memory)
    habit_store.refresh_cache(roads)
    build_map(town_file.with_suffix(".osm"), tmp_path / "other.map", area=Area.around(30.016, -39.98, 2300))
    other = RoadMap.open(tmp_path / "other.map")
    assert (len(other.cell_edge) < len(roads.cell_edge), habit_store.cached_habits(other)) == (True, None)
    unlearnt = live_share(roads, later, None)
    for each in (roads, other):
        assert live_share(each, later, load_habits(tmp_path, each)) > unlearnt + 0.1


def test_no_trips_change_nothing(roads, trip):
    estimates = [
        list(replay(Tracker(roads, trip.start(), habits=each), trip.samples[:80]))
        for each in (None, Habits.from_memories(roads, []))
    ]
    assert [(each.lat, each.lon) for each in estimates[0]] == [(each.lat, each.lon) for each in estimates[1]]


@pytest.mark.parametrize("scale", [0.95, 1.05])
def test_the_speedometers_scale_and_the_drivers_pace(roads, town, scale):
    def habits(speed, hurry=1):
        logs = [simulate_trip(town, seed) for seed in range(8)]
        logs = [
            replace(
                log,
                samples=tuple(
                    Sample(each.time_s / hurry, each.speed_kmh * speed * hurry) for each in log.samples
                ),
                fixes=tuple(replace(fix, time_s=fix.time_s / hurry) for fix in log.fixes),
            )
            for log in logs
        ]
        return Habits.from_memories(roads, [remember_by_gps(log) for log in logs])

    assert habits(scale).speed_scale * scale == pytest.approx(1, abs=0.02)
    assert habits(1, scale).arrays["pace"] / habits(1).arrays["pace"] == pytest.approx(scale, abs=0.025)


def test_without_gps_only_a_sure_trip_teaches(roads, town):
    taught = []
    for seed in range(12):
        log = simulate_trip(town, seed)
        vehicle = Vehicle(roads, log.start())
        list(replay(vehicle, log.samples))
        vehicle.park()
        vehicle.take(Learn())
        [memory] = vehicle.state.learner.memories.values()
        if track := tracks_of([memory])[0]:
            assert memory.confidence >= 0.75
            lat, lon = track.steps[~np.isnan(track.steps[:, 0])][-1, :2]
            taught.append(error_m({"lat": lat, "lon": lon}, log.fixes[-1]))
    assert 0 < len(taught) < 6
    assert max(taught) < 250


def test_the_destination_and_whether_the_trip_is_usual(roads, town, history, memories):
    def outlook(log):
        tracker = Tracker(roads, log.start(), habits=Habits.from_memories(roads, memories))
        list(replay(tracker, log.samples[:150]))
        return outlook_of(tracker.readout)

    usual, strange = outlook(history[0]), outlook(simulate_trip(town, 1))
    lat, lon, probability = usual.destination
    assert (error_m({"lat": lat, "lon": lon}, history[0].fixes[-1]) < 50, probability > 0.6) == (True, True)
    assert usual.familiar_share > USUAL_SHARE > strange.familiar_share


def test_places_need_visits_and_confidence():
    def endings(east_m, count, confidence):
        return [Ending(*at(east_m + 30 * number, 0), confidence) for number in range(count)]

    scattered = [Ending(*at(0, 900 * number), 0.9) for number in range(1, 20)]
    places = find_places(
        endings(0, 5, 0.9) + endings(2000, 4, 1) + endings(4000, 9, 0.1) + endings(6000, 7, 0.9) + scattered
    )
    assert [(each.visits, each.lon) for each in places] == [(7, at(6090, 0)[1]), (5, at(60, 0)[1])]


def test_learn_track_and_places_as_commands(pathingd, history, town_file, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for number, log in enumerate(history):
        write_log(log, logs / f"{number}.csv")
    options = ["--map", town_file, "--state", tmp_path / "state"]
    assert "run `pathingd learn` first" in pathingd("track", logs, *options, "--out", tmp_path)[2]
    for _ in range(2):
        assert "learnt from 6 trips" in pathingd("learn", logs, *options)[1]
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "state").rglob("*")}
    assert (len(before), pathingd("track", logs / "0.csv", *options, "--out", tmp_path)[0]) == (8, 0)
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path / "state").rglob("*")}
    end = history[0].fixes[-1]
    config = f'[map]\nfile = "{town_file}"\n[adapter]\nurl = "elm"\n'
    config += f'[places]\n"<b>" = {{ lat = {end.lat}, lon = {end.lon} }}'
    (tmp_path / "car.toml").write_text(config)
    place = json.loads(
        pathingd("places", "--config", tmp_path / "car.toml", "--json", "-o", tmp_path / "places.html")[1]
    )
    assert (place["name"], place["visits"], error_m(place, end) < 20) == ("<b>", 6, True)
    assert "&lt;b&gt;</text>" in (tmp_path / "places.html").read_text()
    assert "Name one on the page" in pathingd("places", logs, *options)[1]


def test_a_damaged_memory_is_reported_and_the_others_still_count(tmp_path):
    habit_store = HabitStore(tmp_path)
    for name in ("cut", "whole"):
        habit_store.add(name, Memory((30, -40), (30, -40), 1, np.zeros((3, 4))))
    path = tmp_path / "habits/cut.npz"
    path.write_bytes(path.read_bytes()[:300])
    assert (list(habit_store.memories()), "cut.npz is damaged" in habit_store.problems[0]) == (
        ["whole"],
        True,
    )
