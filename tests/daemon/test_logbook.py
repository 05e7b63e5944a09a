"""Reading and changing the logbook, with the daemon and without. All drives here are simulated."""

import asyncio
import csv
import io
import json
import os
import re
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brokers import next_on, retained, run, serving, subscriber, until
from pathing import PathingError, Start
from pathing.habits import HabitStore, tracks_of
from pathing.vehicle import Unwatched
from pathingd.base.errors import CommandError
from pathingd.config import Place, load_config
from pathingd.logbook.edits import CorrectEnd, Forget, RemovePlace, SetPlace, parse_edit
from pathingd.logbook.entries import describe_point
from pathingd.mqtt.embedded import free_port
from pathingd.store.database import Database
from pathingd.store.folder import is_in_use, owning
from pathingd.store.places import Places
from rigs import powered
from support import (
    FORK_NODES,
    FORK_SPEEDS,
    FORK_START,
    FORK_WAYS,
    all_bytes,
    at,
    compiled,
    config_file,
    error_m,
    on_other_branch,
)
from virtual_time import run_virtually

# It goes on along whichever branch of the fork the car is on.
ONWARD = [0, 20, 40, *[50] * 8, 40, 20, 0, 0]


@pytest.fixture
def path(tmp_path):
    compiled(tmp_path, FORK_NODES, FORK_WAYS)
    path = config_file(tmp_path, "small.map", FORK_START, 'url = "absent"', f"embedded_port = {free_port()}")
    # A configured start is a usual place, and so a third answer to where a trip over the fork has ended.
    path.write_text(re.sub(r"\[start][^[]*", "", path.read_text()))
    return path


def name_the_start(path, name="home", more=""):
    place = f"lat = {FORK_START.lat}, lon = {FORK_START.lon}{more}"
    path.write_text(path.read_text() + f'[places]\n"{name}" = {{ {place} }}\n')


async def drive(car, *trips):
    if not car.journey.vehicle.state.belief.components and not car.journey.trip:
        car.journey.set_start(FORK_START, car.now_s)
    for speeds in trips:
        await car.drive(speeds)
        await car.switch_off()
        await car.reviewer.review()


def driven(path, *trips, **options):
    async def scenario():
        async with powered(load_config(path), **options) as car:
            await drive(car, *trips)

    run_virtually(scenario())


@pytest.fixture
def logbook(pathingd, path):
    def entries(*words):
        code, output, errors = pathingd("trips", "--config", path, "--json", *words)
        assert code == 0, errors
        return list(map(json.loads, output.splitlines()))

    return entries


def mirror(point):
    return on_other_branch(point["lat"], point["lon"])


def route_end(path, trip):
    with closing(Database.for_reading(path.with_name("state"))) as database:
        lon, lat = database.route(trip)["features"][0]["geometry"]["coordinates"][-1]
    return {"lat": lat, "lon": lon}


@pytest.mark.parametrize("later", [0, 1])
def test_a_corrected_end_revises_the_route_the_later_trips_the_car_and_the_habits(path, logbook, later):
    driven(path, FORK_SPEEDS, *[ONWARD] * later)
    before = logbook()
    truth = mirror(before[0]["end"])
    assert error_m(before[0]["end"], truth) > 1000
    [first] = logbook("--trip", before[0]["trip"], "--ended-at", f"{truth.lat},{truth.lon}")
    assert (first["corrected"], first["revising"], first["end"]["confidence"]) == (True, False, 0.999)
    after, memories = logbook(), HabitStore(path.with_name("state")).memories()
    for old, new in zip(before, after, strict=True):
        memory = dict(zip(("lat", "lon"), memories[new["trip"]].end, strict=True))
        assert (
            max(
                error_m(each, mirror(old["end"]))
                for each in (new["end"], route_end(path, new["trip"]), memory)
            )
            < 250
        )
    assert tracks_of(list(memories.values()))[list(memories).index(first["trip"])]

    async def next_day():
        async with powered(load_config(path)) as car:
            parked, queued = car.position, [each.topic for each in car.outbox.waiting({"revision"})]
            await drive(car, ONWARD)
            return parked, queued

    parked, queued = run_virtually(next_day())
    assert (error_m(parked, mirror(before[-1]["end"])) < 250, len(queued) > later) == (True, True)
    assert logbook()[0]["end"] == first["end"]


def test_a_trip_from_long_ago_is_corrected_as_far_as_it_matters(path, logbook, monkeypatch):
    monkeypatch.setattr("pathing.vehicle.updates.MOST_LEGS", 1)

    async def scenario():
        async with powered(load_config(path)) as car:
            await drive(car, FORK_SPEEDS, ONWARD)
            car.journey.set_start(FORK_START, car.now_s)
            await drive(car, ONWARD, ONWARD)
            before, position = logbook(), car.position
            truth = mirror(before[0]["end"])
            await car.editor.apply(
                CorrectEnd(trip=before[0]["trip"], end={"lat": truth.lat, "lon": truth.lon})
            )
            await car.reviewer.review()
            assert car.position == position
            return before, truth

    before, truth = run_virtually(scenario())
    after = logbook()
    assert max(error_m(each, truth) for each in (route_end(path, after[0]["trip"]), after[1]["start"])) < 60
    assert (error_m(after[2]["start"], FORK_START) < 20, after[3]) == (True, before[3])


def test_a_correction_also_revises_the_trip_before(path, logbook):
    driven(path, FORK_SPEEDS, ONWARD)
    before = logbook()
    truth = mirror(before[1]["end"])
    logbook("--trip", "last", "--ended-at", f"geo:{truth.lat},{truth.lon}")
    first = logbook()[0]
    assert (error_m(first["end"], mirror(before[0]["end"])) < 60, first["corrected"]) == (True, False)


def test_a_correction_made_while_driving_shows_at_once_and_waits_for_the_end_of_that_trip(path, logbook):
    async def scenario():
        async with powered(load_config(path)) as car:
            await drive(car, FORK_SPEEDS)
            [entry] = logbook()
            await car.drive(ONWARD[:8])
            # The branches are equally likely, so the car may be shown on either by now.
            truth = mirror(car.position)
            assert error_m(entry["end"], truth) > 20
            with pytest.raises(CommandError, match="has not ended"):
                await car.editor.apply(
                    CorrectEnd(trip=car.position["trip"], end={"lat": truth.lat, "lon": truth.lon})
                )
            await car.editor.apply(CorrectEnd(trip=entry["trip"], end={"lat": truth.lat, "lon": truth.lon}))
            await car.reviewer.review()
            shown = logbook()[0]
            assert (
                shown["revising"],
                error_m(shown["end"], truth) < 1,
                error_m(car.position, truth) > 1000,
            ) == (True,) * 3
            await drive(car, ONWARD[8:])
            assert (logbook()[0]["revising"], error_m(car.position, truth) < 300) == (False, True)

    run_virtually(scenario())


def test_a_position_that_the_owner_set_afterwards_outlasts_a_correction(path, logbook):
    async def scenario():
        async with powered(load_config(path)) as car:
            await drive(car, FORK_SPEEDS, ONWARD)
            car.journey.vehicle.take(Unwatched())
            car.journey.set_start(FORK_START, car.now_s)
            await car.reviewer.review()
            truth = mirror((first := logbook()[0])["end"])
            await car.editor.apply(CorrectEnd(trip=first["trip"], end={"lat": truth.lat, "lon": truth.lon}))
            await car.reviewer.review()
            return car.position, truth

    position, truth = run_virtually(scenario())
    assert (error_m(position, FORK_START) < 20, error_m(logbook()[0]["end"], truth) < 1) == (True, True)


def test_tags_notes_months_and_a_spreadsheet_in_which_text_stays_text(path, logbook, pathingd, tmp_path):
    name_the_start(path, "=HYPERLINK(1)")
    driven(path, ONWARD, ONWARD)
    driven(path, ONWARD, wall_error_s=40 * 86_400)
    first, second, third = logbook()
    logbook("--trip", first["trip"][:8], "--tag", "business", "--note", " +1 Zoë;@SUM(A1)\nnext, line")
    logbook("--trip", second["trip"], "--tag", "business", "--note", "stays")
    [second] = logbook("--trip", second["trip"], "--tag", "private")
    assert (second["tag"], second["note"]) == ("private", "stays")
    assert [
        [each[key] for key in ("month", "trips", "business_m", "private_m", "untagged_m")]
        for each in logbook("--months")
    ] == [
        ["2030-06", 2, round(first["distance_m"]), round(second["distance_m"]), 0],
        ["2030-07", 1, 0, 0, round(third["distance_m"])],
    ]
    assert pathingd("trips", "--config", path, "--csv", "-o", tmp_path / "all.csv")[0] == 0
    text = (tmp_path / "all.csv").read_text("utf-8")
    rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
    assert (text[0], len(rows), rows[0]["from"]) == ("\ufeff", 3, "'=HYPERLINK(1)")
    assert (rows[0]["note"], float(rows[0]["distance_km"])) == (
        "'+1 Zoë;'@SUM(A1) next, line",
        round(first["distance_m"] / 1000, 2),
    )
    listing = pathingd("trips", "--state", tmp_path / "state")[1]
    assert (len(listing.splitlines()), "business" in listing, "(stays)" in listing) == (4, True, True)
    assert logbook("--trip", "last", "--tag", "none", "--note", "")[0]["tag"] is None
    assert pathingd("trips", "--config", path, "--trip", second["trip"], "--delete")[0] == 0
    assert (len(logbook()), b"stays" in all_bytes(tmp_path / "state")) == (2, False)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["--tag", "private"], "add --trip"),
        (["--trip", "zz", "--note", "x"], "0 trips match"),
        (["--trip", "last", "--note", "x" * 501], "shorten it"),
        (["--trip", "last", "--ended-at", "nowhere"], "there is no place"),
        (["--trip", "last", "--ended-at", "10,10"], "from any road"),
        (["--trip", "last", "--delete", "--tag", "private"], "no other change"),
    ],
)
def test_a_wrong_change_is_one_line_and_changes_nothing(path, logbook, pathingd, words, advice):
    driven(path, ONWARD)
    before = logbook()
    code, _, errors = pathingd("trips", "--config", path, *words)
    assert (code > 0, advice in errors, errors.count("\n"), logbook()) == (True, True, 1, before)


@pytest.mark.parametrize(("confidence", "shown"), [(0.9, "home"), (0.5, "home?"), (0.1, "unknown")])
def test_a_doubtful_end_is_not_named_as_a_fact(confidence, shown):
    point = {"lat": 48.001, "lon": 11, "road": "High Street", "confidence": confidence}
    assert describe_point(point, {"home": Place(lat=48, lon=11)}) == shown


@given(
    st.binary(max_size=60)
    | st.dictionaries(
        st.sampled_from(["do", "trip", "end", "name", "lat", "lon", "note", "trips"]),
        st.sampled_from(["annotate", "correct", "forget", "set place", " "])
        | st.floats()
        | st.text(max_size=5),
    ).map(json.dumps)
)
def test_any_request_is_an_edit_or_a_plain_refusal(payload):
    with suppress(CommandError):
        edit = parse_edit(payload)
        assert parse_edit(edit.model_dump_json()) == edit


def test_places_are_named_moved_and_removed_until_the_config_says_otherwise(path):
    name_the_start(path, more=', wifi = "Ours"')
    lat, lon = at(0, 60)

    async def scenario():
        async with powered(load_config(path)) as car:
            await drive(car)
            for edit, advice in (
                (SetPlace(name="home", lat=lat, lon=lon), "already"),
                (SetPlace(name="far", lat=1, lon=1), "from any road"),
            ):
                with pytest.raises(PathingError, match=advice):
                    await car.editor.apply(edit)
            await car.editor.apply(SetPlace(name=" our\nhouse ", lat=lat, lon=lon, was="home"))
            await car.editor.apply(SetPlace(name="shop", lat=lat + 0.005, lon=lon))
            assert (len(car.journey.vehicle.state.places), car.sent["routine"][-1]["place"]) == (
                2,
                "our house",
            )
            await car.editor.apply(RemovePlace(name="shop"))
        async with powered(load_config(path)) as car:
            return dict(car.places), car.store.facts

    places, facts = run_virtually(scenario())
    assert places == {"our house": Place(lat=round(lat, 6), lon=round(lon, 6), wifi="Ours")}
    assert set(Places({"home": Place(lat=48.1, lon=11)}, facts)) == {"home", "our house"}


def test_erasing_everything_in_mid_trip_leaves_nothing_and_the_car_is_followed_on(path, logbook):
    async def scenario():
        async with powered(load_config(path)) as car:
            await drive(car, ONWARD)
            await car.drive(FORK_SPEEDS[:30])
            erased = [each["trip"].encode() for each in logbook()]
            await car.editor.apply(Forget(everything=True))
            await car.drive(FORK_SPEEDS[30:32])
            assert car.position["confidence"] < 0.5
            await drive(car, ONWARD[3:])
            return erased

    erased = run_virtually(scenario())
    assert (len(erased), len(logbook())) == (2, 1)
    assert not any(name in all_bytes(path.with_name("state")) for name in erased)


def test_commands_correct_and_erase_through_the_running_daemon(path, logbook, pathingd, mosquitto, tmp_path):
    mosquitto(port := free_port())
    deep = tmp_path / ("deep" * 30)
    text = path.read_text().replace(
        "embedded_port", f'url = "mqtt://127.0.0.1:{port}"\nhome_assistant = true\n#'
    )
    path.write_text(f'state_dir = "{deep}"\n{text}')
    driven(path, ONWARD, FORK_SPEEDS)
    first, second = logbook()
    truth = mirror(second["end"])

    async def command(*words):
        code, output, errors = await asyncio.to_thread(pathingd, *words, "--state", deep)
        assert code == 0, errors
        return output

    async def scenario():
        async with subscriber(port) as client, serving(load_config(path)):
            await next_on(client, "position")
            await until((deep / "control.socket").exists)
            await command(
                "trips", "--trip", "last", "--ended-at", f"{truth.lat},{truth.lon}", "--tag", "private"
            )
            while (revision := await next_on(client, "revision"))["trip"] != second["trip"]:
                pass
            assert error_m(revision["end"], truth) < 1
            assert await command("forget", "--trip", first["trip"]) == "erased 1 trip\n"
            assert error_m((await retained(port))["pathing/car/position"], truth) < 1
            assert "and the parked position" in await command("forget", "--trip", "last")
            while any(
                topic.endswith(("position", "home_assistant", "routine")) for topic in await retained(port)
            ):
                pass

    run(scenario())
    assert (logbook(), b'"lat"' in all_bytes(deep), (deep / "control.socket").exists()) == ([], False, False)
    assert not any(each["trip"].encode() in all_bytes(deep) for each in (first, second))


def test_the_parked_car_shows_before_its_first_drive_and_follows_the_config(path):
    async def first_position():
        async with powered(load_config(path)) as car:
            return car.position, car.sent["routine"][-1]["place"]

    name_the_start(path)
    path.write_text(path.read_text() + f"[start]\nlat = {FORK_START.lat}\nlon = {FORK_START.lon}\n")
    position, place = run_virtually(first_position())
    assert (position["state"], error_m(position, FORK_START) < 1, place) == ("parked", True, "home")
    path.write_text(path.read_text().replace(f"\nlat = {FORK_START.lat}", f"\nlat = {at(0, 900)[0]}"))
    assert error_m(run_virtually(first_position())[0], Start(*at(0, 900))) < 1


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write into another user's folder")
def test_what_root_writes_into_the_state_goes_to_its_owner(tmp_path):
    os.chown(tmp_path, 4321, 4321)
    (tmp_path / "old").touch()
    assert (is_in_use(tmp_path), (tmp_path / "old").stat().st_uid) == (False, 0)
    with owning(tmp_path):
        (tmp_path / "habits").mkdir()
        (tmp_path / "habits/new.npz").touch()
    assert {each.stat().st_uid for each in tmp_path.rglob("*")} == {4321}
