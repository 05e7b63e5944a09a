"""Wires adapter, tracker and broker together, and takes them down in order."""

import asyncio
import logging
from contextlib import AsyncExitStack

from pathing import RoadMap, Start, Tracker, Weights

from .clock import Clock
from .config import Config
from .live import LiveTrip
from .mqtt.publisher import Publisher
from .obd.adapter import Adapter

HEALTH_PERIOD_S = 5.0
# How long a broker may take to accept the last messages.
GOODBYE_TIMEOUT_S = 4.0

logger = logging.getLogger(__name__)


async def serve(config: Config, clock: Clock, stop: asyncio.Event) -> None:
    """Run until `stop` is set or a replay ends."""
    start = Start(config.start.lat, config.start.lon, config.start.heading)
    weights = Weights.load(config.engine.weights) if config.engine.weights else None
    tracker = Tracker(RoadMap.open(config.map.file), start, weights=weights)
    wanted = config.adapter
    adapter = Adapter.at(
        wanted.url, clock, baud=wanted.baud, rate_hz=wanted.rate_hz, replay_rate=wanted.replay_rate
    )

    async with AsyncExitStack() as cleanup:
        broker = config.mqtt.url
        if broker is None:
            from .mqtt.embedded import embedded_broker  # amqtt is large

            broker = await cleanup.enter_async_context(embedded_broker(config.mqtt.embedded_port))
        logger.info("publishing pathing/%s/# to %s:%d", config.vehicle, broker.host, broker.port)
        publisher = Publisher(broker, config.vehicle, clock)
        await _run_tasks(adapter, LiveTrip(tracker, publisher, clock), publisher, clock, stop)


async def _run_tasks(
    adapter: Adapter, trip: LiveTrip, publisher: Publisher, clock: Clock, stop: asyncio.Event
) -> None:
    def publish_health() -> None:
        states = {"adapter": adapter.state, "car": adapter.car, "gps": "off", "broker": publisher.state}
        publisher.publish(
            "health", states | {"protocol": adapter.protocol, "problem": adapter.problem} | trip.statistics()
        )

    async def sample() -> None:
        known = None
        async for each in adapter.samples():
            trip.take(each)
            if known != (known := (adapter.car, adapter.problem, publisher.state)):
                publish_health()
        stop.set()

    async def report_health() -> None:
        while True:
            publish_health()
            await clock.sleep(HEALTH_PERIOD_S)

    async with asyncio.TaskGroup() as tasks:
        publishing = tasks.create_task(publisher.run())
        producers = [tasks.create_task(sample()), tasks.create_task(report_health())]
        await stop.wait()
        for task in producers:
            task.cancel()
        trip.publish_route()
        publisher.close()
        await asyncio.wait([publishing], timeout=GOODBYE_TIMEOUT_S)
        publishing.cancel()
