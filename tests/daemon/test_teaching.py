"""Teaching the tracker its routes: the logbook's question, corrections, and a phone's track. All is simulated."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from commutes import PASSES, commuted, commutes

from pathing.habits import HabitStore
from pathing.vehicle import UnfollowedTrip
from pathingd.config import load_config
from pathingd.mqtt.embedded import free_port
from pathingd.store.database import Database
from rigs import powered
from support import all_bytes, config_file, error_m
from virtual_time import run_virtually


@pytest.fixture(scope="module")
def logs(town):
    return commutes(town)


@pytest.fixture(scope="module")
def driven(tmp_path_factory, town_file, logs):
    folder = tmp_path_factory.mktemp("commutes")
    path = config_file(folder, town_file, logs[0].start(), 'url = "absent"', f"embedded_port = {free_port()}")
    commuted(load_config(path), logs)
    return path


@pytest.fixture
def path(driven, tmp_path):
    return shutil.copytree(driven.parent, tmp_path / "car") / driven.name


@pytest.fixture
def trips(pathingd, path):
    return lambda *words: list(
        map(json.loads, pathingd("trips", "--config", path, "--json", *words)[1].splitlines())
    )


def sure_at(entries, point):
    return [error_m(each["end"], point) < 150 and each["end"]["confidence"] >= 0.7 for each in entries]


def parked(path):
    async def scenario():
        async with powered(load_config(path)) as car:
            return car.position

    return run_virtually(scenario())


def test_one_answer_settles_every_pass_and_the_parked_car(pathingd, path, trips, logs):
    before, end = trips(), logs[0].fixes[-1]
    assert not any(sure_at(before, end))
    asked = pathingd("trips", "--config", path)[2]
    assert f"{PASSES} trips went the way of {before[-1]['trip']}. Where does it end?" in asked
    said = pathingd(
        "trips", "--config", path, "--trip", before[1]["trip"], "--ended-at", f"{end.lat},{end.lon}"
    )[2]
    assert (f"settled {PASSES} trips" in said, sure_at(trips(), end)) == (True, [True] * PASSES)
    assert (error_m(parked(path), end) < 150, pathingd("trips", "--config", path)[2]) == (True, "")
    with closing(Database.for_reading(path.with_name("state"))) as database:
        lines = [database.route(each["trip"])["features"][0]["geometry"]["coordinates"] for each in before]
    assert max(error_m({"lon": line[-1][0], "lat": line[-1][1]}, end) for line in lines) < 250


def test_a_wrong_answer_is_taken_back_with_all_that_followed(pathingd, path, trips, logs):
    before, wrong = trips(), logs[0].fixes[len(logs[0].fixes) // 2]
    trips("--trip", before[1]["trip"], "--ended-at", f"{wrong.lat},{wrong.lon}")

    async def one_more():
        async with powered(load_config(path), now_s=90_000) as car:
            car.journey.vehicle.take(UnfollowedTrip(logs[0].start()))
            car.journey.set_start(logs[0].start(), car.now_s)
            await car.drive(logs[0].samples)
            await car.switch_off()
            await car.reviewer.review()

    run_virtually(one_more())
    # The corrected trip alone places this route, so it must outlast the trips after it.
    files = sorted(path.with_name("state").glob("habits/*.npz"), key=lambda each: each.stat().st_mtime_ns)
    names = [each.stem for each in files]
    assert names.index(before[1]["trip"]) > names.index(before[2]["trip"])
    assert sure_at(trips(), wrong) == [True] * (PASSES + 1)
    [entry] = trips("--trip", before[1]["trip"], "--undo")
    assert (entry["corrected"], entry["revising"]) == (False, False)
    assert min(error_m(each, wrong) for each in (parked(path), *(each["end"] for each in trips()))) > 250
    for memory in HabitStore(path.with_name("state")).memories().values():
        spots = [*memory.driven.ends, *memory.driven.witnesses]
        assert all(error_m({"lat": lat, "lon": lon}, wrong) > 250 for lat, lon, _ in filter(None, spots))
    code, _, errors = pathingd("trips", "--config", path, "--trip", "last", "--undo")
    assert (code, "no correction to take back" in errors) == (1, True)


def test_forgetting_the_corrected_trip_takes_its_place_out_of_the_routes(pathingd, path, trips, logs):
    name, wrong = trips()[1]["trip"], logs[0].fixes[len(logs[0].fixes) // 2]

    def placed():
        memories = HabitStore(path.with_name("state")).memories().values()
        ends = (end for each in memories if (end := each.driven.ends[1]))
        return any(error_m({"lat": lat, "lon": lon}, wrong) < 250 for lat, lon, _ in ends)

    trips("--trip", name, "--ended-at", f"{wrong.lat},{wrong.lon}")
    assert placed()
    assert pathingd("forget", "--config", path, "--trip", name)[0] == 0
    assert (placed(), name.encode() in all_bytes(path.with_name("state"))) == (False, False)


def phone_on(entry, log, every_s, late_s=0):
    """Rows of time, lat and lon: at home before the trip, in the car, and then on foot northwards."""
    began_s, first, last = (
        datetime.fromisoformat(entry["started"]).timestamp() + late_s,
        log.fixes[0],
        log.fixes[-1],
    )
    rows = [(second, first.lat, first.lon) for second in range(-40, 0)]
    rows += [(each.time_s, each.lat, each.lon) for each in log.fixes]
    rows += [(last.time_s + second, last.lat + 1.2e-5 * second, last.lon) for second in range(1, 900)]
    return [(began_s + time_s, lat, lon) for time_s, lat, lon in rows[::every_s]]


def stamp(time_s):
    return datetime.fromtimestamp(time_s).astimezone().isoformat()


def as_gpx(rows):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{stamp(t)}</time></trkpt>' for t, lat, lon in rows
    )
    return f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"


def as_rec(rows):
    messages = [
        {"_type": "location", "tst": round(t), "lat": lat, "lon": lon, "acc": 12} for t, lat, lon in rows
    ]
    messages += [{"_type": "lwt", "tst": 1}, messages[-1] | {"tst": messages[2]["tst"] + 2, "acc": 1500}]
    return "".join(f"{stamp(each['tst'])}\t{'*':18}\t{json.dumps(each)}\n" for each in messages[::-1])


def as_local_csv(rows):
    return "time;latitude;longitude\n" + "".join(f"{stamp(t)[:19]};{lat};{lon}\n" for t, lat, lon in rows)


@pytest.mark.parametrize(
    ("written", "every_s", "late_s"),
    [(as_gpx, 1, 0), (as_gpx, 3, 47), (as_rec, 60, 0), (as_local_csv, 30, 0)],
)
def test_a_phone_on_one_pass_places_them_all(pathingd, path, trips, logs, written, every_s, late_s):
    entry, end = trips()[-1], logs[-1].fixes[-1]
    (track := path.with_name("track")).write_text(written(phone_on(entry, logs[-1], every_s, late_s)))
    said = pathingd("teach", track, "--config", path)
    assert said == (0, f"the phone was on 1 of {PASSES} stored trips, and adds to 1 of them\n", "")
    assert sure_at(trips(), end) == [True] * PASSES
    with closing(Database.for_reading(path.with_name("state"))) as database:
        fixes = database.trace(entry["trip"], with_stays=True).fixes
    # Nothing is kept of the walk.
    assert (
        max(min(error_m({"lat": lat, "lon": lon}, each) for each in logs[-1].fixes) for _, lat, lon in fixes)
        < 100
    )
    assert HabitStore(path.with_name("state")).memories()[entry["trip"]].driven.has_gps == (every_s < 10)
    assert "adds to 0 of them" in pathingd("teach", track, "--config", path)[1]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (lambda rows: as_gpx([(t, *rows[0][1:]) for t, *_ in rows]), "on none of the"),
        (lambda rows: as_gpx([(t - 86_400 * 3, *place) for t, *place in rows]), "same days"),
        (
            lambda rows: (
                "t,lat,lon\n" + "".join(f"{at},{lat},{lon}\n" for at, (_, lat, lon) in enumerate(rows))
            ),
            "no date",
        ),
        (lambda _: "time_s,speed_kmh\n0,0\n1,5\n", "no positions"),
    ],
)
def test_a_track_that_shows_no_trip_is_refused_and_changes_nothing(pathingd, path, trips, logs, text, advice):
    before = trips()
    (track := path.with_name("track")).write_text(text(phone_on(before[-1], logs[-1], 10)))
    code, _, errors = pathingd("teach", track, "--config", path)
    assert (code, advice in errors, errors.count("\n"), trips()) == (1, True, 1, before)


def test_trips_that_were_stored_before_there_were_routes_become_passes(path):
    store = HabitStore(path.with_name("state"))
    for name, memory in store.memories().items():
        store.add(name, replace(memory, driven=None))

    async def next_boot():
        async with powered(load_config(path)) as car:
            await car.reviewer.review()

    run_virtually(next_boot())
    assert [each.driven.route for each in store.memories().values()] == [1] * PASSES
