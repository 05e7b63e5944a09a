"""Tries each part of a set-up once, with the daemon's own code, and stores and publishes nothing."""

import asyncio
import os
import shutil
import socket
from collections.abc import AsyncIterator
from contextlib import aclosing, closing, suppress
from typing import Literal, NamedTuple

import aiomqtt

from pathing import PathingError, RoadMap, Weights
from pathing.roads.mapfile import OUTDATED
from pathing.sensors.gyroscope import MOST_BIAS_DPS

from .clock import Clock
from .config import Config
from .config.sections import REPLAY
from .errors import StoreError
from .gps import GpsReader
from .gyro.reader import HANGS, GyroReader
from .mqtt.access import access_to
from .mqtt.connection import explain, no_echo, round_trip
from .mqtt.feed import topic_prefix
from .obd.adapter import Adapter
from .obd.transcript import Transcript
from .store.database import Database
from .store.folder import STORE_NAME, owning
from .trips.stored import configured_vehicle, snapshot_among
from .trips.tracked import NO_START

READINGS, UNKNOWN_READINGS = 12, 15
ADAPTER_TIMEOUT_S, GPS_TIMEOUT_S = 60.0, 5.0
# Slower than this, short stops and turns are missed.
LEAST_RATE_HZ = 0.9
LEAST_FREE_MB = 20
GYRO_READINGS, GYRO_PERIOD_S = 4, 1.0


class Finding(NamedTuple):
    part: str
    verdict: Literal["ok", "warn", "FAIL", "skip"]
    text: str


def _map(config: Config) -> Finding:
    if config.is_totals_only:
        return Finding("map", "skip", "the totals mode needs none")
    try:
        roads = RoadMap.open(config.map_file)
        configured_vehicle(config, roads, None)
        if config.engine.weights:
            Weights.load(config.engine.weights)
    except PathingError as error:
        return Finding("map", "FAIL", str(error))
    return Finding(
        "map", "ok", f"{roads.describe()['road_km']} km of road" + f"; {OUTDATED}" * (not roads.has_context)
    )


def _is_daemon_running(config: Config) -> bool:
    with suppress(StoreError), owning(config.state_dir):
        return False
    return os.access(config.state_dir, os.R_OK)


def _store(config: Config) -> Finding:
    folder, snapshot = config.state_dir, None
    existing = next(each for each in (folder, *folder.parents) if os.path.isdir(each))  # noqa: PTH112
    if not os.access(existing, os.R_OK | os.W_OK):
        return Finding("store", "FAIL", f"cannot write to {existing}; run this as the service's user")
    if (free_mb := shutil.disk_usage(existing).free // 10**6) < LEAST_FREE_MB:
        return Finding("store", "FAIL", f"only {free_mb} MB are free, so trips will not be stored; make room")
    try:
        if (folder / STORE_NAME).exists():
            with closing(Database.for_reading(folder)) as database:
                snapshot = snapshot_among(database.facts())
    except PathingError as error:
        return Finding("store", "FAIL", str(error))
    if not (config.is_totals_only or config.start or snapshot or config.gps.mode != "off"):
        return Finding("store", "warn", NO_START)
    return Finding("store", "ok", f"{folder}, with {free_mb} MB free")


async def _car(config: Config, clock: Clock, transcript: Transcript | None) -> list[Finding]:
    try:
        adapter = Adapter.configured(config.adapter, clock)
    except PathingError as error:
        return [Finding("adapter", "FAIL", str(error))]
    adapter.transcript, times_s, unknown = transcript, [], 0
    with suppress(TimeoutError):
        async with asyncio.timeout(ADAPTER_TIMEOUT_S), aclosing(adapter.samples()) as samples:
            async for sample in samples:
                if sample.speed_kmh is None:
                    unknown += 1
                else:
                    times_s.append(sample.time_s)
                if len(times_s) == READINGS or unknown == UNKNOWN_READINGS or adapter.problem:
                    break
    if adapter.state != "connected":
        return [
            Finding(
                "adapter", "FAIL", adapter.problem or "it does not answer; check adapter.url and the plug"
            )
        ]
    volts = adapter.dialogue.volts
    findings = [
        Finding("adapter", "ok", f"an ELM327 answers, at {volts} V" if volts else "an ELM327 answers")
    ]
    if len(times_s) < 2:
        return [
            *findings,
            Finding("car", "FAIL", adapter.problem or "it hardly answers; push the adapter in firmly"),
        ]
    protocol = adapter.dialogue.protocol
    findings.append(
        Finding("car", "ok", "it reports its speed" + f", on protocol {protocol}" * bool(protocol))
    )
    rate_hz = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    if rate_hz < LEAST_RATE_HZ:
        advice = "raise adapter.rate_hz, close other OBD apps, or try a better adapter"
        return [
            *findings,
            Finding("rate", "warn", f"{rate_hz:.1f} samples a second miss short stops; {advice}"),
        ]
    return [*findings, Finding("rate", "ok", f"{rate_hz:.1f} samples a second")]


async def _gps(config: Config, clock: Clock) -> Finding:
    if config.gps.mode == "off":
        return Finding("gps", "skip", "gps.mode is off")
    reader = GpsReader(config.gps, clock)
    with suppress(TimeoutError):
        async with asyncio.timeout(GPS_TIMEOUT_S), aclosing(reader.reports()) as reports:
            await anext(reports)
            return Finding("gps", "ok", "gpsd has a fix")
    return Finding(
        "gps", "warn" if reader.state == "no_fix" else "FAIL", reader.problem or "gpsd hangs; restart it"
    )


async def _gyro(config: Config, clock: Clock) -> Finding:
    if config.is_totals_only or config.gyro.device == REPLAY:
        return Finding("gyro", "skip", "the totals mode and a replay read none")
    with closing(reader := GyroReader(config.gyro, clock)):
        reader.mean_dps()
        reader.start()
        means_dps = []
        for _ in range(GYRO_READINGS):
            await clock.sleep(GYRO_PERIOD_S)
            means_dps.append(reader.mean_dps())
    if reader.problem or (yaw_dps := means_dps[-1]) is None:
        return Finding("gyro", "FAIL", reader.problem or HANGS)
    if abs(yaw_dps) > MOST_BIAS_DPS:
        return Finding(
            "gyro", "warn", f"it turns at {yaw_dps:.0f} degrees a second; if the car stands, replace it"
        )
    return Finding(
        "gyro", "ok", f"{reader.rate_hz:.0f} readings a second, and {yaw_dps:.1f} degrees a second"
    )


async def _wifi(config: Config, clock: Clock) -> Finding:
    from .wifi import WifiWatcher

    watcher = WifiWatcher(config.places, clock)
    found = await watcher.look_once()
    if watcher.problem:
        return Finding("wifi", "FAIL", watcher.problem)
    return Finding(
        "wifi", "ok", f"NetworkManager answers, and {'a' if found else 'no'} place's network is in reach"
    )


async def _broker(config: Config, is_running: bool) -> Finding:
    try:
        access = access_to(config.mqtt)
        if config.mqtt.url is None and not is_running:
            family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
            with socket.create_server((access.host, access.port), family=family):
                return Finding("broker", "ok", f"{access} is free for the embedded broker")
        if await round_trip(access, topic_prefix(config), is_running):
            return Finding("broker", "ok", f"a message went to {access} and came back")
        return Finding("broker", "FAIL", no_echo(access, topic_prefix(config)))
    except aiomqtt.MqttError as error:
        return Finding("broker", "FAIL", explain(error, access))
    except PathingError as error:
        return Finding("broker", "FAIL", str(error))
    except OSError as error:
        return Finding(
            "broker",
            "FAIL",
            f"cannot listen on {access} ({error.strerror}); set mqtt.url or mqtt.embedded_port",
        )


async def examine(
    config: Config, clock: Clock, transcript: Transcript | None = None
) -> AsyncIterator[Finding]:
    yield _map(config)
    yield _store(config)
    if not clock.is_set():
        yield Finding(
            "clock", "warn", "it has not been set since boot; trips are dated once a network or GPS sets it"
        )
    # Looking must not make the folder: it could then belong to the wrong user.
    if is_running := os.path.isdir(config.state_dir) and _is_daemon_running(config):  # noqa: PTH112
        yield Finding("adapter", "skip", "the daemon is using it; stop the daemon, or read the health topic")
    else:
        for finding in await _car(config, clock, transcript):
            yield finding
    yield await _gps(config, clock)
    if config.gyro.device:
        yield await _gyro(config, clock)
    if not config.is_totals_only and any(place.wifi for place in config.places.values()):
        yield await _wifi(config, clock)
    yield await _broker(config, is_running)
