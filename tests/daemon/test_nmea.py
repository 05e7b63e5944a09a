"""`[nmea]`, with real gpsd as its client."""

import asyncio
import json
import socket
from contextlib import aclosing
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from brokers import run, serving, until
from pathingd.base.clock import Clock
from pathingd.base.errors import UsageError
from pathingd.config import GpsConfig
from pathingd.config.sections import NmeaConfig
from pathingd.devices.gps import WATCH, GpsReader, read_report
from pathingd.mqtt.embedded import free_port
from pathingd.outputs.nmea import NmeaServer, sentences

BEGAN = datetime(2026, 6, 1, 12, 0, 5, 250_000, UTC)
POSITION = {"lat": -33.8568, "lon": -70.6483, "heading_deg": 271, "speed_kmh": 92.6, "radius_m": 86}
POSITION |= {"confidence": 0.95, "state": "tracking"}


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_sentences_field_by_field():
    position = POSITION | {"lat": 47.9999999, "lon": -0.5}
    assert [line.partition("*")[0] for line in sentences(position, BEGAN).decode().split("\r\n")] == [
        "$GPRMC,120005.25,A,4800.0000,N,00030.0000,W,50.0,271.0,010626,,,E",
        "$GPGGA,120005.25,4800.0000,N,00030.0000,W,6,04,5.0,,M,,M,,",
        "$GPGST,120005.25,,40.0,40.0,0.0,40.0,40.0,",
        "",
    ]
    void = sentences(None, BEGAN)
    assert void.startswith(b"$GPRMC,120005.25,V,,,,,,,010626,,,N*")
    assert sentences(position | {"confidence": 0.1, "state": "parked"}, BEGAN) == void


def test_gpsd_reads_it_as_dead_reckoning_then_as_void_and_we_never_take_it_back(spawn):
    port, gpsd_port, seconds = free_port(), free_port(), count()
    server = NmeaServer(NmeaConfig(port=port), Clock(20), lambda: BEGAN + timedelta(seconds=next(seconds)))
    server.position, ours, taken = POSITION, GpsReader(GpsConfig(port=gpsd_port), Clock(20), port), []

    async def listen():
        async with aclosing(ours.reports()) as reports:
            async for report in reports:
                taken.append(report)

    async def scenario():
        async with server.serving():
            spawn("gpsd", "-N", "-n", "-S", gpsd_port, f"tcp://127.0.0.1:{port}")
            await until(lambda: is_listening(gpsd_port))
            listening = asyncio.create_task(listen())
            reader, writer = await asyncio.open_connection("127.0.0.1", gpsd_port)
            writer.write(WATCH)
            heard = []

            async def hear(kind, is_wanted):
                while not (heard and heard[-1]["class"] == kind and is_wanted(heard[-1])):
                    heard.append(json.loads(await reader.readline()))
                return heard[-1]

            fix = await hear("TPV", lambda each: {"lat", "speed", "time"} <= each.keys() and len(heard) > 12)
            errors = await hear("GST", lambda _: True)
            server.position = POSITION | {"confidence": 0.1}
            await hear("TPV", lambda each: each["mode"] < 2 and "lat" not in each)
            listening.cancel()
            writer.close()
            return fix, errors, heard

    fix, errors, heard = run(scenario())
    assert [fix[key] for key in ("lat", "lon", "track", "status")] == pytest.approx(
        [-33.8568, -70.6483, 271, 5], abs=1e-5
    )
    assert (fix["speed"], errors["lat"], errors["lon"]) == pytest.approx((92.6 / 3.6, 40, 40), abs=0.02)
    assert fix["time"].startswith("2026-06-01T12:")
    assert (taken, ours.state) == ([], "no_receiver")
    # Even if it came by a way that hides where it is from.
    assert not [each for each in heard if each["class"] == "TPV" and read_report(each, 0)]


def test_the_daemon_serves_its_parked_car_but_not_in_the_totals_mode(replay, trip):
    keys = {"adapter": {"url": "absent"}, "nmea": {"port": (port := free_port())}}

    async def scenario():
        async with serving(replay(free_port(), **keys), 20):
            await until(lambda: is_listening(port))
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(b"$PSRF100,0,9600,8,1,0*0C\r\n")
            writer.write_eof()
            lines = [await reader.readline() for _ in range(9)]
            writer.close()
        async with serving(totals := replay(free_port(), privacy={"mode": "totals"}, **keys), 20):
            await until((totals.state_dir / "control.socket").exists)
            return lines[-3].decode().split(","), is_listening(port)

    fields, is_served = run(scenario())
    assert (fields[0], fields[2], fields[7], is_served) == ("$GPRMC", "A", "0.0", False)
    assert int(fields[3][:2]) + float(fields[3][2:]) / 60 == pytest.approx(trip.start().lat, abs=1e-5)
    with pytest.raises(UsageError, match="port of gpsd"):
        replay(1, nmea={"port": 2947}, gps={"mode": "assist"})
