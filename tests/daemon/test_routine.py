"""What the daemon makes of a car's routine. The drives are simulated."""

import asyncio

import pytest

from brokers import run, serving, until
from chained_trips import chained_trips
from pathing.habits import HabitStore
from pathingd.base.clock import Clock
from pathingd.demo.driver import choose_route, drive
from pathingd.mqtt.embedded import free_port
from pathingd.service.service import serve
from pathingd.trips.review_job import Brief, review_stored
from rigs import config_for, powered
from virtual_time import run_virtually


def test_chained_trips_return_to_the_truth_after_wrong_endings(town, town_file, tmp_path):
    endings = chained_trips(town, town_file, tmp_path, days=2, named=("home", "work"), fails_every=3)
    (failed_m, confidence), *later = endings[2:]
    assert (failed_m > 1000, confidence < 0.15, later[-1][0] <= 250) == (True, True, True)
    sure_errors_m = [error_m for error_m, confidence in endings if confidence >= 0.9]
    assert len(sure_errors_m) >= 2 and max(sure_errors_m) <= 250


def test_departure_destination_and_arrival(town, town_file, roads, tmp_path):
    log = drive(town, choose_route(town)[:10])
    places = {
        name: {"lat": fix.lat, "lon": fix.lon}
        for name, fix in (("home", log.fixes[0]), ("work", log.fixes[-1]))
    }
    config = config_for(tmp_path, town_file, places=places, gps={"mode": "assist"})

    async def commute():
        async with powered(config) as car:
            car.journey.set_start(log.start(), car.now_s)
            for sample, fix in zip(log.samples, log.fixes, strict=True):
                car.journey.take_fix(type(fix)(car.now_s + 1, fix.lat, fix.lon))
                await car.drive([sample])
            await car.switch_off()
        review_stored(config.state_dir, roads, None, Brief())
        return car.sent

    first, *_, last = (run_virtually(commute()) for _ in range(6))
    events = [(each["event"], each["place"]) for each in first["place"]]
    assert events == [("arrival", "home"), ("departure", "home"), ("arrival", "work")]
    assert not any(each["destination"] for each in first["routine"])
    assert last["routine"][-1]["place"] == "work"
    assert any(
        each["unusual"] is False and each["destination"]["place"] == "work" for each in last["routine"]
    )


@pytest.mark.parametrize("learns", [True, False])
def test_a_trip_that_the_power_cut_off_is_learnt_at_the_next_boot_unless_switched_off(
    replay, trip_file, learns
):
    trip_file.write_text("time_s,speed_kmh\n0,30\n5,30\n9,0\n")
    run(serve(replay(free_port()), Clock(100), asyncio.Event()))
    config = replay(free_port(), adapter={"url": "absent"}, habits={"learn": learns})

    async def boot():
        async with serving(config, rate=100):
            await (until(HabitStore(config.state_dir).names) if learns else Clock(100).sleep(200))

    run(boot())
    assert len(HabitStore(config.state_dir).names()) == learns
