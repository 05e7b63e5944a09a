"""Wires adapter, tracker and broker together, and takes them down in order."""

import asyncio
from contextlib import AsyncExitStack

from pathing import RoadMap, Start, Tracker, Weights

from .clock import Clock
from .config import Config
from .live import LiveTrip
from .mqtt.publisher import Publisher
from .obd.adapter import Adapter

# Changes of state are published at once; this paces the figures.
HEALTH_PERIOD_S = 5.0
# How long a broker may take to accept the last messages.
GOODBYE_TIMEOUT_S = 4.0


async def serve(config: Config, clock: Clock, stop: asyncio.Event) -> None:
    """Run until `stop` is set or a replay ends; then send what is left, and `offline`."""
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
        publisher = Publisher(broker, config.vehicle, clock)
        await _run_tasks(adapter, LiveTrip(tracker, publisher.publish, clock), publisher, clock, stop)


async def _run_tasks(
    adapter: Adapter, trip: LiveTrip, publisher: Publisher, clock: Clock, stop: asyncio.Event
) -> None:
    def states() -> dict[str, str | None]:
        return {
            "adapter": adapter.state,
            "car": adapter.car,
            "gps": "off",
            "broker": publisher.state,
            "protocol": adapter.protocol,
            "problem": adapter.problem,
        }

    def publish_health() -> None:
        publisher.publish("health", states() | trip.statistics())

    async def follow_car() -> None:
        known = states()
        async for sample in adapter.samples():
            trip.take(sample)
            if (current := states()) != known:
                known = current
                publish_health()
        stop.set()

    async def report_health() -> None:
        while True:
            publish_health()
            await clock.sleep(HEALTH_PERIOD_S)

    async with asyncio.TaskGroup() as tasks:
        publishing = tasks.create_task(publisher.run())
        producers = [tasks.create_task(job()) for job in (follow_car, trip.repeat_position, report_health)]
        try:
            await stop.wait()
            for task in producers:
                task.cancel()
            trip.finish()
            publish_health()
        finally:
            publisher.close()
        await asyncio.wait([publishing], timeout=GOODBYE_TIMEOUT_S)
        publishing.cancel()
