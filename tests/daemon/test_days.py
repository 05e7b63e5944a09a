"""The daemon from one trip to the next: agreement with `track`, revisions, sightings and lost links. All simulated."""

import json
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pytest

from chained_trips import daily_drives
from pathing import RoadMap, Sighting, Start
from pathing.habits import HabitStore, tracks_of
from pathingd.base.errors import CommandError
from pathingd.demo.driver import simulate_trip
from pathingd.service.commands import parse_fix
from pathingd.store.database import Database
from pathingd.trips.journey import Silence
from pathingd.trips.lifecycle import TRANSITIONS, Action, Phase
from rigs import config_for, powered
from support import FORK_NODES, FORK_SPEEDS, FORK_START, FORK_WAYS, compiled, error_m, on_other_branch
from virtual_time import EPOCH, run_virtually


def stored(config):
    with closing(Database.for_reading(config.state_dir)) as database:
        summaries = database.summaries()
        return summaries, [database.route(each["trip"]) for each in summaries], database.facts()


def learnt_trips(config):
    return HabitStore(config.state_dir).cached_habits(RoadMap.open(config.map_file)).trips


def route_end(route, index=-1):
    return dict(zip(("lon", "lat"), route["features"][0]["geometry"]["coordinates"][index], strict=True))


@pytest.fixture
def fork(tmp_path):
    compiled(tmp_path, FORK_NODES, FORK_WAYS)
    return config_for(tmp_path, tmp_path / "small.map", FORK_START), FORK_SPEEDS


def mirrored(position):
    return on_other_branch(position["lat"], position["lon"])


def test_every_phase_can_be_left_and_reached_and_every_action_has_its_place():
    assert {phase for phase, _ in TRANSITIONS} == {phase for _, phase in TRANSITIONS.values()} == set(Phase)
    assert {action for action, _ in TRANSITIONS.values()} == set(Action)


@pytest.mark.parametrize("power", ["stays on", "is cut at each stop"])
def test_the_daemon_and_track_agree_on_a_log_of_several_trips(town, town_file, tmp_path, pathingd, power):
    logs = list(islice(daily_drives(town, 3), 5))
    home, work = logs[0].start(), logs[1].start()
    rows = [
        f"{5000 * number + each.time_s},{each.speed_kmh}\n"
        for number, log in enumerate(logs)
        for each in log.samples
    ]
    (tmp_path / "days.csv").write_text("time_s,speed_kmh\n" + "".join(rows))
    options = "--start", f"{home.lat},{home.lon}", "--place", f"work={work.lat},{work.lon}"
    assert pathingd("track", tmp_path / "days.csv", "--map", town_file, "--out", tmp_path, *options)[0] == 0
    tracked = list(map(json.loads, (tmp_path / "days.jsonl").read_text().splitlines()))
    config, published = (
        config_for(tmp_path, town_file, home, places={"work": {"lat": work.lat, "lon": work.lon}}),
        [],
    )

    async def one_run(logs):
        async with powered(config) as car:
            for log in logs:
                if published:
                    await car.reviewer.review()
                await car.drive(log.samples)
                published.extend(car.sent["position"][-len(log.samples) :])
                if power == "stays on":
                    await car.drive([None] * 62, Silence.CAR_OFF)

    for part in [logs] if power == "stays on" else [[log] for log in logs]:
        run_virtually(one_run(part))
    assert any(tracks_of(list(HabitStore(config.state_dir).memories().values())))
    fields = ("lat", "lon", "confidence", "radius_m", "state", "distance_m")
    ours, theirs = (
        [[each[name] for name in fields] for each in messages] for messages in (published, tracked)
    )
    if power == "stays on":
        assert ours == theirs
    else:  # the last save is a few seconds before the end
        assert sum(
            error_m(one, Start(*other[:2])) < 50 for one, other in zip(published, theirs, strict=True)
        ) > 0.95 * len(ours)


def test_the_owners_word_revises_the_stored_trip_which_is_published_and_learnt(fork):
    config, speeds = fork

    async def scenario():
        async with powered(config) as car:
            await car.drive(speeds)
            await car.switch_off()
            await car.reviewer.review()
            assert (car.sent["revision"], learnt_trips(config)) == ([], 0)
            car.journey.set_start(truth := mirrored(car.position), car.now_s)
            for _ in range(2):
                await car.reviewer.review()
        return car, truth

    car, truth = run_virtually(scenario())
    [revision], ([summary], [route], _) = car.sent["revision"], stored(config)
    assert (revision, summary["revision"]) == (summary | {"route": route}, 1)
    assert max(error_m(summary["end"], truth), error_m(route_end(route), truth)) < 60
    assert (summary["end"]["confidence"] > 0.95, route["features"][0]["properties"]["off_map"]) == (True, [])
    assert learnt_trips(config) == 1


def test_a_start_that_is_set_in_mid_trip_revises_the_route_so_far(fork):
    config, speeds = fork

    async def scenario():
        async with powered(config) as car:
            await car.drive(speeds[:150])
            car.journey.set_start(truth := mirrored(car.position), car.now_s)
            await car.drive(speeds[150:153])
            return truth, car.sent["route"][-1]

    truth, route = run_virtually(scenario())
    assert max(error_m(route_end(route, 0), config.start), error_m(route_end(route), truth)) < 60
    side = truth.lon - config.start.lon
    assert (
        min(side * (lon - config.start.lon) for lon, _ in route["features"][0]["geometry"]["coordinates"])
        > -1e-7
    )


def test_a_phones_fix_settles_a_doubt_but_one_from_before_the_trip_is_refused(fork):
    config, speeds = fork

    async def scenario():
        async with powered(config) as car:
            await car.drive(speeds)
        async with powered(config, now_s=1000) as car:
            truth = mirrored(car.position)
            sighting = Sighting(car.now_s - 700, truth.lat, truth.lon, 30)
            with pytest.raises(CommandError, match="driven since"):
                car.journey.take_sighting(replace(sighting, time_s=0), car.now_s)
            car.journey.take_sighting(sighting, car.now_s)
            await car.reviewer.review()
        return car, truth

    car, truth = run_virtually(scenario())
    assert (error_m(car.position, truth) < 100, car.position["confidence"] > 0.95, car.position["state"]) == (
        True,
        True,
        "parked",
    )
    assert error_m(car.sent["revision"][0]["end"], truth) < 100


@pytest.mark.parametrize("time", ["2030-06-01T13:59:30+02:00", EPOCH.timestamp() - 30])
def test_a_fix_carries_its_age(time):
    payload = json.dumps({"lat": 1, "lon": "2", "accuracy_m": 3, "time": time}).encode()
    assert parse_fix(payload, 100, EPOCH) == Sighting(70, 1, 2, 3)


@pytest.mark.parametrize(
    "change", [{"time": "2030-06-01T12:00"}, {"accuracy_m": -1}, {"lat": None}, {"time": 1e300}, {"x": 1}]
)
def test_a_malformed_fix_is_refused(change):
    with pytest.raises(CommandError, match="malformed"):
        parse_fix(json.dumps({"lat": 1, "lon": 2, "accuracy_m": 3} | change).encode(), 0, EPOCH)


def test_an_adapter_that_drops_out_at_a_red_light_leaves_doubt_that_covers_the_car(town, town_file, tmp_path):
    log = simulate_trip(town)
    red = next(second for second in range(60, 999) if log.samples[second].speed_kmh == 0)

    async def scenario():
        async with powered(config_for(tmp_path, town_file, log.start())) as car:
            await car.drive(log.samples[: red + 1])
            await car.drive([None] * 300, Silence.LINK_LOST)
        return car.sent["position"]

    positions = run_virtually(scenario())
    for second in (60, 120, 230):
        position = positions[red + second]
        assert (position["state"], error_m(position, log.fixes[red + second]) < position["radius_m"]) == (
            "uncertain",
            True,
        )
    assert (positions[-1]["confidence"] < 0.5, positions[-1]["radius_m"] > 5000) == (True, True)


def test_forgetting_a_trip_takes_it_out_of_what_is_kept_for_revising(fork, pathingd):
    config, speeds = fork

    async def scenario():
        async with powered(config) as car:
            for _ in range(3):
                await car.drive(speeds[:20] + speeds[-4:])
                await car.switch_off()
            names = [each["trip"] for each in stored(config)[0]]
            assert all(name in json.dumps(stored(config)[2]["journal"]) for name in names)
            car.journey.forget({names[0]}, with_position=False)
        return names

    first, second, _ = run_virtually(scenario())
    assert [name in json.dumps(stored(config)[2]) for name in (first, second)] == [False, True]
    assert pathingd("forget", "--state", config.state_dir, "--trip", second)[0] == 0
    assert second not in json.dumps(stored(config)[2])
