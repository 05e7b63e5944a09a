"""The gyroscope's reader against a stand-in of the kernel's sysfs, and the daemon with a simulated gyroscope."""

import asyncio
import errno
import json
import math
import os
import shutil
from contextlib import closing
from unittest.mock import Mock

import pytest

from brokers import everything, next_on, run, serving, subscriber
from pathing.logs import read_log
from pathingd.base.clock import Clock
from pathingd.config import GyroConfig
from pathingd.demo.driver import simulate_trip, write_log
from pathingd.gyro import iio
from pathingd.gyro.reader import GyroReader
from pathingd.gyro.simulator import SimulatedDevice
from pathingd.mqtt.embedded import free_port
from pathingd.service.service import serve
from pathingd.store.database import Database
from support import config_file, error_m


class Bench(Clock):
    """A reader that is polled by hand, with its device and its clock."""

    def __init__(self, folder, up=(0, 0, 1), **keys):
        super().__init__()
        self.now_s, self.folder, self.device = 0.0, folder, SimulatedDevice(folder, up)
        self.reader = GyroReader(GyroConfig.model_construct(**{"device": str(folder)} | keys), self)

    def monotonic(self):
        return self.now_s

    def turn(self, rate_of, seconds=1, rate_hz=25):
        """The mean that the reader gives for that time."""
        self.reader.poll()
        self.reader.mean_dps()
        for tick in range(1, seconds * rate_hz + 1):
            self.now_s += 1 / rate_hz
            self.device.show(rate_of(tick / rate_hz))
            self.reader.poll()
        return self.reader.mean_dps()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(iio, "DEVICES", tmp_path)
    made = []

    def make(**options):
        made.append(Bench(tmp_path / "iio:device1", **options))
        return made[-1]

    yield make
    for each in made:
        each.device.close()
        each.reader._files.close()


def sharp_turn(time_s):
    return 45 * math.sin(math.pi * time_s / 2) ** 2


@pytest.mark.parametrize("up", [(0, 0, 1), (0, 0, -1), (1, 0, 0), (0.48, -0.36, -0.8)])
def test_a_sharp_turn_is_measured_whichever_way_up_it_is(bench, up):
    assert bench(up=up).turn(sharp_turn, 2) == pytest.approx(22.5, rel=0.01)


def test_the_kernels_units_and_signs(bench):
    """Flat, the accelerometer reads +1 g on z, and a clockwise turn is negative radians a second."""
    rig = bench()
    rig.device.show = lambda _: None
    for name, text in {"anglvel_z_raw": -90, "anglvel_z_offset": -10, "anglvel_z_scale": 0.001}.items():
        (rig.folder / f"in_{name}").write_text(f"{text}\n")
    assert rig.turn(sharp_turn) == pytest.approx(math.degrees(0.1), abs=0.01)


def test_a_mounting_matrix_of_one_sensor_alone_and_the_setting_mirror_it(bench):
    assert bench(mirrored=True).turn(sharp_turn, 2) == pytest.approx(-22.5, rel=0.01)
    ((rig := bench()).folder / "in_anglvel_mount_matrix").write_text("1, 0, 0; 0, -1, 0; 0, 0, -1\n")
    assert rig.turn(sharp_turn, 2) == pytest.approx(-22.5, rel=0.01)


@pytest.mark.parametrize("device", ["auto", "simulated", "iio:device1", "/dev/iio:device1"])
def test_it_is_found_by_any_name_also_where_the_accelerometer_is_a_device_of_its_own(bench, tmp_path, device):
    rig = bench(device=device)
    (other := tmp_path / "iio:device0").mkdir()
    for path in list(rig.folder.glob("in_accel*")):
        path.rename(other / path.name)
    assert rig.turn(sharp_turn, 2) == pytest.approx(22.5, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda rig: shutil.rmtree(rig.folder), "check its wires, and its dtoverlay"),
        (lambda rig: (rig.folder / "in_accel_x_raw").unlink(), "no accelerometer"),
        (lambda rig: (rig.folder / "in_anglvel_scale").write_text("fast"), "no usable scale"),
        (lambda rig: (rig.folder / "in_accel_scale").write_text("0"), "does not show gravity"),
    ],
)
def test_a_bad_device_gives_no_rate_and_names_its_cause(bench, spoil, problem):
    spoil(rig := bench())
    assert (rig.turn(sharp_turn), problem in rig.reader.problem) == (None, True)


@pytest.mark.parametrize(("code", "problem"), [(errno.EBUSY, "buffer"), (errno.EREMOTEIO, "wires")])
def test_it_goes_away_and_comes_back(bench, monkeypatch, code, problem):
    (rig := bench()).turn(sharp_turn, 2)
    with monkeypatch.context() as patch:
        patch.setattr(os, "pread", Mock(side_effect=OSError(code, os.strerror(code))))
        assert (rig.turn(sharp_turn, 2), problem in rig.reader.problem) == (None, True)
    assert (rig.turn(sharp_turn, 2), rig.reader.problem) == (pytest.approx(22.5, rel=0.01), None)


def test_one_that_is_too_slow_or_hangs_is_not_used(bench):
    rig = bench()
    rig.turn(sharp_turn, 4, rate_hz=4)
    assert (rig.turn(sharp_turn, 2, rate_hz=4), "sampling_frequency" in rig.reader.problem) == (None, True)
    rig.turn(sharp_turn, 2)
    rig.now_s += 4
    assert (rig.reader.mean_dps(), "stopped answering" in rig.reader.problem) == (None, True)


def test_one_that_falls_over_is_reported_and_then_used_in_its_new_place(bench):
    (rig := bench()).turn(sharp_turn, 60)
    rig.device.up = (0, 1, 0)
    rig.turn(sharp_turn, 6)
    assert (rig.turn(sharp_turn, 2), "fasten" in rig.reader.problem) == (None, True)
    rig.turn(sharp_turn, 16)
    assert rig.turn(sharp_turn, 2) == pytest.approx(22.5, rel=0.01)


@pytest.fixture
def turning(town, trip_file):
    """By speed alone, this drive ends in the wrong street."""
    write_log(log := simulate_trip(town, 2, with_gyro=True), trip_file)
    return log


def test_a_replayed_trip_is_followed_stored_and_exported_with_it(
    turning, replay, mosquitto, pathingd, tmp_path
):
    mosquitto(port := free_port())
    start = {"lat": turning.start().lat, "lon": turning.start().lon}
    config = replay(port, adapter={"rate_hz": 2}, gyro={"device": "replay"})
    config = config.model_copy(update={"start": config.start.model_copy(update=start)})
    heard, kept = run(everything(port, config))
    assert error_m(kept["pathing/car/position"], turning.fixes[-1]) < 50
    assert {each["gyro"] for topic, each in heard if topic.endswith("health")} == {"ok"}
    with closing(Database.for_reading(config.state_dir)) as database:
        assert database.facts()["gyro"][0] == pytest.approx(turning.samples[1].yaw_dps, abs=0.4)
    for form in ("csv", "geojson"):
        pathingd(
            "trips", "--state", config.state_dir, "--export", "last", "-o", path := tmp_path / f"trip.{form}"
        )
        turned_deg = sum(each.yaw_dps for each in read_log(path).samples) / 2
        assert turned_deg == pytest.approx(sum(each.yaw_dps for each in turning.samples), abs=5)


def test_the_totals_mode_never_reads_it(replay, monkeypatch):
    monkeypatch.setattr("pathingd.service.service.yaw_source", source := Mock(return_value=None))
    for mode, calls in (("totals", 0), ("position", 1)):
        stop = asyncio.Event()
        stop.set()
        run(serve(replay(free_port(), privacy={"mode": mode}, gyro={"device": "replay"}), Clock(100), stop))
        assert source.call_count == calls


def test_the_simulators_device_is_read_by_doctor_and_the_daemon_until_it_breaks(
    turning, spawn, pathingd, mosquitto, replay, tmp_path, town_file, trip_file
):
    mosquitto(port := free_port())
    simulator = spawn(
        "pathingd", "simulate", trip_file, "--pty", tmp_path / "elm", "--gyro", tmp_path / "iio"
    )
    simulator.stdout.readline()
    mqtt = f'url = "mqtt://127.0.0.1:{port}"\n[gyro]\ndevice = "./iio"'
    code, output, _ = pathingd(
        "doctor", "--config", config_file(tmp_path, town_file, turning.start(), 'url = "elm"', mqtt)
    )
    assert (code, "ok    gyro" in output) == (0, True)
    config = replay(port, adapter={"url": "elm"}, gyro={"device": "./iio"})

    async def scenario():
        async with subscriber(port) as client, serving(config):
            while (await next_on(client, "position"))["t"] < 2:
                pass
            (tmp_path / "iio/in_anglvel_x_raw").write_text("broken and longer than a value")
            while (health := await next_on(client, "health"))["gyro"] == "ok":
                pass
            return health, await next_on(client, "position")

    health, position = run(scenario())
    assert (health["gyro"], "gyroscope" in json.dumps(health["problems"]), position["t"] > 2) == (
        "gone",
        True,
        True,
    )
    with closing(Database.for_reading(config.state_dir)) as database:
        assert any(len(row) == 3 for row in database.trace(position["trip"]).samples)


def test_track_says_what_is_wrong_and_demo_plays_one(turning, pathingd, trip_file, town_file, tmp_path):
    header, *rows = trip_file.read_text().splitlines()[1:]
    trip_file.write_text("\n".join([header, *(row.rpartition(",")[0] + ",0" for row in rows), ""]))
    assert "is stuck" in pathingd("track", trip_file, "--map", town_file, "--out", tmp_path)[2]
    code, output, _ = pathingd("demo", "--fast", "--gyro")
    assert (code, "SIMULATED" in output, "The drive ended" in output) == (0, True, True)
