"""Separate processes, as a user runs them."""

import asyncio
import json
from collections import defaultdict

import aiomqtt
import pytest

from pathing import build_map
from pathing.logs import read_log
from pathingd.mqtt.embedded import free_port
from support import config_file, real_data

RATE = 25


async def listen(port, daemon, is_done):
    """Gather messages by topic until `is_done`, then stop the daemon and wait for its goodbye."""
    heard, is_stopping = defaultdict(list), False
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("pathing/car/#")
        process = daemon()
        async for message in client.messages:
            topic, text = message.topic.value.rpartition("/")[2], message.payload.decode()
            heard[topic].append(text if topic == "status" else json.loads(text))
            if text == "offline":
                break
            if not is_stopping and is_done(heard):
                is_stopping = True
                process.terminate()
    return heard, process


@pytest.mark.parametrize("drive", ["simulated", "real"])
def test_pty_to_mosquitto_ends_where_track_ends(
    drive, tmp_path, town_file, trip_file, spawn, mosquitto, pathingd
):
    log_file, map_file = trip_file, town_file
    if drive == "real":
        log_file, map_file = (
            min(real_data("drives/new-jersey").iterdir(), key=lambda path: abs(path.stat().st_size - 5000)),
            tmp_path / "real.map",
        )
        build_map(real_data("maps/new-jersey.osm.pbf"), map_file)
    log, port = read_log(log_file), free_port()
    mosquitto(port)
    simulator = spawn("pathingd", "simulate", log_file, "--pty", tmp_path / "elm", "--rate", RATE)
    assert "ready" in simulator.stdout.readline()
    config = config_file(tmp_path, map_file, log.start(), 'url = "elm"', f'url = "mqtt://127.0.0.1:{port}"')

    def daemon():
        return spawn("pathingd", "run", "--config", config, "--clock-rate", RATE)

    def drive_is_over(heard):
        return heard["position"] and heard["position"][-1]["t"] > log.samples[-1].time_s + 1

    heard, process = asyncio.run(asyncio.wait_for(listen(port, daemon, drive_is_over), 150))
    simulator.terminate()
    assert (process.wait(30), simulator.wait(30), heard["status"]) == (0, 0, ["online", "offline"])
    assert not (tmp_path / "elm").is_symlink()
    assert any(each["car"] == "answering" and each["sample_rate_hz"] > 0 for each in heard["health"])
    assert heard["candidates"][-1]["features"][0]["geometry"]["type"] == "Point"
    assert len(heard["route"][-1]["features"][0]["geometry"]["coordinates"]) > 20

    live = list({each["seq"]: each for each in heard["position"]}.values())
    live = [each for index, each in enumerate(live) if each["seq"] == index]  # without the parked one
    assert live[-1]["t"] > log.samples[-1].time_s
    rows = "".join(f"{each['t']},{each['speed_kmh']}\n" for each in live)
    (tmp_path / "heard.csv").write_text("time_s,speed_kmh\n" + rows)
    start = f"{log.start().lat},{log.start().lon}"
    options = "--map", map_file, "--out", tmp_path / "out", "--start", start
    assert pathingd("track", tmp_path / "heard.csv", log_file, *options)[0] == 0
    same_samples, whole_log = (
        json.loads((tmp_path / "out" / f"{name}.jsonl").read_text().splitlines()[-1])
        for name in ("heard", log_file.name.partition(".")[0])
    )
    assert [live[-1][key] for key in ("lat", "lon", "radius_m")] == [
        same_samples[key] for key in ("lat", "lon", "radius_m")
    ]
    assert live[-1]["distance_m"] == pytest.approx(whole_log["distance_m"], rel=0.03)


def test_the_embedded_broker_serves_a_subscriber_and_sigterm_says_offline(
    tmp_path, town_file, trip, trip_file, spawn
):
    port = free_port()
    config = config_file(
        tmp_path, town_file, trip.start(), f'url = "replay:{trip_file}"', f"embedded_port = {port}"
    )
    process = spawn("pathingd", "run", "--config", config)
    assert any(f"127.0.0.1:{port}" in line for line in process.stderr)
    heard, _ = asyncio.run(
        asyncio.wait_for(listen(port, lambda: process, lambda heard: heard["position"]), 60)
    )
    assert (heard["status"][-1], process.wait(30)) == ("offline", 0)
    assert "Traceback" not in process.stderr.read()


def test_with_no_adapter_it_reports_and_waits_and_a_power_cut_leaves_the_will(
    tmp_path, town_file, trip, spawn, mosquitto
):
    mosquitto(port := free_port())
    config = config_file(
        tmp_path, town_file, trip.start(), 'url = "absent"', f'url = "mqtt://127.0.0.1:{port}"'
    )

    def daemon():
        process = spawn("pathingd", "run", "--config", config)
        process.terminate = process.kill
        return process

    def has_reported(heard):
        return any("no adapter" in "".join(each["problems"]) for each in heard["health"])

    heard, process = asyncio.run(asyncio.wait_for(listen(port, daemon, has_reported), 60))
    assert (heard["status"], process.wait(30)) == (["online", "offline"], -9)


@pytest.mark.parametrize("own_files", [False, True])
def test_demo(spawn, town_file, trip_file, own_files):
    options = ["--log", trip_file, "--map", town_file.with_suffix(".osm")] * own_files
    process = spawn("pathingd", "demo", "--fast", *options)
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors, "SIMULATED" in output) == (0, "", not own_files)
    assert "mosquitto_sub -h 127.0.0.1" in output
    error_m = output.splitlines()[-1].split()[7]
    assert int(error_m) < 250
