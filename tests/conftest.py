import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import socket
import subprocess
import sys
import time

import pytest
from hypothesis import settings

from osm_servers import osm_servers
from pathing import RoadMap, build_map
from pathing.logs import LogOptions, read_log
from pathingd.cli import main
from pathingd.demo.driver import simulate_trip, write_log
from pathingd.demo.town import generate_town, write_osm
from rigs import config_for
from support import system_program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def town():
    return generate_town()


@pytest.fixture(scope="session")
def town_file(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_osm(town, folder / "town.osm")
    build_map(folder / "town.osm", folder / "town.map")
    return folder / "town.map"


@pytest.fixture(scope="session")
def roads(town_file):
    return RoadMap.open(town_file)


@pytest.fixture(scope="session")
def trip(town):
    return simulate_trip(town)


@pytest.fixture
def trip_file(trip, tmp_path):
    write_log(trip, tmp_path / "simulated.csv")
    return tmp_path / "simulated.csv"


@pytest.fixture
def pathingd(capsys):
    """Runs a command in this process and returns (exit code, output, errors)."""

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def spawn():
    """Starts a program that is killed after the test; "pathingd" is ours."""
    processes = []

    def start(program, *words):
        command = [sys.executable, "-m", "pathingd"] if program == "pathingd" else [system_program(program)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen([*command, *map(str, words)], text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def bus(spawn, tmp_path_factory, monkeypatch):
    """A private D-Bus that stands for the system's."""
    address = f"--address=unix:path={tmp_path_factory.mktemp('d')}/bus"
    daemon = spawn("dbus-daemon", "--session", "--nofork", "--print-address", address)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", daemon.stdout.readline().strip())


@pytest.fixture
def osm(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with osm_servers() as servers:
        yield servers


@pytest.fixture
def mosquitto(spawn, tmp_path):
    """Starts Debian's broker on a port of loopback and waits until it listens."""

    def start(port, settings="allow_anonymous true"):
        (tmp_path / "broker.conf").write_text(f"listener {port} 127.0.0.1\n{settings}\n")
        process = spawn("mosquitto", "-c", tmp_path / "broker.conf")
        while process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return process
            time.sleep(0.01)
        pytest.fail(process.stderr.read())

    return start


@pytest.fixture
def replay(tmp_path, town_file, trip, trip_file):
    """Makes a config that replays the trip at once to the broker on a port."""

    def config(port, adapter=(), mqtt=(), **keys):
        adapter = {"url": f"replay:{trip_file}", "replay_rate": math.inf} | dict(adapter)
        mqtt = {"url": f"mqtt://127.0.0.1:{port}"} | dict(mqtt)
        return config_for(
            tmp_path,
            town_file,
            trip.start(),
            adapter=adapter,
            mqtt=mqtt,
            **{"habits": {"learn": False}} | keys,
        )

    return config


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text or bytes as a log."""
    path = tmp_path_factory.mktemp("logs") / "log"

    def read_data(data, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_log(path, LogOptions(**options))

    return read_data
