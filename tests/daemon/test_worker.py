"""The estimator's thread beside the event loop. The drives are simulated."""

import asyncio
import math
import threading
from contextlib import closing
from itertools import islice

from brokers import next_on, run, serving, subscriber, until
from chained_trips import daily_drives
from pathingd.base.clock import Clock
from pathingd.config.adapter_address import TcpPort
from pathingd.mqtt.embedded import free_port
from pathingd.obd.adapter import Adapter
from pathingd.obd.simulator.ports import on_tcp
from pathingd.service.service import serve
from pathingd.store.database import Database
from pathingd.trips.tracked import TrackedJourney
from rigs import config_for, powered, simulator_for


def test_a_job_that_is_cancelled_is_still_stored_whole_before_the_next_begins(tmp_path, town_file):
    has_begun, may_end = threading.Event(), threading.Event()

    async def scenario():
        async with powered(config_for(tmp_path, town_file)) as car:

            def slow(_):
                car.transaction.remember("first half", 1)
                has_begun.set()
                may_end.wait(30)
                car.transaction.remember("second half", 2)

            caller = asyncio.create_task(car.worker.call(slow))
            await until(has_begun.is_set)
            caller.cancel()
            later = asyncio.create_task(car.worker.call(lambda _: dict(car.store.facts)))
            await car.store.saved()
            meanwhile = dict(car.store.facts)
            may_end.set()
            return meanwhile, await later

    assert run(scenario()) == ({}, {"first half": 1, "second half": 2})


def test_while_the_estimator_is_busy_the_car_is_read_and_afterwards_no_sample_is_missing(
    replay, trip, mosquitto, monkeypatch
):
    read, taken, may_go_on = [], [], threading.Event()
    samples, take = Adapter.samples, TrackedJourney.take

    async def noted_samples(self):
        async for sample in samples(self):
            read.append(sample)
            yield sample

    def held_take(self, sample, silence):
        taken.append(sample)
        if len(taken) == 10:
            may_go_on.wait(60)
        take(self, sample, silence)

    monkeypatch.setattr(Adapter, "samples", noted_samples)
    monkeypatch.setattr(TrackedJourney, "take", held_take)

    async def scenario():
        mosquitto(port := free_port())
        config = replay(port, adapter={"url": f"tcp://127.0.0.1:{(adapter := free_port())}"})
        car = on_tcp(simulator_for(trip, Clock(10)), TcpPort("127.0.0.1", adapter))
        async with car, subscriber(port) as client, serving(config, rate=10):
            await until(lambda: len(read) > 100)
            await client.publish("pathing/car/set/wake", "1")
            held = len(taken)
            may_go_on.set()
            assert (await next_on(client, "reply"))["ok"]
        return held

    assert (run(scenario()), taken) == (10, read)


def test_a_log_of_several_trips_gives_the_same_estimates_however_fast_it_is_replayed(
    tmp_path, town, town_file, mosquitto
):
    logs = list(islice(daily_drives(town, 2), 3))
    rows = [
        f"{1200 * number + each.time_s},{each.speed_kmh}\n"
        for number, log in enumerate(logs)
        for each in log.samples
    ]
    (tmp_path / "days.csv").write_text("time_s,speed_kmh\n" + "".join(rows))

    def estimates(rate, learns=True):
        (folder := tmp_path / f"{rate}{learns}").mkdir()
        mosquitto(port := free_port())
        config = config_for(
            folder,
            town_file,
            logs[0].start(),
            adapter={"url": f"replay:{tmp_path / 'days.csv'}", "replay_rate": rate, "rate_hz": 1},
            mqtt={"url": f"mqtt://127.0.0.1:{port}"},
            habits={"learn": learns},
        )
        run(serve(config, Clock(), asyncio.Event()))
        with closing(Database.for_reading(config.state_dir)) as database:
            return [database.trace(each["trip"]).estimates for each in database.summaries()]

    fastest = estimates(math.inf)
    assert (len(fastest), fastest == estimates(400)) == (3, True)
    assert fastest != estimates(math.inf, learns=False), "what is learnt between the trips must matter"
