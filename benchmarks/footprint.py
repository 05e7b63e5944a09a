"""Measures `pathingd run` as a process, in real time, with a simulated adapter and mosquitto on loopback.

python benchmarks/footprint.py MAP LOG [SECONDS]

The log's speeds are driven from a main road in the middle of the compiled map. It runs on a Pi as it is.
For the row with a gyroscope, the log should have yaw_dps.
"""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt
import numpy as np

from pathing import RoadMap, Sample
from pathing.logs import read_log
from pathing.roads import RoadClass
from pathingd.base.clock import Clock
from pathingd.config.adapter_address import TcpPort
from pathingd.gyro.simulator import SimulatedDevice
from pathingd.mqtt.embedded import free_port
from pathingd.obd.simulator.car import SimulatedCar
from pathingd.obd.simulator.elm327 import SimulatedAdapter
from pathingd.obd.simulator.ports import on_tcp

WARM_UP_S, FALLING_ASLEEP_S, PARKED_S = 5, 25, 30
# An MQTT header, and TCP's and IP's.
PACKET_BYTES = 4 + 52


class TimedAdapter(SimulatedAdapter):
    replied_s = 0.0

    async def answer(self, data, write):
        def timed(reply: bytes) -> None:
            write(reply)
            if b"410D" in reply:
                self.replied_s = time.perf_counter()

        await super().answer(data, timed)


def usage(pid: int) -> np.ndarray:
    """Seconds passed, seconds of CPU, and bytes written to the disk."""
    cpu_s = (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )
    counters = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    return np.array([time.perf_counter(), cpu_s, int(counters["write_bytes"])])


def central_start(roads: RoadMap) -> str:
    cells = np.flatnonzero(roads.edge_class[roads.cell_edge] == RoadClass.SECONDARY)
    lat, lon = roads.cell_lat[cells], roads.cell_lon[cells]
    cell = np.hypot(lat - np.median(lat), lon - np.median(lon)).argmin()
    return f"lat = {lat[cell]}\nlon = {lon[cell]}"


async def measure(folder: Path, map_file: Path, log_file: Path, seconds: float, port: int, mqtt: str) -> None:
    log = read_log(log_file)
    samples = [each for each in log.samples if each.time_s < WARM_UP_S + seconds]
    slowing = [Sample(samples[-1].time_s + second, 0) for second in range(1, 5)]
    adapter = TimedAdapter(SimulatedCar(replace(log, samples=(*samples, *slowing)), Clock()), Clock())
    delays_ms, sent_bytes = [], 0
    gyro = asyncio.create_task(SimulatedDevice(folder / "iio").play(adapter.car, Clock()))

    async def listen() -> None:
        nonlocal sent_bytes
        async for message in client.messages:
            now_s = time.perf_counter()
            sent_bytes += len(message.payload) + len(message.topic.value) + PACKET_BYTES
            if message.topic.matches("+/+/position") and json.loads(message.payload)["speed_kmh"] is not None:
                delays_ms.append(1000 * (now_s - adapter.replied_s))

    async with on_tcp(adapter, TcpPort("127.0.0.1", 0)) as url, aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("pathing/#")
        listening = asyncio.create_task(listen())
        (folder / "car.toml").write_text(
            f'[map]\nfile = "{map_file.absolute()}"\n[start]\n{central_start(RoadMap.open(map_file))}\n'
            f'[adapter]\nurl = "{url}"\n[trips]\nend_after_s = 10\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n{mqtt}'
        )
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind(str(folder / "notify"))
            command, began_s = (
                [sys.executable, "-m", "pathingd", "run", "--config", folder / "car.toml"],
                time.perf_counter(),
            )
            daemon = subprocess.Popen(
                command, env=os.environ | {"NOTIFY_SOCKET": str(folder / "notify")}, stderr=subprocess.DEVNULL
            )
            await asyncio.to_thread(systemd.recv, 99)
            print(f"ready after {time.perf_counter() - began_s:.2f} s")
        try:
            await asyncio.sleep(WARM_UP_S)
            before, sent_bytes, delays_ms = usage(daemon.pid), 0, []
            await asyncio.sleep(seconds)
            passed_s, cpu_s, written = usage(daemon.pid) - before
            print(f"driving: {cpu_s / passed_s:.2%} of a core")
            print(f"reply to subscriber, median and 99th: {np.percentile(delays_ms, [50, 99]).round(1)} ms")
            print(
                f"an hour: {sent_bytes * 3.6e-3 / passed_s:.2f} MB sent, {written * 3.6e-3 / passed_s:.1f} MB written"
            )
            await asyncio.sleep(FALLING_ASLEEP_S)
            before = usage(daemon.pid)
            await asyncio.sleep(PARKED_S)
            passed_s, cpu_s, written = usage(daemon.pid) - before
            print(f"parked: {cpu_s / passed_s:.2%} of a core, {written:.0f} bytes written")
            status = Path(f"/proc/{daemon.pid}/status").read_text()
            print(f"peak memory: {int(status.partition('VmHWM:')[2].split()[0]) * 1.024e-3:.0f} MB")
        finally:
            listening.cancel()
            gyro.cancel()
            daemon.kill()


@contextmanager
def broker(folder: Path) -> Iterator[int]:
    """Runs mosquitto on loopback, and gives its port."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or sys.exit(
        "install mosquitto"
    )
    port = free_port()
    (folder / "broker.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    with subprocess.Popen([program, "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(0.5)
            yield port
        finally:
            process.kill()


def main(map_file: str, log_file: str, seconds: str = "180") -> None:
    settings = {"defaults": "", "metered": "period_s = 30\npaths = false", "gyro": '[gyro]\ndevice = "./iio"'}
    for name, mqtt in settings.items():
        print(f"-- {name}", flush=True)
        # Not in /tmp, which may be in memory.
        with TemporaryDirectory(dir="/var/tmp") as scratch, broker(Path(scratch)) as port:
            asyncio.run(measure(Path(scratch), Path(map_file), Path(log_file), float(seconds), port, mqtt))


if __name__ == "__main__":
    main(*sys.argv[1:])
