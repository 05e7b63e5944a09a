"""The daemon's parts, put together as the tests need them."""

import asyncio
import json
from collections import defaultdict
from contextlib import aclosing, asynccontextmanager
from datetime import timedelta
from functools import partial
from operator import methodcaller

from pathing import RoadMap, Sample
from pathing.logs import Log
from pathingd.base.wall_time import WallTime
from pathingd.config import AdapterConfig, config_from
from pathingd.logbook.dating import Dating
from pathingd.logbook.editor import Editor
from pathingd.mqtt.outbox import Outbox
from pathingd.obd.adapter import Adapter
from pathingd.obd.simulator.car import SimulatedCar
from pathingd.obd.simulator.elm327 import SimulatedAdapter
from pathingd.obd.simulator.faults import parse_fault
from pathingd.store.places import Places
from pathingd.store.transaction import Transaction
from pathingd.store.writer import StoreWriter
from pathingd.trips.journey import Silence
from pathingd.trips.review_job import Review, review_stored
from pathingd.trips.reviewer import Reviewer
from pathingd.trips.tracked import TrackedJourney
from pathingd.trips.worker import Worker
from virtual_time import EPOCH


def speed_log(speeds_kmh):
    return Log(tuple(Sample(second, speed) for second, speed in enumerate(speeds_kmh)))


def simulator_for(log, clock, *faults, protocol="can11"):
    return SimulatedAdapter(SimulatedCar(log, clock, protocol), clock, [parse_fault(each) for each in faults])


def adapter_at(url, clock, **keys):
    return Adapter.configured(AdapterConfig(url=str(url), **keys), clock)


async def first_speeds(adapter, count):
    speeds = []
    async with asyncio.timeout(40), aclosing(adapter.samples()) as samples:
        while len(speeds) < count:
            if (speed_kmh := (await anext(samples)).speed_kmh) is not None:
                speeds.append(speed_kmh)
    return speeds


async def first_problem(adapter):
    async with aclosing(adapter.samples()) as samples:
        await anext(samples)
    return adapter.problem


def config_for(folder, map_file, start=None, **keys):
    keys = {"map": {"file": str(map_file)}, "adapter": {"url": "elm"}, "trips": {"boot_s": 0}} | keys
    if start:
        keys["start"] = {"lat": start.lat, "lon": start.lon}
    return config_from(keys, folder / "config.toml")


async def review_here(reviewer, brief):
    """In place of the process that the daemon starts, which virtual time would not wait for."""
    review = review_stored(reviewer._config.state_dir, reviewer._roads, None, brief)
    return Review(*json.loads(json.dumps(review)))


class ByHand:
    """Shows a journey's fields, and runs its methods at once, as its worker would."""

    def __init__(self, journey, worker, transaction):
        self._journey, self._worker, self._transaction = journey, worker, transaction

    def __getattr__(self, name):
        def run(*arguments, **named):
            result = member(*arguments, **named)
            if self._transaction.commit().facts.get("unlearnt"):
                self._worker.has_news.set()
            return result

        return run if callable(member := getattr(self._journey, name)) else member


class Car:
    """A journey with its store, fed by hand, that keeps what it publishes. It is its own clock."""

    def __init__(self, config, now_s=0.0, boot=None, wall_error_s=0, has_set_clock=True):
        config.state_dir.mkdir(exist_ok=True)
        self.now_s, self.wall_error_s, self.sent = now_s, wall_error_s, defaultdict(list)
        self.has_set_clock, self._boot = has_set_clock, boot
        self.wall_time = WallTime(self, self)
        self.store = StoreWriter(config.state_dir, config.store.max_mb)
        roads = RoadMap.open(config.map.file)
        self.transaction = Transaction(self.store, self.publish)
        journey = TrackedJourney(config, roads, None, self.transaction, self.wall_time)
        self.worker = Worker(journey, self.transaction)
        self.journey = ByHand(journey, self.worker, self.transaction)
        self.reviewer = Reviewer(config, roads, self.store, self.worker, self.publish)
        self.reviewer._run_job = partial(review_here, self.reviewer)
        self.outbox = Outbox(self.store)
        self.dating = Dating(self.wall_time, self.store, self.outbox, self.publish)
        self.places = Places(config.places, self.store.facts)
        self.editor = Editor(
            roads, self.store, self.outbox, self.worker, self.reviewer, self.places, lambda _: None
        )
        self.journey.wake_up(now_s, boot)

    def publish(self, topic, message):
        self.sent[topic].append(json.loads(json.dumps(message)))
        if topic == "trip":
            self.dating.note_trip(message)

    def utc_now(self):
        return EPOCH + timedelta(seconds=self.now_s + self.wall_error_s)

    def since_boot_s(self):
        return self.now_s

    monotonic = since_boot_s

    def real_s(self, seconds):
        return seconds

    def is_set(self):
        return self.has_set_clock

    def origin(self):
        return self._boot

    @property
    def position(self):
        return self.sent["position"][-1]

    async def drive(self, speeds_kmh, silence=Silence.UNEXPLAINED):
        """One reading a second, from a list or from samples."""
        for speed in speeds_kmh:
            self.now_s += 1
            await self.worker.call(
                methodcaller("take", Sample(self.now_s, getattr(speed, "speed_kmh", speed)), silence)
            )
            await asyncio.sleep(0)

    async def switch_off(self):
        await self.drive([None] * 62)


@asynccontextmanager
async def powered(config, **options):
    """Leaving it is a power cut: whatever has not been handed to the disk is lost."""
    car = Car(config, **options)
    saving = asyncio.create_task(car.store.run())
    yield car
    await asyncio.sleep(0)
    saving.cancel()
