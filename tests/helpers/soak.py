"""SIMULATED days of the whole service, in virtual time: faults, GPS loss, broker outages and power cuts.

The adapter, gpsd and the embedded broker are on loopback. Learning runs in this process.
"""

import asyncio
import gc
import json
import os
import random
from bisect import bisect_right
from contextlib import closing, suppress
from dataclasses import dataclass, field
from unittest.mock import patch

import aiomqtt

from chained_trips import daily_drives
from pathingd.config.adapter_address import TcpPort
from pathingd.mqtt.access import Access
from pathingd.mqtt.embedded import embedded_broker, free_port
from pathingd.obd.simulator.faults import FAULT_NAMES
from pathingd.obd.simulator.ports import on_tcp
from pathingd.service.service import serve
from pathingd.store.database import Database
from pathingd.trips.reviewer import Reviewer
from rigs import config_for, review_here, simulator_for
from virtual_time import VirtualClock, run_virtually

PARKED_S, KILL_EVERY = 150, 3
# How far each may rise over a whole run. SQLite keeps one spare handle after a restart in the same process.
MOST_GROWTH = {"objects": 1500, "tasks": 0, "handles": 1, "resident bytes": 6e6}


@dataclass
class Outcome:
    driven_m: list = field(default_factory=list)
    ended: dict = field(default_factory=dict)
    stored: list = field(default_factory=list)
    kills: int = 0
    # After each trip: Python objects, tasks, file handles, resident bytes, and the store's bytes.
    usage: list = field(default_factory=list)


class SameBoot(VirtualClock):
    def origin(self):
        return "one boot"


class Soak:
    def __init__(self, map_file, folder, seed, max_mb):
        self.outcome, self._chance, self._clock = Outcome(), random.Random(seed), SameBoot()
        self._adapter, self._gpsd, self._broker = (free_port() for _ in range(3))
        self._folder, self._map_file, self._max_mb = folder, map_file, max_mb
        self._log = self._car = self._daemon = self._config = None
        self._is_broker_reliable = self._is_measuring = False

    async def _be_gpsd(self, _, writer):
        with closing(writer), suppress(ConnectionError, asyncio.CancelledError):
            for _ in range(self._chance.randint(20, 200)):
                fixes = self._log.fixes
                fix = fixes[bisect_right(fixes, self._car.elapsed_s(), key=lambda each: each.time_s) - 1]
                mode = 1 if int(self._clock.monotonic() / 70) % 3 == 0 else 3
                writer.write(
                    json.dumps({"class": "TPV", "mode": mode, "lat": fix.lat, "lon": fix.lon}).encode()
                    + b"\n"
                )
                await writer.drain()
                await asyncio.sleep(1)

    async def _be_broker(self):
        """The daemon reaches the real broker through a relay that comes and goes."""

        async def pipe(reader, writer):
            with closing(writer), suppress(ConnectionError):
                while (data := await reader.read(65536)) and self._is_relay_up():
                    writer.write(data)

        async def relay(reader, writer):
            onward = await asyncio.open_connection("127.0.0.1", inner.port)
            with suppress(asyncio.CancelledError):
                await asyncio.gather(pipe(reader, onward[1]), pipe(onward[0], writer))

        inner = Access("127.0.0.1", free_port())
        async with (
            embedded_broker(inner),
            aiomqtt.Client(inner.host, inner.port, keepalive=3600) as client,
            await asyncio.start_server(relay, "127.0.0.1", self._broker),
        ):
            await client.subscribe("pathing/car/trip", qos=1)
            async for message in client.messages:
                if (trip := json.loads(message.payload))["event"] == "end":
                    self.outcome.ended[trip["trip"]] = trip

    def _is_relay_up(self):
        return not self._is_measuring and (self._is_broker_reliable or self._clock.monotonic() % 1900 > 800)

    def _boot(self):
        self._daemon = asyncio.create_task(serve(self._config, self._clock, asyncio.Event()))

    async def _kill(self):
        """Cancelling skips every goodbye and every write that is still to come."""
        self._daemon.cancel()
        with suppress(asyncio.CancelledError):
            await self._daemon
        gc.collect()

    async def _one_trip(self, log):
        chance, length_s = self._chance, log.samples[-1].time_s
        spans = [(at_s := chance.uniform(10, length_s - 40), at_s + chance.uniform(1, 12)) for _ in range(3)]
        faults = [
            f"{chance.choice([n for n in FAULT_NAMES if n != 'spike'])}@{a:.1f}-{b:.1f}" for a, b in spans
        ]
        simulator = simulator_for(log, self._clock, *faults)
        self._log, self._car = log, simulator.car
        async with on_tcp(simulator, TcpPort("127.0.0.1", self._adapter)):
            if self._daemon is None:
                self._boot()
            if len(self.outcome.driven_m) % KILL_EVERY == 1:
                await asyncio.sleep(chance.uniform(20, length_s - 20))
                await self._kill()
                await asyncio.sleep(2)
                self.outcome.kills += 1
                self._boot()
            began_s = self._clock.monotonic()
            while not simulator.car.has_finished():
                assert not self._daemon.done() and self._clock.monotonic() < began_s + 3600
                await asyncio.sleep(1)
            await asyncio.sleep(PARKED_S)
            assert not self._daemon.done()
        self.outcome.driven_m.append(sum(each.speed_kmh for each in log.samples) / 3.6)
        await self._measure()

    async def _measure(self):
        """Always with the broker away, so that the counts can be compared."""
        self._is_measuring = True
        await asyncio.sleep(40)
        self._is_measuring = False
        gc.collect()
        with open("/proc/self/statm") as file:  # noqa: PTH123
            resident = int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        stored = sum(path.stat().st_size for path in self._config.state_dir.glob("store.sqlite*"))
        counts = len(gc.get_objects()), len(asyncio.all_tasks()), len(os.listdir("/proc/self/fd"))  # noqa: PTH208
        self.outcome.usage.append((*counts, resident, stored))

    async def run(self, logs):
        self._config = config_for(
            self._folder,
            self._map_file,
            logs[0].start(),
            adapter={"url": f"tcp://127.0.0.1:{self._adapter}", "rate_hz": 2},
            gps={"mode": "assist", "port": self._gpsd},
            mqtt={"url": f"mqtt://127.0.0.1:{self._broker}", "period_s": 5, "home_assistant": True},
            store={"max_mb": self._max_mb},
            trips={"boot_s": 30},
        )
        broker = asyncio.create_task(self._be_broker())
        async with await asyncio.start_server(self._be_gpsd, "127.0.0.1", self._gpsd):
            for log in logs:
                await self._one_trip(log)
            self._is_broker_reliable = True
            await asyncio.sleep(60)
            await self._kill()
        broker.cancel()
        with closing(Database.for_reading(self._config.state_dir)) as database:
            self.outcome.stored = database.summaries()
        return self.outcome


def soak(town, map_file, folder, days, seed=0, max_mb=1):
    with patch.object(Reviewer, "_run_job", review_here):
        return run_virtually(Soak(map_file, folder, seed, max_mb).run(list(daily_drives(town, days))))


def leaks(outcome):
    """What grew. The first trip is left out: caches fill during it."""
    columns = zip(*outcome.usage[1:], strict=True)
    return [
        name
        for (name, most), used in zip(MOST_GROWTH.items(), columns, strict=False)
        if max(used) > used[0] + most
    ]


def check(outcome, max_mb=1):
    told_m = [trip["distance_m"] for trip in outcome.ended.values()]
    assert len(told_m) == len(outcome.driven_m), (told_m, outcome.driven_m)
    assert all(abs(told / driven - 1) < 0.1 for told, driven in zip(told_m, outcome.driven_m, strict=True))
    assert [trip["trip"] for trip in outcome.stored] == list(outcome.ended)[-len(outcome.stored) :]
    assert not leaks(outcome), (leaks(outcome), outcome.usage)
    assert max(stored for *_, stored in outcome.usage) <= max_mb * 1e6
