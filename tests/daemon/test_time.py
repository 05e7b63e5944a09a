"""A clock that is wrong until the Pi finds a network."""

import asyncio
import json
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from pathingd.base import clock as clock_module
from pathingd.base.clock import Clock
from pathingd.base.wall_time import WallTime
from pathingd.mqtt.embedded import free_port
from pathingd.service.service import serve
from pathingd.store.database import Database
from rigs import config_for, powered
from virtual_time import EPOCH, run_virtually

DRIVE = [0, *[30] * 20, 0]
# The rig's clock starts at noon, so this puts it at two in the night, nine days early.
BEHIND_S = -(9 * 24 + 10) * 3600


@pytest.fixture
def config(tmp_path, town_file, trip, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    clock_module.time.tzset()
    yield config_for(tmp_path, town_file, trip.start())
    monkeypatch.undo()
    clock_module.time.tzset()


def stored(config):
    with closing(Database.for_reading(config.state_dir)) as database:
        return database.summaries(), [json.loads(each.payload) for each in database.outbox()]


def seconds(text):
    return (datetime.fromisoformat(text) - EPOCH).total_seconds()


@pytest.mark.parametrize("restart", [False, True], ids=["while it runs", "between two runs of one boot"])
def test_trips_of_this_boot_are_dated_exactly_once_the_clock_is_set(config, restart):
    async def scenario():
        async with powered(config, boot="one", wall_error_s=BEHIND_S, has_set_clock=False) as car:
            await car.drive(DRIVE)
            await car.switch_off()
            told = car.sent["trip"][-1]
            for topic in ("trip", "track"):
                car.outbox.add(topic, car.sent[topic][-1])
            await car.store.saved()
            car.wall_error_s = 0
            if not restart:
                await car.dating.correct()
                return told, car
        async with powered(config, boot="one", now_s=500) as car:
            await car.dating.correct()
            return told, car

    told, car = run_virtually(scenario())
    [summary], (end, point) = stored(config)
    assert (told["time_error_s"], told["night_s"], seconds(told["started"])) == (None, 0, BEHIND_S + 1)
    assert (
        summary["time_error_s"],
        summary["night_s"],
        seconds(summary["started"]),
        seconds(summary["ended"]),
    ) == (0, 0, 1, 22)
    assert (end["started"], seconds(point["time"])) == (summary["started"], 1 + point["t"])
    assert (car.sent["revision"], car.dating.is_due) == ([summary | {"route": None}], False)


def test_a_trip_that_truly_was_at_night_counts_once_that_is_known(config):
    async def scenario():
        async with powered(config, wall_error_s=-86_400, has_set_clock=False) as car:
            await car.drive(DRIVE[:10])
            car.wall_error_s = 14 * 3600
            await car.dating.correct()
            await car.drive(DRIVE[10:])
            await car.switch_off()
            await car.dating.correct()
        return car.sent

    sent = run_virtually(scenario())
    assert (sent["trip"][-1]["night_s"], seconds(sent["trip"][-1]["started"]), sent["revision"]) == (
        21,
        14 * 3600 + 1,
        [],
    )


def test_a_trip_of_an_earlier_boot_is_put_as_late_as_it_can_have_been(config):
    async def scenario():
        async with powered(config, boot="one", wall_error_s=BEHIND_S, has_set_clock=False) as car:
            await car.drive(DRIVE)
        async with powered(config, boot="two") as car:
            await car.dating.correct()

    run_virtually(scenario())
    [summary], _ = stored(config)
    assert (seconds(summary["ended"]), summary["night_s"]) == (pytest.approx(0, abs=1), 0)
    assert summary["time_error_s"] == pytest.approx(-BEHIND_S, abs=30)


def test_keep_days_spares_a_new_trip_that_was_stamped_nine_days_early(replay, trip_file):
    class Unset(Clock):
        def utc_now(self):
            return datetime.now(UTC) - timedelta(days=9)

        def is_set(self):
            return False

    trip_file.write_text("time_s,speed_kmh\n0,30\n5,30\n9,0\n")
    config = replay(free_port(), privacy={"keep_days": 7})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pathingd.service.service.GOODBYE_TIMEOUT_S", 0.1)
        with pytest.MonkeyPatch.context() as behind:
            behind.setattr("pathingd.base.clock.SteppedClock.utc_now", Unset.utc_now)
            asyncio.run(serve(config, Unset(100), asyncio.Event()))
        asyncio.run(serve(config, Clock(100), asyncio.Event()))
    (first, _), outbox = stored(config)
    assert abs(datetime.fromisoformat(first["started"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert any(each.get("event") == "end" and each["trip"] == first["trip"] for each in outbox)


def test_a_board_is_believed_only_with_a_time_service_or_a_hardware_clock_that_agrees(tmp_path, monkeypatch):
    monkeypatch.setattr(clock_module, "BOARD", tmp_path)
    monkeypatch.setattr(clock_module, "HARDWARE_CLOCK", tmp_path / "rtc")
    assert isinstance(clock_module._is_synchronised(), bool)
    believed = []
    for is_synchronised, rtc in (
        (False, None),
        (False, 40),
        (True, 40),
        (False, round(datetime.now().timestamp())),
    ):
        monkeypatch.setattr(clock_module, "_is_synchronised", lambda answer=is_synchronised: answer)
        if rtc:
            (tmp_path / "rtc").write_text(f"{rtc}\n")
        believed.append(Clock().is_set())
    assert believed == [False, False, True, True]


def test_a_receiver_sets_the_time_unless_its_date_has_rolled_over():
    clock = Clock()
    wall_time, before_s = WallTime(clock, clock), WallTime(clock, clock).booted_s()
    wall_time.set_by_gps(clock.monotonic(), clock.utc_now() - timedelta(weeks=1024))
    assert wall_time.booted_s() == pytest.approx(before_s, abs=5)
    wall_time.set_by_gps(clock.monotonic(), clock.utc_now() + timedelta(days=9))
    assert wall_time.booted_s() == pytest.approx(before_s + 9 * 86_400, abs=5)
