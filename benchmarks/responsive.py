"""Measures the whole daemon while it searches Porto for a lost car: python benchmarks/responsive.py

The speeds are real, from another town, and have gaps. First they come from a simulated adapter at five times real
time, while the page and the broker are asked all along. Then they are replayed at two rates, which must agree.
"""

import asyncio
import json
import subprocess
import sys
import time
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp
import aiomqtt
import numpy as np
from data import PORTO, logs, map_file
from footprint import broker

from pathing.logs import read_log
from pathingd.base.clock import Clock
from pathingd.config.adapter_address import TcpPort
from pathingd.mqtt.embedded import free_port
from pathingd.obd.simulator.car import SimulatedCar
from pathingd.obd.simulator.elm327 import SimulatedAdapter
from pathingd.obd.simulator.ports import on_tcp
from pathingd.store.database import Database

RATE, LIVE_S, PARKED_S = 5, 600, 200
# After so many samples of a drive, the readings stop for so long.
GAPS_S = {100: 45, 300: 150}


def write_log(path: Path) -> None:
    rows, now_s = ["time_s,speed_kmh"], 0.0
    for number, log in enumerate(map(read_log, logs("county-check")[::25])):
        for index, sample in enumerate(log.samples):
            if number < 2 and index in GAPS_S:
                rows.append(f"{now_s + sample.time_s},")
                now_s += GAPS_S[index]
            rows.append(f"{now_s + sample.time_s},{'' if sample.speed_kmh is None else sample.speed_kmh}")
        now_s += log.samples[-1].time_s + 1
        if number < 2:
            rows += [f"{now_s + second},{0 if second < 5 else ''}" for second in range(PARKED_S)]
            now_s += PARKED_S
    path.write_text("\n".join(rows))


def start_daemon(
    folder: Path, port: int, adapter: str, *words: object, page: int = 0
) -> subprocess.Popen[bytes]:
    folder.mkdir()
    (folder / "car.toml").write_text(
        f'[map]\nfile = "{map_file(PORTO).absolute()}"\n[adapter]\n{adapter}\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n'
        + f"[web]\nenabled = true\nport = {page}\n" * bool(page)
    )
    command = [sys.executable, "-m", "pathingd", "run", "--config", folder / "car.toml", *map(str, words)]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def peak_mb(daemon: subprocess.Popen[bytes]) -> float:
    return int(Path(f"/proc/{daemon.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1.024e-3


async def live(folder: Path, port: int) -> None:
    adapter = SimulatedAdapter(SimulatedCar(read_log(folder / "log.csv"), Clock(RATE)), Clock(RATE))
    waits_s: dict[str, list[float]] = {"page": [], "command": []}
    positions, replies, page = {}, asyncio.Queue(), free_port()

    async def listen() -> None:
        async for message in client.messages:
            if message.topic.matches("+/+/reply"):
                replies.put_nowait(message)
            else:
                position = json.loads(message.payload)
                late_s = time.time() - datetime.fromisoformat(position["time"]).timestamp()
                if position["state"] != "parked" or (position["trip"], position["seq"] - 1) in positions:
                    positions.setdefault((position["trip"], position["seq"]), position | {"late_s": late_s})

    async def watch_page() -> None:
        async with session.get("/api/events") as events:
            async for _ in events.content.iter_any():
                pass

    async def ask_page() -> None:
        async with session.get("/api/info") as answer:
            await answer.read()

    async def command() -> None:
        await client.publish("pathing/car/set/wake", "1")
        await replies.get()

    async def keep_asking(name, ask) -> None:
        while True:
            before_s = time.perf_counter()
            await ask()
            waits_s[name].append(time.perf_counter() - before_s)
            await asyncio.sleep(0.1)

    async with (
        on_tcp(adapter, TcpPort("127.0.0.1", 0)) as url,
        aiomqtt.Client("127.0.0.1", port) as client,
        aiohttp.ClientSession(f"http://127.0.0.1:{page}") as session,
    ):
        await client.subscribe([("pathing/car/position", 0), ("pathing/car/reply", 0)])
        tasks = [asyncio.create_task(listen())]
        with start_daemon(folder / "live", port, f'url = "{url}"', "--clock-rate", RATE, page=page) as daemon:
            while not positions and daemon.poll() is None:
                await asyncio.sleep(0.1)
            tasks += map(
                asyncio.create_task,
                [watch_page(), keep_asking("page", ask_page), keep_asking("command", command)],
            )
            await asyncio.sleep(LIVE_S / RATE)
            print(f"peak memory with the page open: {peak_mb(daemon):.0f} MB")
            for task in tasks:
                task.cancel()
            daemon.kill()
    lost = sum(seq > 0 and (trip, seq - 1) not in positions for trip, seq in positions)
    print(f"breaks in the numbering of {len(positions)} positions: {lost}")
    rows = [(each["t"], each["late_s"], each["speed_kmh"]) for each in positions.values()]
    time_s, late_s, speed_kmh = np.array(rows, float).T
    is_read = ~np.isnan(speed_kmh)
    after_gap = np.flatnonzero(np.diff(time_s[is_read]) > min(GAPS_S.values()) / 2) + 1
    waits_s["adapter, from one reading to the next"] = list(
        np.diff(time_s)[is_read[1:] & is_read[:-1]] / RATE
    )
    waits_s["position after its reading"] = list(late_s)
    for name, each in waits_s.items():
        print(f"{name}: median, 99th and longest {(1000 * np.percentile(each, [50, 99, 100])).round()} ms")
    print(f"the first position after each gap: {late_s[is_read][after_gap].round(2)} s after its reading")


def replayed(folder: Path, port: int, rate: str) -> list[object]:
    peak, adapter = 0.0, f'url = "replay:{folder / "log.csv"}"\nreplay_rate = {rate}'
    with start_daemon(folder / rate, port, adapter) as daemon:
        while daemon.poll() is None:
            with suppress(IndexError):  # it has just ended
                peak = peak_mb(daemon)
            time.sleep(0.2)
    with closing(Database.for_reading(folder / rate / "state")) as database:
        estimates = [row for each in database.summaries() for row in database.trace(each["trip"]).estimates]
    print(f"replayed at the rate {rate}: {len(estimates)} estimates stored, peak memory {peak:.0f} MB")
    return estimates


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, broker(folder := Path(scratch)) as port:
        write_log(folder / "log.csv")
        asyncio.run(live(folder, port))
        if not (fastest := replayed(folder, port, "inf")) or fastest != replayed(folder, port, "50"):
            sys.exit("the estimates differ")
        print("the estimates are the same")
