"""The store: kills, damage, a full disk, its cap and its exports."""

import asyncio
import json
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from xml.etree import ElementTree

import pytest

from pathing.logs import read_log
from pathingd.base.errors import StoreError
from pathingd.mqtt.outbox import Outbox
from pathingd.store.database import Database
from pathingd.store.folder import STORE_NAME, owning
from pathingd.store.records import Batch, Trace
from pathingd.store.writer import StoreWriter
from rigs import config_for, powered
from support import REPOSITORY, error_m
from virtual_time import run_virtually


@pytest.fixture
def config(tmp_path, town_file, trip):
    return config_for(tmp_path, town_file, trip.start())


def drive_once(config, samples):
    async def scenario():
        async with powered(config) as car:
            await car.drive(samples)
            await car.switch_off()
            car.store.close()
            await asyncio.sleep(1)
        return car

    return run_virtually(scenario())


def test_200_kills_at_random_moments_lose_at_most_5_s(tmp_path, town_file):
    command = [sys.executable, REPOSITORY / "tests/helpers/kill_often.py", tmp_path, town_file, "200"]
    lost_s = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=400).stdout)
    assert len(lost_s) == 200
    assert 0 < max(lost_s) <= 5


@pytest.mark.parametrize("damage", ["noise", "cut", "page", "empty"])
def test_a_damaged_store_is_set_aside_whole_and_reported(config, trip, damage):
    drive_once(config, trip.samples[:200])
    path = config.state_dir / STORE_NAME
    data, noise = path.read_bytes(), random.Random(0).randbytes(4096)
    forms = {
        "noise": noise,
        "cut": data[: len(data) // 2],
        "page": data[:2048] + noise + data[6144:],
        "empty": b"",
    }
    damaged = forms[damage]
    for number in (1, 2):
        path.write_bytes(damaged)
        car = drive_once(config, trip.samples[:20])
        assert f"damaged-{number}" in car.store.problems[0]
        assert car.sent["position"][0]["confidence"] < 0.4
        assert path.with_name(f"{STORE_NAME}.damaged-{number}").read_bytes() == damaged
        with closing(Database.for_reading(config.state_dir)) as database:
            assert len(database.summaries()) == 1


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_full_disk_stops_no_tracking_and_loses_nothing_once_there_is_room(config, trip, from_the_start):
    drive_once(config, [0, 5, 0])
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

    def set_full(is_full):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]) if is_full else limits)

    async def scenario():
        set_full(from_the_start)
        async with powered(config) as car:
            set_full(True)
            await car.drive(trip.samples[:100])
            problems = car.store.problems
            set_full(False)
            await car.drive(trip.samples[100:])
        return car, problems

    try:
        car, problems = run_virtually(scenario())
    finally:
        set_full(False)
        signal.signal(signal.SIGXFSZ, handler)
    assert ("nothing is being stored" in problems[0], car.store.problems) == (True, [])
    assert car.sent["position"][0]["state"] == "parked"
    assert error_m(car.position, trip.fixes[-1]) < 250
    with closing(Database.for_reading(config.state_dir)) as database:
        assert len(database.trace(car.position["trip"]).samples) >= len(trip.samples) - 3


def test_the_cap_deletes_the_oldest_trips(tmp_path):
    chance = random.Random(0)
    with closing(Database.for_writing(tmp_path)) as database:
        for number in range(60):
            trace = Trace(samples=[[chance.random(), 1] for _ in range(4000)])
            database.write(Batch(summaries={str(number): {"n": number}}, traces={str(number): trace}), 1.5e6)
            assert sum(each.stat().st_size for each in tmp_path.iterdir()) <= 1.5e6
        kept = [each["n"] for each in database.summaries()]
    assert kept == list(range(kept[0], 60))
    assert 10 < len(kept) < 50


def test_the_store_is_private_and_has_one_owner(tmp_path):
    folder = tmp_path / "state"
    with owning(folder), closing(Database.for_writing(folder)):
        assert {each.stat().st_mode & 0o77 for each in [folder, *folder.iterdir()]} == {0}
        with pytest.raises(StoreError, match="another pathingd"), owning(folder):
            pass


def test_a_full_outbox_gives_up_track_points_before_trips(tmp_path):
    outbox = Outbox(StoreWriter(tmp_path, 10), most=3)
    for number, topic in enumerate(["trip", "track", "track", "track", "trip"]):
        outbox.add(topic, number)
    left = []
    while message := next(outbox.waiting(outbox.topics), None):
        left.append(message.payload)
        outbox.remove(message)
    assert left == ["0", "3", "4"]


def test_trips_are_listed_and_exported(config, trip, pathingd, tmp_path, town_file):
    car = drive_once(config, trip.samples)
    name, where = car.position["trip"], ["--state", config.state_dir]
    assert name in pathingd("trips", *where)[1]
    for ending in ("csv", "gpx", "geojson"):
        assert pathingd("trips", *where, "--export", name[:4], "-o", tmp_path / f"trip.{ending}")[0] == 0
    assert read_log(tmp_path / "trip.csv").samples[: len(trip.samples)] == trip.samples
    assert pathingd("track", tmp_path / "trip.csv", "--map", town_file, "--out", tmp_path)[0] == 0
    assert error_m(json.loads((tmp_path / "trip.jsonl").read_text().splitlines()[-1]), trip.fixes[-1]) < 250
    points = ElementTree.parse(tmp_path / "trip.gpx").findall(".//{*}trkpt")
    assert (len(points) >= len(trip.samples), points[0][0].text) == (True, car.sent["trip"][0]["started"])
    kinds = {
        each["properties"]["kind"] for each in json.loads((tmp_path / "trip.geojson").read_text())["features"]
    }
    assert kinds == {"route", "stop", "turn", "estimate", "readings"}
    for name in ("trip.gpx", "trip.geojson", "trip.jsonl"):
        log = read_log(tmp_path / name)
        assert (log.samples[: len(trip.samples)], len(log.fixes)) == (trip.samples, 1)
    assert pathingd("trips", *where, "--export", "none")[0] == 2
    assert "holds no store" in pathingd("trips", "--state", tmp_path)[2]


def after_power_cut(config, trip, tmp_path):
    """A copy of the state as it is on the disk in mid-trip, with the latest saves only in the journal."""

    async def scenario():
        async with powered(config) as car:
            await car.drive(trip.samples[:100])
            shutil.copytree(config.state_dir, tmp_path / "cut", ignore=shutil.ignore_patterns("*-shm"))
        return car.store.facts["position"]

    return tmp_path / "cut", run_virtually(scenario())


@contextmanager
def full_disk():
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_on_a_full_disk_after_a_power_cut_the_last_save_is_loaded_and_erasing_works(
    config, trip, tmp_path, pathingd
):
    folder, position = after_power_cut(config, trip, tmp_path)
    with full_disk():
        assert StoreWriter(folder, 10).facts["position"] == position
        assert pathingd("forget", "--state", folder, "--all")[:2] == (
            0,
            "erased 1 trip, and the parked position\n",
        )
    assert not any(path.stat().st_size for path in folder.iterdir())


def test_a_power_cut_while_the_store_was_first_made_is_rolled_back(tmp_path):
    (folder := tmp_path / "state").mkdir()
    with closing(sqlite3.connect(tmp_path / STORE_NAME, isolation_level=None)) as sql:
        sql.executescript(
            "PRAGMA cache_size = 1; BEGIN; CREATE TABLE t (v); INSERT INTO t VALUES (zeroblob(99999))"
        )
        for path in tmp_path.glob(f"{STORE_NAME}*"):
            shutil.copy(path, folder)
    assert (folder / f"{STORE_NAME}-journal").exists()
    (folder / f".{STORE_NAME}.part").write_bytes(b"cut")
    assert [StoreWriter(folder, 10).problems for _ in range(2)] == [[], []]
