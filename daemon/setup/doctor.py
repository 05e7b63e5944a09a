"""Tries each part of a set-up once, with the daemon's own code, and stores and publishes nothing."""

import asyncio
import os
import shutil
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, closing, suppress
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

import aiomqtt
import numpy as np

from pathing import PathingError, RoadMap, Weights
from pathing.base import counted, printable
from pathing.roads import OUTDATED
from pathing.vehicle import MOST_BIAS_DPS

from ..base.clock import Clock
from ..base.messages import route_from
from ..config import AdapterConfig, Config
from ..config.sections import REPLAY
from ..devices.gps import GpsReader
from ..gyro.reader import HANGS, GyroReader
from ..mqtt.access import Access, access_to
from ..mqtt.connection import explain, no_echo, round_trip
from ..mqtt.feed import topic_prefix
from ..obd.adapter import Adapter
from ..obd.transcript import Transcript
from ..store.database import Database
from ..store.folder import STORE_NAME, is_in_use
from ..store.places import stored_places
from ..trips.stored import configured_vehicle, snapshot_among
from ..trips.tracked import NO_START
from .map_source import MapSource, age_days, margins_m

READINGS, UNKNOWN_READINGS = 12, 15
ADAPTER_TIMEOUT_S, GPS_TIMEOUT_S, SERVER_TIMEOUT_S = 60.0, 5.0, 5.0
# Slower than this, short stops and turns are missed.
LEAST_RATE_HZ = 0.9
LEAST_FREE_MB = 20
OLD_MAP_DAYS, CHECKED_TRIPS, EDGE_M = 365, 100, 500.0
GYRO_READINGS, GYRO_PERIOD_S = 4, 1.0


class Finding(NamedTuple):
    part: str
    verdict: Literal["ok", "warn", "FAIL", "skip"]
    text: str

    def __str__(self) -> str:
        return f"{self.verdict:<5} {self.part:<8} {printable(self.text)}"


def _map(config: Config) -> tuple[Finding, RoadMap | None]:
    """Checks the map, and returns it with the finding if it can be used."""
    if config.is_totals_only:
        return Finding("map", "skip", "the totals mode needs no map"), None
    try:
        roads = RoadMap.open(config.map_file)
        configured_vehicle(config, roads, None, {})
        if config.engine.weights:
            Weights.load(config.engine.weights)
    except PathingError as error:
        return Finding("map", "FAIL", str(error)), None
    text = f"{roads.describe()['road_km']} km of road" + f"; {OUTDATED}" * (not roads.has_context)
    return Finding("map", "ok", text), roads


def _warnings_on_map(config: Config, roads: RoadMap) -> Iterator[Finding]:
    """Warns if the map is old, or if trips or places are near its edge. The store must be readable."""
    places, routes = stored_places(config, config.state_dir), []
    if MapSource.of(roads) and (days := age_days(roads, config.map_file)) > OLD_MAP_DAYS:
        text = f"it is {days} days old, and may lack new roads; run `pathingd map update`"
        yield Finding("map", "warn", text)
    if (config.state_dir / STORE_NAME).exists():
        with closing(Database.for_reading(config.state_dir)) as database:
            routes = [database.route(each["trip"]) for each in database.summaries(CHECKED_TRIPS)]
    lines = [np.array(route_from(route).points) for route in routes if route]
    margins = margins_m(roads, [*lines, *(np.array([[each.lat, each.lon]]) for each in places.values())])
    place_margins = zip(places, margins[len(lines) :], strict=True)
    near = [f"the place {name}" for name, margin_m in place_margins if margin_m < EDGE_M]
    if count := sum(margin_m < EDGE_M for margin_m in margins[: len(lines)]):
        near.insert(0, f"{count} of the last {counted(len(lines), 'trip')}")
    if near:
        yield Finding(
            "map",
            "warn",
            f"within {EDGE_M:.0f} m of its edge: {', '.join(near)}. A car that leaves the map gets lost, "
            "so get a larger one, for example with `pathingd setup --radius-km 30`",
        )


def _store(config: Config) -> Finding:
    folder, snapshot = config.state_dir, None
    existing = next(each for each in (folder, *folder.parents) if os.path.isdir(each))  # noqa: PTH112
    if not os.access(existing, os.R_OK | os.W_OK):
        return Finding("store", "FAIL", f"cannot write to {existing}; run this with sudo")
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


async def try_adapter(
    config: AdapterConfig, clock: Clock, transcript: Transcript | None = None
) -> list[Finding]:
    try:
        adapter = Adapter.configured(config, clock)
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
        problem = adapter.problem or "it does not answer; check adapter.url and the plug"
        return [Finding("adapter", "FAIL", problem)]
    volts = adapter.dialogue.volts
    text = f"an ELM327 answers, at {volts} V" if volts else "an ELM327 answers"
    findings = [Finding("adapter", "ok", text)]
    if len(times_s) < 2:
        problem = adapter.problem or "it answers too seldom; push the adapter in firmly"
        return [*findings, Finding("car", "FAIL", problem)]
    protocol = adapter.dialogue.protocol
    text = "it reports its speed" + f", on protocol {protocol}" * bool(protocol)
    findings.append(Finding("car", "ok", text))
    rate_hz = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    if rate_hz < LEAST_RATE_HZ:
        advice = "raise adapter.rate_hz, close other OBD apps, or try a better adapter"
        text = f"{rate_hz:.1f} readings a second are too few to see short stops; {advice}"
        return [*findings, Finding("rate", "warn", text)]
    return [*findings, Finding("rate", "ok", f"{rate_hz:.1f} samples a second")]


async def _gps(config: Config, clock: Clock) -> Finding:
    if config.gps.mode == "off":
        return Finding("gps", "skip", "gps.mode is off")
    reader = GpsReader(config.gps, clock, config.nmea.port)
    with suppress(TimeoutError):
        async with asyncio.timeout(GPS_TIMEOUT_S), aclosing(reader.reports()) as reports:
            await anext(reports)
            return Finding("gps", "ok", "gpsd has a fix")
    problem = reader.problem or "gpsd hangs; restart it"
    return Finding("gps", "warn" if reader.state == "no_fix" else "FAIL", problem)


async def _gyro(config: Config, clock: Clock) -> Finding:
    if config.is_totals_only or config.gyro.device == REPLAY:
        return Finding("gyro", "skip", "it is not read in the totals mode, or during a replay")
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
        text = f"it turns at {yaw_dps:.0f} degrees a second; if the car stands, replace it"
        return Finding("gyro", "warn", text)
    text = f"{reader.rate_hz:.0f} readings a second, and {yaw_dps:.1f} degrees a second"
    return Finding("gyro", "ok", text)


async def _wifi(config: Config, clock: Clock) -> Finding:
    from ..devices.wifi import WifiWatcher

    watcher = WifiWatcher(config.places, clock)
    found = await watcher.look_once()
    if watcher.problem:
        return Finding("wifi", "FAIL", watcher.problem)
    text = f"NetworkManager answers, and {'a' if found else 'no'} place's network is in reach"
    return Finding("wifi", "ok", text)


async def try_broker(config: Config, is_running: bool, given: Access | None = None) -> Finding:
    try:
        access = given or access_to(config.mqtt)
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
        text = f"cannot listen on {access} ({error.strerror}); set mqtt.url or mqtt.embedded_port"
        return Finding("broker", "FAIL", text)


async def _forward(url: str) -> Finding:
    """Checks the server by connecting only, since it would record a test point."""
    parts = urlsplit(url)
    server = f"{parts.hostname}:{(port := parts.port or (443 if parts.scheme == 'https' else 80))}"
    try:
        async with asyncio.timeout(SERVER_TIMEOUT_S):
            _, writer = await asyncio.open_connection(parts.hostname, port, ssl=parts.scheme == "https")
    except OSError as error:
        cause = error.strerror or "no answer"
        text = f"cannot reach {server} ({cause}); check forward.url. The track waits"
        return Finding("forward", "warn", text)
    writer.transport.abort()
    return Finding("forward", "ok", f"{server} can be reached")


async def examine(
    config: Config, clock: Clock, transcript: Transcript | None = None
) -> AsyncIterator[Finding]:
    map_finding, roads = _map(config)
    yield map_finding
    yield (store_finding := _store(config))
    if roads and store_finding.verdict != "FAIL":
        try:
            for finding in _warnings_on_map(config, roads):
                yield finding
        except PathingError as error:
            yield Finding("store", "FAIL", str(error))
    if not clock.is_set():
        text = "it has not been set since boot; trips are dated once a network or GPS sets it"
        yield Finding("clock", "warn", text)
    if is_running := is_in_use(config.state_dir):
        yield Finding("adapter", "skip", "the daemon is using it; stop the daemon, or read the health topic")
    else:
        for finding in await try_adapter(config.adapter, clock, transcript):
            yield finding
    yield await _gps(config, clock)
    if config.gyro.device:
        yield await _gyro(config, clock)
    if not config.is_totals_only and any(place.wifi for place in config.places.values()):
        yield await _wifi(config, clock)
    yield await try_broker(config, is_running)
    if config.forward.url and not config.is_totals_only:
        yield await _forward(config.forward.url)
