import shutil

import pytest

from pathing import Start
from pathingd.config import load_config
from pathingd.mqtt.embedded import free_port
from pathingd.store.folder import owning
from rigs import powered
from support import CROSS_WAYS, at, compiled, config_file
from virtual_time import run_virtually


def verdicts(output):
    return {line.split()[1]: line.split()[0] for line in output.splitlines()}


def test_a_sound_set_up_passes_and_nothing_is_stored(
    pathingd, tmp_path, town_file, trip, trip_file, mosquitto
):
    mosquitto(port := free_port())
    adapter = f'url = "replay:{trip_file}"\nreplay_rate = inf'
    config = config_file(tmp_path, town_file, trip.start(), adapter, f'url = "mqtt://127.0.0.1:{port}"')
    code, output, _ = pathingd("doctor", "--config", config)
    parts = ["config", "map", "store", "adapter", "car", "rate", "broker"]
    assert (code, verdicts(output)) == (0, dict.fromkeys(parts, "ok") | {"gps": "skip"})
    assert not (tmp_path / "state").exists()
    with owning(tmp_path / "state"):
        assert "the daemon is using it" in pathingd("doctor", "--config", config)[1]
    config.write_text(config.read_text().replace("replay_rate", "rate_hz = 0.5\nreplay_rate"))
    assert verdicts(pathingd("doctor", "--config", config)[1])["rate"] == "warn"


def test_every_failure_comes_with_its_fix(pathingd, tmp_path, trip, monkeypatch):
    monkeypatch.setattr("pathingd.setup.doctor.GPS_TIMEOUT_S", 0.3)
    rest = f'url = "mqtt://127.0.0.1:{free_port()}"\n[gps]\nmode = "truth"\nport = {free_port()}'
    code, output, _ = pathingd(
        "doctor", "--config", config_file(tmp_path, "absent.map", trip.start(), 'url = "elm"', rest)
    )
    failures = [line for line in output.splitlines() if line.startswith("FAIL")]
    assert (code, list(verdicts("\n".join(failures)))) == (1, ["map", "adapter", "gps", "broker"])
    assert all(";" in line for line in failures)


@pytest.mark.parametrize(("fault", "advice"), [("ignition-off", "ignition on"), ("no-speed", "PID 0D")])
def test_a_car_that_gives_no_speed(pathingd, tmp_path, town_file, trip, trip_file, spawn, fault, advice):
    simulator = spawn(
        "pathingd", "simulate", trip_file, "--pty", tmp_path / "elm", "--fault", fault, "--rate", 20
    )
    simulator.stdout.readline()
    config = config_file(tmp_path, town_file, trip.start(), 'url = "elm"', f"embedded_port = {free_port()}")
    output = pathingd("doctor", "--config", config)[1]
    assert (verdicts(output)["adapter"], verdicts(output)["car"], advice in output) == ("ok", "FAIL", True)


def test_a_transcript_shows_the_bytes_and_nothing_private(
    pathingd, tmp_path, town_file, trip, trip_file, spawn
):
    spawn(
        "pathingd", "simulate", trip_file, "--pty", tmp_path / "elm", "--fault", "refuses-all"
    ).stdout.readline()
    (tmp_path / "password").write_text("s3cret")
    mqtt = f'embedded_port = {free_port()}\nusername = "anna"\npassword_file = "password"'
    config = config_file(tmp_path, town_file, trip.start(), 'url = "elm"', mqtt)
    output = pathingd("doctor", "--config", config, "--transcript", tmp_path / "report.txt")[1]
    report = (tmp_path / "report.txt").read_text()
    assert ("refuses the request (7EA037F017F)" in output, "ignition" in output) == (True, False)
    assert all(part in report for part in ("car FAIL", r"ELM327 v1.5\r\r>", r"7EA037F017F\r"))
    assert not any(part in report for part in ("s3cret", "anna", str(tmp_path), f"{trip.start().lat:.2f}"))


def test_it_warns_of_drives_near_the_edge_of_the_map(pathingd, tmp_path):
    compiled(tmp_path, {1: (0, -3000), 2: (0, 3000), 3: (3000, 0), 4: (-3000, 0), 9: (0, 0)}, CROSS_WAYS)
    path = config_file(
        tmp_path, "small.map", Start(*at(0, 0)), 'url = "elm"', f"embedded_port = {free_port()}"
    )

    async def drive(seconds):
        async with powered(load_config(path)) as car:
            await car.drive([0, 20, *[50] * seconds, 20, 0])
            await car.switch_off()

    run_virtually(drive(60))
    assert "edge" not in pathingd("doctor", "--config", path)[1]
    shutil.rmtree(tmp_path / "state")
    run_virtually(drive(200))
    assert "within 500 m of its edge: 1 of the last 1 trip" in pathingd("doctor", "--config", path)[1]
