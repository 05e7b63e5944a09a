"""The gpsd reader, against real gpsd and against a script."""

import asyncio
import json
import os
import signal
import subprocess
from contextlib import contextmanager
from functools import reduce
from operator import xor

import gpsd
import pytest

from pathingd.base.clock import Clock
from pathingd.config import GpsConfig
from pathingd.devices.gps import GpsReader
from pathingd.mqtt.embedded import free_port
from support import system_program
from virtual_time import VirtualClock, run_virtually

STEP_DEG = 0.01 / 60


def nmea(seconds):
    """Northwards from 48 N 11 E, by STEP_DEG a second.

    There is no GGA sentence: it has no date, and so has gpsd's first report if it begins to read at one.
    """
    for second in range(seconds):
        time, place = f"12{second // 60:02}{second % 60:02}.00", f"48{second / 100:07.4f},N,01100.0000,E"
        for body in (
            f"GPRMC,{time},A,{place},36.0,0.0,010626,,,A",
            "GPGSA,A,3,01,02,03,04,05,06,07,08,,,,,1.5,0.9,1.2",
        ):
            yield f"${body}*{reduce(xor, body.encode()):02X}\r\n"


@contextmanager
def gpsfake(folder, port):
    (folder / "drive.nmea").write_text("".join(nmea(3000)), newline="")
    system_program("gpsd")
    command = [system_program("gpsfake"), "-1", "-q", "-P", str(port), "-c", "0.03", folder / "drive.nmea"]
    # It needs the system's Python and ignores SIGTERM.
    environment = os.environ | {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "TMPDIR": str(folder)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, start_new_session=True, **quiet) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


async def listen(reader, reports):
    async for report in reader.reports():
        reports.append(report)


def test_real_gpsd_agrees_with_gpsd_py3_and_may_restart(tmp_path):
    def poll(port):
        gpsd.connect("127.0.0.1", port)
        return gpsd.get_current()

    async def until(condition):
        while not condition():
            await asyncio.sleep(0.01)

    async def scenario():
        port, seen = free_port(), []
        reader = GpsReader(GpsConfig(port=port), Clock(rate=20))
        listening = asyncio.create_task(listen(reader, seen))
        for _ in range(2):
            with gpsfake(tmp_path, port):
                await until(lambda: len(seen) > 3)
                theirs = await asyncio.to_thread(poll, port)
                await until(lambda: len(seen) > 30)
            await until(lambda: reader.state == "connecting")
            ours = next(each for each in seen if each.utc.strftime("%T") == theirs.time[11:19])
            assert (ours.fix.lat, ours.fix.lon) == pytest.approx(theirs.position())
            assert ours.fix.lat == pytest.approx(48 + STEP_DEG * (ours.utc.minute * 60 + ours.utc.second))
            assert len({each.utc for each in seen}) == len(seen)
            seen.clear()
        listening.cancel()

    asyncio.run(asyncio.wait_for(scenario(), 90))


def test_only_whole_fixes_count_and_each_loss_is_named():
    def tpv(second, **fields):
        return {
            "class": "TPV",
            "mode": 3,
            "time": f"2030-01-01T00:00:{second:02}Z",
            "lat": 48,
            "lon": 11,
        } | fields

    script = [
        ({"class": "DEVICES", "devices": []}, "no_receiver"),
        ({"class": "DEVICE", "activated": "2030-01-01T00:00:00Z"}, "no_fix"),
        (tpv(1, mode=1), "no_fix"),
        (tpv(2, lat=None), "no_fix"),
        (tpv(3, lat=0, lon=0), "no_fix"),
        (tpv(4, eph=900), "no_fix"),
        (tpv(4, status=5), "no_fix"),
        (tpv(5, status=6), "fix"),
        (tpv(5), "fix"),
        ([1], "fix"),
        (tpv(6, time=7), "fix"),
        ({"class": "DEVICE", "activated": 0}, "no_receiver"),
    ]

    async def scenario():
        states, reports, done = [], [], asyncio.Event()

        async def talk(_, writer):
            server.close()
            for message, _ in script:
                writer.write(b"{cut\n" + json.dumps(message).encode() + b"\n")
                await asyncio.sleep(1)
                states.append(reader.state)
            writer.close()
            await asyncio.sleep(1)
            done.set()

        server = await asyncio.start_server(talk, "127.0.0.1", 0)
        reader = GpsReader(GpsConfig(port=server.sockets[0].getsockname()[1]), VirtualClock())
        listening = asyncio.create_task(listen(reader, reports))
        await done.wait()
        listening.cancel()
        return states, [each.utc and each.utc.second for each in reports], reader.problem

    states, seconds, problem = run_virtually(scenario())
    assert (states, seconds, "no gpsd answers" in problem) == (
        [state for _, state in script],
        [5, None],
        True,
    )
