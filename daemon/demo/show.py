"""Runs the whole daemon on a replay, and shows what a subscriber receives."""

import asyncio
import json
from pathlib import Path

import aiomqtt
import numpy as np

from pathing import PathingError, Start
from pathing.base import haversine_m, printable
from pathing.logs import Log, plain_lines

from ..base.clock import Clock
from ..base.messages import Message
from ..config import config_from
from ..config.broker_address import LOOPBACK
from ..mqtt.access import Access
from ..mqtt.embedded import embedded_broker, free_port
from ..service.service import serve

TOPICS = "pathing/demo"
ROW_EVERY_S = 10.0
HEADER = "  time   km/h    latitude   longitude   radius    error  confidence  state      road"


def _row(position: Message, log: Log) -> str:
    error = "-"
    if log.fixes:
        times_s, *truth = np.array([(fix.time_s, fix.lat, fix.lon) for fix in log.fixes]).T
        lat, lon = (np.interp(position["t"], times_s, axis) for axis in truth)
        error = f"{haversine_m(lat, lon, position['lat'], position['lon']):.0f} m"
    speed = "-" if position["speed_kmh"] is None else position["speed_kmh"]
    return (
        f"{position['t']:4.0f} s {speed:>6} {position['lat']:11.5f} {position['lon']:11.5f} "
        f"{position['radius_m']:6} m {error:>8} {position['confidence']:11.1%}  {position['state']:<10} "
        f"{printable(position['road'] or '')}"
    )


async def _watch(client: aiomqtt.Client, log: Log) -> None:
    position, due_s = None, 0.0
    async for message in client.messages:
        if message.payload == b"offline":
            break
        if message.topic.matches(f"{TOPICS}/position"):
            if position is None:
                print(HEADER)
            position = json.loads(message.payload)
            if position["t"] >= due_s:
                due_s += ROW_EVERY_S
                print(_row(position, log), flush=True)
    if position is not None:
        print(f"The drive ended:\n{_row(position, log)}")


async def show(
    log: Log,
    scratch: Path,
    map_path: Path,
    start: Start,
    rate: float,
    stop: asyncio.Event,
    *,
    with_gyro: bool,
) -> None:
    log_path = scratch / "plain.csv"
    log_path.write_text("".join(plain_lines(log)))
    broker = Access(LOOPBACK, free_port())
    async with embedded_broker(broker), aiomqtt.Client(broker.host, broker.port) as client:
        heading = start.heading_deg and start.heading_deg % 360
        settings = {
            "vehicle": "demo",
            "state_dir": str(scratch / "state"),
            "trips": {"boot_s": 0},
            "habits": {"learn": False},
            "web": {"enabled": True, "port": (page_port := free_port())},
            "map": {"file": str(map_path)},
            "start": {"lat": start.lat, "lon": start.lon, "heading": heading},
            "adapter": {"url": f"replay:{log_path}", "replay_rate": rate},
            "gyro": {"device": "replay"} if with_gyro else {},
            "mqtt": {"url": f"mqtt://{broker.host}:{broker.port}"},
        }
        print(f"The live map: http://{LOOPBACK}:{page_port}/")
        command = f"mosquitto_sub -h {broker.host} -p {broker.port} -t '{TOPICS}/#' -v"
        print(f"Watch it yourself: {command}\n", flush=True)
        await client.subscribe([(f"{TOPICS}/position", 0), (f"{TOPICS}/status", 0)])
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_watch(client, log))
                await serve(config_from(settings, Path("demo")), Clock(), stop)
        except* (PathingError, OSError) as errors:
            raise errors.exceptions[0] from None
