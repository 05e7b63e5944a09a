"""Measures what learnt trips cost: a sample, learning one more trip, and the daemon's memory.

python benchmarks/many_trips.py

The trips are of many cars, so nearly each is a route of its own, which is the costly case.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from data import COUNTY, logs, map_file, open_map

from pathing import Tracker, Vehicle
from pathing.habits import MAX_MEMORIES, HabitStore, Memory
from pathing.logs import Log, read_log
from pathing.training.chains import rest_to_rest
from pathing.vehicle import StoredTrip, TripStart, remember_by_gps, replay, review_trips
from pathing.vehicle.route_learning import with_pass
from pathing.weights.file import shipped_weights
from pathingd.mqtt.embedded import free_port

COUNTS = 0, 100, MAX_MEMORIES


def memories() -> Iterator[Memory]:
    for number, drive in enumerate(map(read_log, logs("county-fit")[::4]), 1):
        if (memory := remember_by_gps(drive)) and (
            own := with_pass("", memory, drive, {}, shipped_weights()).driven
        ):
            yield replace(memory, driven=replace(own, number=number, route=number))


def learning_s(store: HabitStore, name: str, drive: Log) -> float:
    vehicle = Vehicle(open_map(COUNTY), drive.start(), learns=False)
    vehicle.take(TripStart(name))
    list(replay(vehicle, drive.samples))
    vehicle.park()
    [past], began = vehicle.past_trips(), time.process_time()
    trip = StoredTrip(name, past.start, past.end, 0, False, None, False, lambda: Log(drive.samples))
    review_trips(vehicle.state, [trip], (), store, uses_gps=False)
    return time.process_time() - began


def daemon_mb(folder: Path, log: Path) -> float:
    start, peak_kb = read_log(log).start(), 0
    (folder / "car.toml").write_text(
        f'[map]\nfile = "{map_file(COUNTY)}"\n[start]\nlat = {start.lat}\nlon = {start.lon}\n'
        f'[adapter]\nurl = "replay:{log}"\nreplay_rate = 40\n[mqtt]\nembedded_port = {free_port()}\n'
    )
    command = [sys.executable, "-m", "pathingd", "run", "--config", folder / "car.toml"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        while daemon.poll() is None:
            with suppress(OSError, IndexError):
                peak_kb = int(
                    Path(f"/proc/{daemon.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
                )
            time.sleep(0.1)
    return peak_kb * 1.024e-3


def main() -> None:
    roads, learnt, paths = (
        open_map(COUNTY),
        list(islice(memories(), MAX_MEMORIES)),
        logs("county-check")[::30],
    )
    later = [rest_to_rest(read_log(path)) for path in paths]
    for count in COUNTS:
        with TemporaryDirectory() as folder:
            store = HabitStore(Path(folder, "state"))
            for number, memory in enumerate(learnt[:count]):
                store.add(str(number), memory)
            # The first learning lays all of them over the map, which the daemon would have done one by one.
            if count:
                learning_s(store, "first", later[0])
            habits, began = store.cached_habits(roads), time.process_time()
            for drive in later:
                list(map(Tracker(roads, drive.start(), habits=habits).update, drive.samples))
            sample_ms = 1000 * (time.process_time() - began) / sum(len(each.samples) for each in later)
            peak_mb = daemon_mb(Path(folder), paths[1])
            seconds = [learning_s(store, f"later {number}", each) for number, each in enumerate(later[2:7])]
        print(
            f"{count} trips: {sample_ms:.2f} ms a sample, {sum(seconds) / len(seconds):.2f} s to learn a trip,",
            f"{peak_mb:.0f} MB for the daemon",
            flush=True,
        )


if __name__ == "__main__":
    main()
