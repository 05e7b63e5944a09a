"""The totals mode, retention, `forget` and `audit`."""

import asyncio
import json
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from brokers import everything, retained, run
from pathing.habits import HabitStore
from pathing.vehicle import Style, StyleMeter, night_s
from pathingd.base.clock import Clock
from pathingd.base.errors import UsageError
from pathingd.mqtt.embedded import free_port
from pathingd.service.service import serve
from pathingd.store.database import Database
from pathingd.store.folder import owning
from pathingd.trips.review_job import Brief, review_stored
from support import all_bytes, config_file

BOTH = {"home_assistant": True, "owntracks": True}


@pytest.fixture
def port(mosquitto, trip_file):
    trip_file.write_text(
        "time_s,speed_kmh\n" + "".join(f"{t},{v}\n" for t, v in enumerate([0, 20, *[40] * 30, 25, 15, 0, 0]))
    )
    mosquitto(port := free_port())
    return port


def offline(config):
    asyncio.run(serve(config, Clock(100), asyncio.Event()))


def stored(config):
    with closing(Database.for_reading(config.state_dir)) as database:
        return [each["trip"] for each in database.summaries()], database.outbox(), database.facts()


@pytest.mark.parametrize("rate_hz", [1, 5])
def test_braking_and_night_driving(rate_hz):
    style, meter = Style(), StyleMeter()
    # Losing 12, then 14 twice over, then 17 km/h a second.
    speeds = [90, 90, 78, 78, 78, 64, 50, 50, 50, 33, 33]
    for tick in range(10 * rate_hz + 1):
        second, part = divmod(tick / rate_hz, 1)
        speed_kmh = speeds[int(second)] * (1 - part) + speeds[min(int(second) + 1, 10)] * part
        meter.add(style, tick / rate_hz, speed_kmh)
    assert (style.hard_brakes, style.extreme_brakes) == (2, 1)
    nights_s = [night_s(datetime(2030, 1, 1, hour, 59, 54), 10) for hour in (3, 23, 1, 12)]
    assert (nights_s, night_s(datetime(2030, 1, 1, 3), 86_400)) == ([6, 4, 10, 0], 4 * 3600)


def test_in_the_totals_mode_no_position_or_speed_leaves_or_is_stored(replay, port):
    run(everything(port, replay(port, mqtt=BOTH)))
    offline(replay(free_port()))  # this leaves positions in the outbox
    totals = replay(port, mqtt={"home_assistant": True}, privacy={"mode": "totals"})
    before = run(retained(port))
    heard, kept = run(everything(port, totals))
    fresh = [(topic, payload) for topic, payload in heard[len(before) :] if payload]
    assert {topic.rpartition("/")[2] for topic, _ in fresh} == {"status", "health", "trip", "config"}
    assert {topic.rpartition("/")[2] for topic in kept} == {"status", "health", "config"}
    [trip] = [payload for topic, payload in fresh if topic.endswith("/trip")]
    assert trip == {
        "event": "end",
        "trip": trip["trip"],
        "duration_s": 35,
        "distance_m": pytest.approx(350, abs=8),
    } | {
        "night_s": pytest.approx(35 * (datetime.now().hour < 4), abs=35),
        "hard_brakes": 1,
        "extreme_brakes": 0,
    }
    told = json.dumps([payload for topic, payload in fresh if not topic.endswith("/config")])
    assert not any(word in told for word in ("lat", "lon", "speed", "road"))

    offline(alone := replay(free_port(), privacy={"mode": "totals"}, state_dir="alone"))
    assert (stored(alone)[0], b"speed" in all_bytes(alone.state_dir)) == ([], False)
    for keys in ({"web": {"enabled": True}}, {"mqtt": {"owntracks": True}}, {"gps": {"mode": "truth"}}):
        with pytest.raises(UsageError, match="has no position"):
            replay(port, privacy={"mode": "totals"}, **keys)


@pytest.fixture
def three_trips(replay, port, roads):
    """The first was published; the others wait in the outbox. All are learnt."""
    run(everything(port, config := replay(port, mqtt=BOTH)))
    for _ in range(2):
        offline(replay(free_port()))
    review_stored(config.state_dir, roads, None, Brief())
    return config, stored(config)[0]


def test_forgetting_one_trip_leaves_no_trace_of_it_and_keeps_the_rest(three_trips, pathingd):
    config, (first, second, third) = three_trips
    assert second.encode() in all_bytes(config.state_dir)
    with owning(config.state_dir):
        assert "stop it first" in pathingd("forget", "--state", config.state_dir, "--all")[2]
    assert pathingd("forget", "--state", config.state_dir, "--trip", second[:6])[0] == 0
    trips, outbox, facts = stored(config)
    assert (trips, HabitStore(config.state_dir).names()) == ([first, third], sorted([first, third]))
    queued = {json.loads(each.payload)["trip"] for each in outbox if each.topic != "revision"}
    assert (queued, facts["position"]["trip"]) == ({third}, third)
    assert second.encode() not in all_bytes(config.state_dir)


@pytest.mark.parametrize(
    "which", [["--all"], ["--since", "2000-01-01", "--until", time.strftime("%Y-12-31")]]
)
def test_forgetting_everything_clears_the_broker_too(
    three_trips, pathingd, tmp_path, town_file, trip, port, which
):
    config, _ = three_trips
    path = config_file(tmp_path, town_file, trip.start(), 'url = "elm"', f'url = "mqtt://127.0.0.1:{port}"')
    assert "erased 0 trips" in pathingd("forget", "--config", path, "--until", "2001-01-01")[1]
    assert "erased 3 trips, and the parked position" in pathingd("forget", "--config", path, *which)[1]
    assert {topic.rpartition("/")[2] for topic in run(retained(port))} == {"status", "health", "config"}
    assert (stored(config)[:2], list((config.state_dir / "habits").iterdir())) == (([], []), [])
    assert b"lat" not in all_bytes(config.state_dir)


def test_if_the_broker_was_not_told_the_daemon_tells_it(three_trips, pathingd, replay, port):
    pathingd("forget", "--state", three_trips[0].state_dir, "--all")

    async def scenario():
        stop = asyncio.Event()
        running = asyncio.create_task(serve(replay(port, adapter={"url": "absent"}), Clock(), stop))
        while any("position" in topic or "owntracks" in topic for topic in await retained(port)):
            pass
        stop.set()
        await running

    assert "pathing/car/position" in run(retained(port))
    run(scenario())


@pytest.mark.parametrize(("days_on", "left"), [(29, 3), (31, 0)])
def test_trips_expire_with_what_was_learnt_from_them(three_trips, replay, days_on, left):
    class Later(Clock):
        def utc_now(self):
            return datetime.now(UTC) + timedelta(days=days_on)

    config = replay(free_port(), privacy={"keep_days": 30})
    asyncio.run(serve(config, Later(100), asyncio.Event()))
    trips, outbox, _ = stored(config)
    assert (len(trips) - 1, len(HabitStore(config.state_dir).names())) == (left, left)
    assert {json.loads(each.payload)["trip"] for each in outbox} <= set(trips)


def test_the_audit_shows_routes_places_speeding_and_what_coarsening_leaves(
    pathingd, town_file, trip, tmp_path
):
    (logs := tmp_path / "logs").mkdir()
    rows = [
        f"{s.time_s},{s.speed_kmh},{f.lat},{f.lon}\n"
        for s, f in zip(trip.samples[:90], trip.fixes, strict=False)
    ]
    for name in ("<script>", *"abcd"):
        (logs / f"{name}.csv").write_text("time_s,speed_kmh,lat,lon\n" + "".join(rows))
    assert pathingd("audit", logs, "--map", town_file, "--out", tmp_path)[0] == 0
    page = (tmp_path / "audit.html").read_text()
    assert "<td>as logged</td><td>5 of 5</td>" in page
    assert all(
        words in page
        for words in ("one sample a minute", "noise of", "km of speeding", "OpenStreetMap", "&lt;script")
    )
    assert ("<script" in page, "http" in page) == (False, False)
