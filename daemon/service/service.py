"""Wires adapter, GPS, tracker, store, broker and page together, and takes them down in order."""

import asyncio
import logging
import math
import time
from contextlib import AsyncExitStack, aclosing, closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from operator import methodcaller

from pathing import Fix, PathingError, RoadMap, Sample, Weights
from pathing.base import DAY_S, HOUR_S
from pathing.roads import OUTDATED

from ..base.clock import Clock
from ..base.messages import Message
from ..base.wall_time import WallTime
from ..config import Config
from ..devices.gps import GpsReader
from ..gyro.reader import yaw_source
from ..logbook.control import taking_edits
from ..logbook.dating import Dating
from ..logbook.editor import Editor
from ..logbook.edits import Edit
from ..mqtt.access import Access, access_to
from ..mqtt.feed import Feed, position_topics, topic_prefix
from ..mqtt.outbox import Outbox
from ..mqtt.publisher import Publisher
from ..obd.adapter import Adapter
from ..obd.finder import Method
from ..outputs.nmea import NmeaServer
from ..store.folder import owning
from ..store.places import Places
from ..store.transaction import Transaction
from ..store.writer import StoreWriter
from ..trips.journey import Journey, Silence
from ..trips.reviewer import Reviewer
from ..trips.totals import TotalsJourney
from ..trips.tracked import TrackedJourney
from ..trips.worker import Worker
from ..web.hub import Hub
from .commands import obey, parse_start, refusal_of
from .health import Health
from .notify import notify, watchdog_period_s

# Subscribers are promised a position this often while the car moves.
POSITION_PERIOD_S = 1.0
# How long a broker may take to accept the last messages.
GOODBYE_TIMEOUT_S = 4.0
# Even with no adapter there is an unknown sample well within this time, unless the driver or the estimator has hung.
STALLED_S = 120.0
# A parked car's GPS does not wander this fast.
DRIVING_MS = 4.0
EXPIRE_EVERY_S, CHECK_CLOCK_EVERY_S = HOUR_S, 5.0

logger = logging.getLogger(__name__)


async def serve(config: Config, clock: Clock, stop: asyncio.Event) -> None:
    """Runs until `stop` is set or a replay ends, and then sends and stores what is left."""
    access = access_to(config.mqtt)
    roads = None if config.is_totals_only else RoadMap.open(config.map_file)
    adapter = Adapter.configured(config.adapter, clock)
    async with AsyncExitStack() as cleanup:
        cleanup.enter_context(owning(config.state_dir))
        service = Service(config, roads, adapter, access, clock)
        cleanup.callback(service.close)
        if roads and not roads.has_context:
            logger.warning("%s: %s", config.map_file, OUTDATED)
        # These two are large, so they are loaded only if used.
        if config.mqtt.url is None:
            from ..mqtt.embedded import embedded_broker

            service.publisher.wait_for_audience(await cleanup.enter_async_context(embedded_broker(access)))
        if config.web.enabled and roads:
            from ..web.server import Site, serving_page

            site = Site(config, roads, service.hub, service.places, service.set_start, service.edit)
            await cleanup.enter_async_context(serving_page(config, site))
        if service.nmea:
            await cleanup.enter_async_context(service.nmea.serving())
        await cleanup.enter_async_context(taking_edits(config.state_dir, service.edit))
        await service.run(stop)


async def edit_without_daemon(config: Config, edit: Edit) -> Message:
    """Makes one edit while no daemon runs. What that would have published waits in the outbox."""
    roads, clock = None if config.is_totals_only else RoadMap.open(config.map_file), Clock()
    with owning(config.state_dir):
        adapter, access = Adapter.configured(config.adapter, clock), access_to(config.mqtt)
        with closing(Service(config, roads, adapter, access, clock)) as service:
            return await service.edit_and_finish(edit)


def _timed_take(sample: Sample, silence: Silence, journey: Journey) -> float:
    before_s = time.perf_counter()
    journey.take(sample, silence)
    return time.perf_counter() - before_s


class Service:
    """Owns the daemon's parts, and runs their tasks. With no map, it runs in the totals mode."""

    def __init__(
        self, config: Config, roads: RoadMap | None, adapter: Adapter, access: Access, clock: Clock
    ) -> None:
        self.hub = Hub()
        self._config, self._adapter, self._clock = config, adapter, clock
        weights = Weights.load(config.engine.weights) if config.engine.weights else None
        store = self._store = StoreWriter(config.state_dir, config.store.max_mb)
        self.publisher = Publisher(access, topic_prefix(config), Outbox(store), clock)
        self.places, self._wall_time = Places(config.places, store.facts), WallTime(adapter.clock, clock)
        self._dating = Dating(self._wall_time, store, self.publisher.outbox, self._publish)
        self._forwarder = None
        if roads and config.forward.url:
            from ..outputs.forward import Forwarder

            self._forwarder = Forwarder(config, self.publisher.outbox, clock, lambda: self._dating.is_settled)
        self.nmea = (
            NmeaServer(config.nmea, clock, self._wall_time.utc_now) if roads and config.nmea.port else None
        )
        forward = self._forwarder.take if self._forwarder else None
        self._feed = Feed(config, self.publisher, adapter.clock, self.places, forward)
        if store.facts.get("forgotten") and not store.facts.get("position"):
            self.publisher.unwanted |= position_topics(config)
        self._gps = (
            None if config.gps.mode == "off" else GpsReader(config.gps, adapter.clock, config.nmea.port)
        )
        self._wifi = None
        if roads and any(place.wifi for place in self.places.values()):
            from ..devices.wifi import WifiWatcher

            self._wifi = WifiWatcher(self.places, clock)
        self._gyro = None if config.is_totals_only else yaw_source(config.gyro, adapter)
        transaction = Transaction(store, self._publish)
        journey = (
            TrackedJourney(config, roads, weights, transaction, self._wall_time)
            if roads
            else TotalsJourney(config.trips.end_after_s, transaction, self._wall_time)
        )
        worker = self._worker = Worker(journey, transaction)
        self._reviewer = Reviewer(config, roads, store, worker, self._publish)
        self._reviewer.on_stored = lambda: self.hub.publish("edit", "revised")
        others = self._reviewer, self._wifi, self._forwarder
        self._health = Health(
            adapter, self._gps, self._gyro, self.publisher, store, worker, others, config.trips.odometer_km
        )
        self._editor = Editor(
            roads, store, self.publisher.outbox, worker, self._reviewer, self.places, self._retract
        )
        self._sampled_s = clock.monotonic()
        if method := store.facts.get("adapter"):
            adapter.try_first(Method(*method))

    async def run(self, stop: asyncio.Event) -> None:
        clock = self._adapter.clock
        await self._worker.call(lambda journey: journey.wake_up(clock.monotonic(), clock.origin()))
        jobs = [
            self._follow_car(stop),
            self._follow_gps(),
            self._follow_wifi(),
            self._fill_pauses(),
            self._feed_watchdog(),
            self._keep_time(),
            self._reviewer.run(),
            *([self._forwarder.run()] if self._forwarder else []),
        ]
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._store.run())
            working = tasks.create_task(self._worker.run())
            publishing = tasks.create_task(self.publisher.run(self._obey))
            producers = [tasks.create_task(job) for job in jobs]
            notify("READY=1")
            await stop.wait()
            notify("STOPPING=1")
            for task in producers:
                task.cancel()
            await self._worker.call(lambda journey: journey.shut_down())
            working.cancel()
            self._publish("health", self._health.message())
            self.publisher.close()
            await asyncio.wait([publishing], timeout=GOODBYE_TIMEOUT_S)
            publishing.cancel()
            self._store.close()

    def close(self) -> None:
        self._worker.close()
        if self._gyro:
            self._gyro.close()

    async def set_start(self, command: bytes) -> None:
        start, now_s = parse_start(command, self.places), self._adapter.clock.monotonic()
        await self._worker.call(lambda journey: journey.set_start(start, now_s))

    async def edit(self, edit: Edit) -> Message:
        reply = await self._editor.apply(edit)
        self.hub.publish("edit", edit.do)
        return reply

    async def edit_and_finish(self, edit: Edit) -> Message:
        """Makes one edit in place of `run`. A trip that a power cut left open is closed only if it is edited."""
        try:
            reply = await self.edit(edit)
            while self._reviewer.is_due:
                await self._reviewer.review()
            if problem := self._reviewer.problem:
                raise PathingError(problem)
            return reply
        finally:
            self._store.close()
            await self._store.run()

    def _retract(self, with_position: bool) -> None:
        self.hub.erase(with_position=with_position)
        if with_position:
            self._feed.retract_position()
            if self.nmea:
                self.nmea.position = None

    def _publish(self, topic: str, payload: Message) -> None:
        if topic == "trip":
            self._dating.note_trip(payload)
        elif topic == "position" and self.nmea:
            self.nmea.position = payload
        self._feed.publish(topic, payload)
        self.hub.publish(topic, payload)
        if topic == "candidates" and self.hub.viewers:
            self._worker.submit(lambda journey: journey.rivals(), partial(self.hub.publish, "rivals"))

    async def _follow_car(self, stop: asyncio.Event) -> None:
        async with aclosing(self._adapter.samples()) as samples:
            async for sample in samples:
                self._note_adapter()
                # A parked car's gyroscope is left alone.
                if self._gyro and (sample.speed_kmh is not None or self._worker.report.is_under_way):
                    sample = replace(sample, yaw_dps=self._gyro.mean_dps())
                silence = self._silence() if sample.speed_kmh is None else Silence.UNEXPLAINED
                self._worker.submit(partial(_timed_take, sample, silence), partial(self._note_taken, sample))
                # A car cannot wait, but a replay can. So it gives the same estimates however fast it is played.
                if self._adapter.replayed_car:
                    await self._worker.caught_up()
                    await self._reviewer.caught_up()
        await self._worker.call(lambda journey: journey.end_trip())
        await self._correct_dates()
        await self._reviewer.caught_up()
        if self._forwarder:
            await self._forwarder.caught_up()
        stop.set()

    def _note_taken(self, sample: Sample, took_s: float) -> None:
        self._sampled_s = self._clock.monotonic()
        if sample.speed_kmh is not None:
            self._health.note_reading(sample.time_s, took_s)
        self._report_health()

    def _note_adapter(self) -> None:
        if (rested_s := self._adapter.take_missed_start()) is not None:
            self._worker.submit(lambda journey: journey.note_missed_start(rested_s))
        if (method := self._adapter.method) and list(method) != self._store.facts.get("adapter"):
            self._store.remember("adapter", list(method))

    def _silence(self) -> Silence:
        if self._adapter.car == "unknown":
            return Silence.LINK_LOST
        return Silence.CAR_OFF if self._adapter.is_sure_of_silence else Silence.UNEXPLAINED

    async def _follow_wifi(self) -> None:
        if self._wifi is None:
            return
        async with aclosing(self._wifi.reports()) as reports:
            async for report in reports:
                now_s = self._adapter.clock.monotonic()
                # If it is refused, there will be another in a moment.
                self._worker.submit(
                    partial(refusal_of, methodcaller("take_sighting", report.sighting(now_s), now_s))
                )

    async def _follow_gps(self) -> None:
        if self._gps is None:
            return
        async with aclosing(self._gps.reports()) as reports:
            async for fix, utc, speed_ms in reports:
                self._worker.submit(methodcaller("take_fix", fix), partial(self._note_judged, fix, utc))
                self.hub.publish("fix", {"lat": fix.lat, "lon": fix.lon})
                if speed_ms and speed_ms > DRIVING_MS:
                    self._adapter.wake()

    def _note_judged(self, fix: Fix, utc: datetime | None, _: object) -> None:
        if utc and self._worker.report.fix_verdict in (None, "good"):
            self._wall_time.set_by_gps(fix.time_s, utc)

    async def _fill_pauses(self) -> None:
        """Behind a slow adapter, repeats the latest position under its old `seq`."""
        while True:
            sampled_s = self._sampled_s
            quiet_s = (self._clock.monotonic() - sampled_s) % POSITION_PERIOD_S
            await self._clock.sleep(max(POSITION_PERIOD_S - quiet_s, POSITION_PERIOD_S / 20))
            if sampled_s == self._sampled_s and (position := self._worker.report.moving_position):
                self._feed.publish("position", position)
            self._report_health()

    async def _feed_watchdog(self) -> None:
        while period_s := watchdog_period_s():
            if self._clock.monotonic() - self._sampled_s < STALLED_S:
                notify("WATCHDOG=1")
            await self._clock.sleep(period_s)

    async def _keep_time(self) -> None:
        """Corrects the trips' dates, and only then erases the old ones."""
        expired_s = -math.inf
        while True:
            await self._correct_dates()
            if (
                days := self._config.privacy.keep_days
            ) and self._clock.monotonic() >= expired_s + EXPIRE_EVERY_S:
                expired_s = self._clock.monotonic()
                await self._expire(days)
            await self._clock.sleep(CHECK_CLOCK_EVERY_S)

    async def _correct_dates(self) -> None:
        if self._dating.is_due:
            async with self._worker.turn():
                await self._dating.correct()

    async def _expire(self, days: float) -> None:
        """Erases old trips by the system's clock alone, since a false GPS date must not erase anything."""
        before_s = self._clock.utc_now().timestamp() - days * DAY_S
        # The clock may have been set since the trips were last dated.
        if not self._dating.is_due:
            await self._editor.expire(before_s)

    def _report_health(self) -> None:
        if message := self._health.news():
            self._publish("health", message)
            if not self._worker.report.is_under_way:  # what the outbox has delivered meanwhile
                self._store.save_soon()

    def _obey(self, name: str, payload: bytes, is_retained: bool) -> None:
        now_s, utc, places = self._adapter.clock.monotonic(), self._wall_time.utc_now(), dict(self.places)

        def reply(refusal: str | None) -> None:
            if refusal:
                logger.warning("refused set/%.40s: %s", ascii(name)[1:-1], refusal)
            elif name == "wake":
                self._adapter.wake()
            self._publish("reply", {"command": f"set/{name}", "ok": not refusal, "error": refusal})

        self._worker.submit(
            partial(refusal_of, partial(obey, name, payload, is_retained, places, now_s, utc)), reply
        )
