"""Wires adapter, GPS, tracker, store and broker together, and takes them down in order."""

import asyncio
import logging
import time
from contextlib import AsyncExitStack, aclosing
from datetime import datetime, timedelta

from pathing import RoadMap, StartError, Weights

from .clock import Clock
from .commands import parse_start
from .config import Config
from .gps import GpsReader
from .health import Health
from .journey import Journey
from .messages import Message
from .mqtt.access import Access, access_to
from .mqtt.outbox import Outbox
from .mqtt.publisher import Publisher
from .notify import notify, watchdog_period_s
from .obd.adapter import Adapter
from .store.folder import owning
from .store.keeper import Keeper

# Changes of state are published at once; these pace the figures, on a trip and between trips.
HEALTH_PERIOD_S, PARKED_HEALTH_PERIOD_S = 5.0, 60.0
# Subscribers are promised a position this often while the car moves.
POSITION_PERIOD_S = 1.0
# How long a broker may take to accept the last messages.
GOODBYE_TIMEOUT_S = 4.0
# Even with no adapter there is an unknown sample well within this time, unless the driver has hung.
STALLED_S = 120.0
# A parked car's GPS does not wander this fast.
DRIVING_MS = 4.0

logger = logging.getLogger(__name__)


async def serve(config: Config, clock: Clock, stop: asyncio.Event) -> None:
    """Run until `stop` is set or a replay ends; then send and store what is left."""
    access = access_to(config.mqtt)
    adapter = Adapter.configured(config.adapter, clock)
    async with AsyncExitStack() as cleanup:
        cleanup.enter_context(owning(config.state_dir))
        service = Service(config, adapter, access, clock)
        if config.mqtt.url is None:
            from .mqtt.embedded import embedded_broker  # amqtt is large

            await cleanup.enter_async_context(embedded_broker(access))
        await service.run(stop)


class Service:
    def __init__(self, config: Config, adapter: Adapter, access: Access, clock: Clock) -> None:
        roads = RoadMap.open(config.map.file)
        weights = Weights.load(config.engine.weights) if config.engine.weights else None
        self._config, self._adapter, self._clock = config, adapter, clock
        self._keeper = Keeper(config.state_dir, config.store.max_mb)
        self._publisher = Publisher(access, config.vehicle, Outbox(self._keeper), clock)
        self._gps = None if config.gps.mode == "off" else GpsReader(config.gps, adapter.clock)
        self._journey = Journey(config, roads, weights, self._publisher.publish, self._keeper, self._utc_now)
        self._health = Health(adapter, self._gps, self._publisher, self._keeper, self._journey)
        self._states: Message = {}
        self._health_due_s = 0.0
        self._sampled_s = clock.monotonic()
        self._gps_time: tuple[float, datetime] | None = None

    async def run(self, stop: asyncio.Event) -> None:
        self._journey.wake_up(self._adapter.clock.monotonic(), self._adapter.clock.origin())
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keeper.run())
            publishing = tasks.create_task(self._publisher.run(self._obey))
            jobs = (self._follow_car(stop), self._follow_gps(), self._fill_pauses(), self._feed_watchdog())
            producers = [tasks.create_task(job) for job in jobs]
            notify("READY=1")
            await stop.wait()
            notify("STOPPING=1")
            for task in producers:
                task.cancel()
            self._journey.shut_down()
            self._publisher.publish("health", self._health.message())
            self._publisher.close()
            await asyncio.wait([publishing], timeout=GOODBYE_TIMEOUT_S)
            publishing.cancel()
            self._keeper.close()

    def _utc_now(self) -> datetime:
        """A Pi boots with an old time, so the receiver's is preferred."""
        if self._gps_time is None:
            return self._clock.utc_now()
        time_s, utc = self._gps_time
        return utc + timedelta(seconds=self._adapter.clock.monotonic() - time_s)

    async def _follow_car(self, stop: asyncio.Event) -> None:
        async with aclosing(self._adapter.samples()) as samples:
            async for sample in samples:
                self._sampled_s, before_s = self._clock.monotonic(), time.perf_counter()
                self._journey.take(sample)
                if sample.speed_kmh is not None:
                    self._health.note_reading(sample.time_s, time.perf_counter() - before_s)
                elif self._adapter.is_sure_of_silence:
                    self._journey.note_parked(sample.time_s)
                self._report_health()
        self._journey.end_trip()
        stop.set()

    async def _follow_gps(self) -> None:
        if self._gps is None:
            return
        async with aclosing(self._gps.reports()) as reports:
            async for fix, utc, speed_ms in reports:
                self._journey.take_fix(fix)
                if utc and self._journey.fix_verdict in (None, "good"):
                    self._gps_time = fix.time_s, utc
                if speed_ms and speed_ms > DRIVING_MS:
                    self._adapter.wake()

    async def _fill_pauses(self) -> None:
        """Behind a slow adapter, repeat the latest position under its old `seq`."""
        while True:
            sampled_s = self._sampled_s
            quiet_s = (self._clock.monotonic() - sampled_s) % POSITION_PERIOD_S
            await self._clock.sleep(max(POSITION_PERIOD_S - quiet_s, POSITION_PERIOD_S / 20))
            trip = self._journey.trip
            if (
                sampled_s == self._sampled_s
                and trip
                and trip.speed_kmh
                and trip.position["state"] != "parked"
            ):
                self._publisher.publish("position", trip.position)
            self._report_health()

    async def _feed_watchdog(self) -> None:
        while period_s := watchdog_period_s():
            if self._clock.monotonic() - self._sampled_s < STALLED_S:
                notify("WATCHDOG=1")
            await self._clock.sleep(period_s)

    def _report_health(self) -> None:
        states, now_s = self._health.states(), self._adapter.clock.monotonic()
        if states != self._states or now_s >= self._health_due_s:
            self._states = states
            self._health_due_s = now_s + (HEALTH_PERIOD_S if self._journey.trip else PARKED_HEALTH_PERIOD_S)
            self._health.log_new_problems(states["problems"])
            self._publisher.publish("health", self._health.message())
            if not self._journey.trip:  # what the outbox has delivered meanwhile
                self._keeper.save_soon()

    def _obey(self, name: str, payload: bytes, is_retained: bool) -> None:
        refusal = None
        if is_retained:
            refusal = "it is retained, so it would come again at every start; clear it, and send it without"
        elif name == "wake":
            self._adapter.wake()
        elif name == "start":
            try:
                self._journey.set_start(
                    parse_start(payload, self._config.places), self._adapter.clock.monotonic()
                )
            except StartError as error:
                refusal = str(error)
        else:
            refusal = "there is no such command; use set/start or set/wake"
        if refusal:
            logger.warning("refused set/%.40s: %s", ascii(name)[1:-1], refusal)
        self._publisher.publish("reply", {"command": f"set/{name}", "ok": not refusal, "error": refusal})
