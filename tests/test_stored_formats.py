"""What earlier versions stored must open whole, and what newer ones stored must be left alone.

The fixtures hold simulated drives over one crossroads. They are never made again: a new format gets a new one.
"""

import json
import shutil
import sqlite3
import struct
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest

from pathing import RoadMap, Sample, Start, Tracker, Vehicle, VehicleError, Weights, load_habits
from pathing.base import ground_length_m
from pathing.base.layers import run_layers
from pathing.habits import Memory
from pathing.model.table import CELL_SLOTS, PRIOR_POWERS, TURN_SLOTS
from pathing.sensors.speed_features import FEATURE_COUNT
from pathing.weights.file import shipped_weights
from pathingd.config import load_config
from pathingd.store.database import Database
from pathingd.store.folder import STORE_NAME
from pathingd.store.records import Batch
from pathingd.store.transaction import Transaction
from pathingd.store.writer import StoreWriter
from pathingd.trips.totals import TotalsJourney
from rigs import config_for, powered
from support import REPOSITORY, at, config_file, error_m, gpx_track, metres_between
from virtual_time import run_virtually

FIXTURES = REPOSITORY / "tests/fixtures"
MAP = FIXTURES / "map-1.map"


@pytest.fixture
def state(tmp_path):
    """One finished trip with GPS, one that a power cut broke off at speed, their messages, and a memory."""
    (tmp_path / "state/habits").mkdir(parents=True)
    shutil.copy(FIXTURES / "store-1.sqlite", tmp_path / "state" / STORE_NAME)
    shutil.copy(FIXTURES / "memory-1.npz", tmp_path / "state/habits/old.npz")
    return tmp_path / "state"


@pytest.mark.parametrize("weights", [None, "weights-1.json", "weights-2.json", "weights-3.json"])
@pytest.mark.parametrize("map_file", ["map-1.map", "map-2.map"])
def test_maps_and_weights_of_every_format_track(map_file, weights):
    tracker = Tracker(
        RoadMap.open(FIXTURES / map_file),
        Start(*at(0, -500), 0),
        weights=weights and Weights.load(FIXTURES / weights),
    )
    estimate = [tracker.update(Sample(second, 36)) for second in range(21)][-1]
    assert (estimate.lat, estimate.lon) == pytest.approx(at(0, -300), abs=3e-4)


def test_weights_of_format_2_keep_their_calibrations_and_take_the_others_from_the_shipped_ones(tmp_path):
    stored, shipped = (
        json.loads((FIXTURES / "weights-2.json").read_text())["calibration"],
        shipped_weights().calibration,
    )
    Weights.load(FIXTURES / "weights-2.json").save(tmp_path / "new.json")
    own = Weights.load(tmp_path / "new.json").calibration
    assert own.start == pytest.approx(stored["start"])
    assert own.speed.hindsight[0][0] == pytest.approx(np.array(stored["hindsight"][0]["matrix"]))
    assert (own.parking, own.speed.doubt.tolist()) == (shipped.parking, shipped.speed.doubt.tolist())


def test_weights_of_format_1_give_every_trait_the_factor_that_they_gave_it(tmp_path):
    content, random = json.loads((FIXTURES / "weights-1.json").read_text()), np.random.default_rng(0)
    matrix, bias = (random.normal(0, 0.1, shape).round(3) for shape in ((85, 510), 510))
    content["layers"] = [{"matrix": matrix.tolist(), "bias": bias.tolist()}]
    (tmp_path / "old.json").write_text(json.dumps(content))
    Weights.load(tmp_path / "old.json").save(tmp_path / "new.json")
    features = random.normal(size=FEATURE_COUNT)
    old, new = features[:85] @ matrix + bias, run_layers(Weights.load(tmp_path / "new.json").layers, features)
    assert new[CELL_SLOTS] == pytest.approx(np.pad(old[13:334], (0, len(new[CELL_SLOTS]) - 321)), abs=1e-4)
    assert new[TURN_SLOTS] == pytest.approx(np.pad(old[334:496], (0, len(new[TURN_SLOTS]) - 162)), abs=1e-4)
    assert new[PRIOR_POWERS][:7] == pytest.approx(old[496:503], abs=1e-4)


@pytest.mark.parametrize(("version", "is_told"), [(1, True), (2, False)])
def test_a_map_of_format_1_says_that_a_new_one_would_do_better(pathingd, tmp_path, version, is_told):
    map_file = FIXTURES / f"map-{version}.map"
    (log := tmp_path / "log.csv").write_text("time_s,speed_kmh,lat,lon\n0,30,48,11\n1,30,,\n")
    for words in (("track", log, "--map", map_file, "--out", tmp_path / "out"), ("map", "info", map_file)):
        code, output, errors = pathingd(*words)
        assert (code, "tracks better" in errors) == (0, is_told)
    assert json.loads(output)["format_version"] == version


def test_a_trip_of_format_1_is_exported_as_a_timed_line_along_its_route(state, pathingd):
    first = json.loads(pathingd("trips", "--state", state, "--json")[1].splitlines()[0])
    line = gpx_track(pathingd("trips", "--state", state, "--export", first["trip"], "--format", "gpx")[1])
    assert ground_length_m(*line[:, 1:].T).sum() == pytest.approx(first["distance_m"], rel=0.15)
    assert (np.diff(line[:, 0]) > 0).all()


def test_a_memory_of_format_1(state):
    memory = Memory.load(state / "habits/old.npz")
    assert (memory.start, memory.confidence, memory.steps.shape) == ((30, -40), 1, (3, 4))
    assert (memory.speed_scale, load_habits(state, RoadMap.open(MAP)).speed_scale > 1) == (1.01, True)


def test_the_trips_and_the_outbox_of_format_1(state, pathingd):
    outbox = StoreWriter(state, 10).stored_outbox
    assert [each.topic for each in outbox if each.topic != "track"] == [
        "place",
        "trip",
        "place",
        "trip",
        "trip",
    ]
    assert all(json.loads(each.payload)["trip"] for each in outbox)
    first, second = map(json.loads, pathingd("trips", "--state", state, "--json")[1].splitlines())
    assert (first["distance_m"], first["ended"], second["ended"]) == (399.5, "2030-06-01T12:00:42.000Z", None)
    exported = json.loads(
        pathingd("trips", "--state", state, "--export", first["trip"], "--format", "geojson")[1]
    )
    parts = {each["properties"]["kind"]: each["properties"] for each in exported["features"]}
    assert parts.keys() >= {"route", "estimate", "gps"}
    assert [row[1] for row in parts["readings"]["rows"][:42]] == [0, *[36] * 40, 0]


async def driven_to_a_stop(state):
    async with powered(config_for(state.parent, MAP), now_s=112, boot="simulated") as car:
        await car.drive([36, 0])
        await car.switch_off()
    return car


def test_a_trip_that_was_open_in_format_1_goes_on(state):
    car = run_virtually(driven_to_a_stop(state))
    with closing(Database.for_reading(state)) as database:
        _, summary = database.summaries()
    assert (car.store.problems, car.sent["trip"]) == ([], [{"event": "end"} | summary])
    assert (summary["distance_m"] > 65, error_m(summary["end"], Start(*at(0, -30))) < 50) == (True, True)


def test_a_belief_of_format_1_goes_on_with_its_open_trip_and_its_journal(state):
    shutil.copy(FIXTURES / "store-1-belief.sqlite", state / STORE_NAME)

    car = run_virtually(driven_to_a_stop(state))
    first, second = car.journey.vehicle.past_trips()
    assert (car.store.problems, car.sent["trip"][0]["distance_m"] > 65) == ([], True)
    assert (metres_between(first.end, Start(*at(0, -150))) < 50, second.name) == (True, car.position["trip"])


def test_a_store_of_format_1_gains_notes_and_an_odometer_that_has_its_trips(state, pathingd):
    finished = json.loads(pathingd("trips", "--state", state, "--json")[1].splitlines()[0])
    output = pathingd("trips", "--state", state, "--json", "--trip", finished["trip"], "--note", "old")[1]
    assert json.loads(output) == finished | {"note": "old"}
    assert StoreWriter(state, 10).facts["odometer_m"] == round(finished["distance_m"]) > 0


@pytest.mark.parametrize("source", ["store-2.sqlite", "backup-1.zip"])
def test_a_store_of_format_2_and_its_backup_of_format_1_go_on_with_a_correction(tmp_path, pathingd, source):
    if source.endswith("zip"):
        assert pathingd("restore", FIXTURES / source, "--config", tmp_path / "config.toml")[0] == 0
        config = load_config(tmp_path / "config.toml")
    else:
        (config := config_for(tmp_path, FIXTURES / "map-2.map")).state_dir.mkdir()
        shutil.copy(FIXTURES / source, config.state_dir / STORE_NAME)

    async def scenario():
        async with powered(config) as car:
            await car.reviewer.review()
            return car

    car, entry = (
        run_virtually(scenario()),
        json.loads(pathingd("trips", "--state", config.state_dir, "--json")[1]),
    )
    assert [entry[key] for key in ("to", "tag", "note", "corrected", "revising")] == [
        *("Café", "business", "a simulated drive", True, False)
    ]
    assert (error_m(car.sent["revision"][-1]["end"], Start(*at(0, -100))) < 1, car.outbox.topics) == (
        True,
        {"forward"},
    )


def test_a_memory_of_format_2_has_its_pass():
    driven = Memory.load(FIXTURES / "memory-2.npz").driven
    assert (driven.route, len(driven.bins), len(driven.way), driven.has_parked) == (1, 14, 14, True)
    assert driven.ends[1][:2] == pytest.approx(at(0, -150), abs=1e-5)


@pytest.mark.parametrize("version", [1, 2])
def test_a_vehicle_of_every_format_goes_on_in_mid_trip(version):
    vehicle = Vehicle.load(FIXTURES / f"vehicle-{version}.npz", RoadMap.open(MAP))
    assert vehicle.update(Sample(8, 36)).distance_m == pytest.approx(80, rel=0.02)
    (trip,) = vehicle.past_trips()
    assert (metres_between(trip.end, Start(*at(0, -150))) < 50, len(vehicle.state.habits.memories())) == (
        True,
        1,
    )


def test_a_newer_vehicle_is_refused(tmp_path):
    with patch("pathing.vehicle.file.FORMAT_VERSION", 99):
        Vehicle(RoadMap.open(MAP)).save(tmp_path / "car.npz")
    with pytest.raises(VehicleError, match="newer version; upgrade"):
        Vehicle.load(tmp_path / "car.npz", RoadMap.open(MAP))


def test_the_totals_of_format_1_are_delivered(tmp_path):
    shutil.copy(FIXTURES / "store-totals-1.sqlite", tmp_path / STORE_NAME)
    sent = {}
    transaction = Transaction(StoreWriter(tmp_path, 10), sent.__setitem__)
    TotalsJourney(60, transaction, None).wake_up(0, None)
    transaction.commit()
    assert (sent["trip"]["distance_m"], sent["trip"]["hard_brakes"]) == (40, 1)


def newer_map(state):
    data = MAP.read_bytes()
    (path := state / "my.map").write_bytes(data[:8] + struct.pack("<I", 99) + data[12:])
    return path


def newer_weights(state):
    (path := state / "my.json").write_text('{"format": "elastic-pathing weights", "version": 99}')
    return path


def newer_store(state):
    with closing(sqlite3.connect(path := state / STORE_NAME)) as sql:
        sql.execute("PRAGMA user_version = 99")
    return path


def newer_belief(state):
    with closing(Database.for_writing(state)) as database:
        database.write(Batch(facts={"vehicle": {"version": 99}}), 1e9)
    return state / STORE_NAME


def newer_memory(state):
    with patch("pathing.habits.memory.FORMAT_VERSION", 99):
        Memory.load(FIXTURES / "memory-1.npz").save(path := state / "habits/old.npz")
    return path


@pytest.mark.parametrize(
    ("make", "command"),
    [
        (newer_map, "map info {newer}"),
        (newer_weights, "track {log} --map {map} --out {state} --weights {newer}"),
        (newer_store, "run --config {config}"),
        (newer_belief, "run --config {config}"),
        (newer_store, "trips --config {config}"),
        (newer_store, "forget --config {config} --all --yes"),
        (newer_memory, "track {log} --map {map} --out {state} --state {state}"),
        (newer_memory, "learn {log} --map {map} --state {state}"),
        (newer_memory, "forget --config {config} --all --yes"),
    ],
)
def test_a_newer_file_is_refused_and_nothing_is_touched(state, pathingd, make, command):
    def contents():
        return {path: path.read_bytes() for path in state.rglob("*.*") if "sqlite-" not in path.name}

    (log := state.parent / "log.csv").write_text("time_s,speed_kmh,lat,lon\n0,30,48,11\n1,30,,\n")
    config = config_file(state.parent, MAP, Start(48, 11), 'url = "absent"', "")
    newer, before = make(state), contents()
    words = (
        word.format(newer=newer, log=log, map=MAP, state=state, config=config) for word in command.split()
    )
    code, _, errors = pathingd(*words)
    assert (code, errors.count("\n"), "newer" in errors.replace(str(state), ""), "upgrade" in errors) == (
        1,
        1,
        True,
        True,
    )
    assert contents() == before
