"""Measures how long anything holds the daemon's event loop, and its memory: python benchmarks/event_loop.py

The whole service replays real speeds from the middle of Porto, faster than real time, with mosquitto on loopback. There
are three trips, with learning between them and gaps in the readings; the last is ten drives end to end. A hold is
the processor time that the loop's thread spends in one callback, so that other programs do not count. It runs twice,
the second time with the map page open.
"""

import asyncio
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from data import PORTO, logs, map_file

from pathing import RoadMap
from pathing.logs import read_log

RATE, PARKED_S = 150, 200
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


def measure(config: str) -> None:
    from pathingd.cli import main as pathingd

    holds: list[tuple[float, str]] = []
    run = asyncio.Handle._run

    def timed(handle: asyncio.Handle) -> None:
        before_s = time.thread_time()
        run(handle)
        if (held_ms := 1000 * (time.thread_time() - before_s)) > 1:
            task = getattr(handle._callback, "__self__", None)
            holds.append(
                (
                    held_ms,
                    task.get_coro().__name__ if isinstance(task, asyncio.Task) else str(handle._callback),
                )
            )

    asyncio.Handle._run = timed
    pathingd(["run", "--config", config])
    # The first callback opens the map and the store, before the daemon says that it is ready.
    print("longest holds:", ", ".join(f"{ms:.1f} ms in {name}" for ms, name in sorted(holds[1:])[:-6:-1]))
    peak_kb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(f"peak memory: {peak_kb * 1.024e-3:.0f} MB")


def watch_page(port: int, daemon: subprocess.Popen[bytes]) -> None:
    received = 0
    while daemon.poll() is None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            while data := connection.recv(1 << 16):
                received += len(data)
        time.sleep(0.1)
    print(f"that was with the page open, which got {received / 1e6:.0f} MB")


def main(*, has_page: bool) -> None:
    # Not at the top, since the measured process must load only what the daemon does.
    from footprint import broker, central_start

    from pathingd.mqtt.embedded import free_port

    with TemporaryDirectory() as scratch, broker(folder := Path(scratch)) as port:
        write_log(folder / "log.csv")
        (folder / "car.toml").write_text(
            f'[map]\nfile = "{map_file(PORTO).absolute()}"\n[start]\n{central_start(RoadMap.open(map_file(PORTO)))}\n'
            f'[adapter]\nurl = "replay:log.csv"\nreplay_rate = {RATE}\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n'
            f"[web]\nenabled = {str(has_page).lower()}\nport = {(page_port := free_port())}\n"
        )
        with subprocess.Popen([sys.executable, __file__, folder / "car.toml"]) as daemon:
            if has_page:
                watch_page(page_port, daemon)
        if daemon.returncode:
            sys.exit("the daemon failed")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        main(has_page=False)
        main(has_page=True)
