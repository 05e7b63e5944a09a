"""`pathingd setup`, against a simulated adapter, mosquitto, and stand-ins for OpenStreetMap and NetworkManager."""

import asyncio
import os
import pty
import subprocess
import sys
from contextlib import suppress
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brokers import next_on, run, serving, subscriber
from fake_network_manager import network_manager
from pathing import PathingError, RoadMap
from pathingd.config import load_config
from pathingd.mqtt.embedded import free_port
from pathingd.obd.scan import Device
from pathingd.setup import system
from pathingd.setup.positions import parse_position
from support import REPOSITORY, error_m, system_program

PASSWORD = 'pä ss"word'


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")


@pytest.fixture
def broker(mosquitto, tmp_path):
    subprocess.run(
        [system_program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "anna", PASSWORD], check=True
    )
    mosquitto(port := free_port(), f"password_file {tmp_path}/users\nuser root")
    (tmp_path / "password.txt").write_text(PASSWORD + "\r\n", "utf-8-sig")
    return port


@pytest.fixture
def elm(spawn, tmp_path, trip_file):
    spawn("pathingd", "simulate", trip_file, "--pty", tmp_path / "elm").stdout.readline()
    return tmp_path / "elm"


@pytest.fixture
def setup(pathingd, tmp_path, osm):
    def command(*words):
        code, output, errors = pathingd("setup", "--config", tmp_path / "etc/config.toml", *osm.flags, *words)
        return code, output + errors

    return command


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_from_flags_alone_to_a_dot_in_home_assistant_and_again_with_no_change(
    setup, tmp_path, elm, broker, osm
):
    login = (
        "--broker",
        f"127.0.0.1:{broker}",
        "--username",
        "anna",
        "--password-file",
        tmp_path / "password.txt",
    )
    code, said = setup(
        "--adapter", elm, "--home", "1 High Street", "--wifi", 'Café "A"', *login, "--page", "network"
    )
    assert (code, "Simulated Town" in said, "an ELM327 answers" in said, PASSWORD in said) == (
        0,
        True,
        True,
        False,
    ), said
    config, files = load_config(path := tmp_path / "etc/config.toml"), files_in(tmp_path / "etc")
    assert (config.places["home"].wifi, config.start.lat, config.web.host) == ('Café "A"', 48, "0.0.0.0")
    assert f"?token={files['web-token'].decode().strip()}" in said
    assert all("#" in line for line in path.read_text().splitlines() if "=" in line)
    assert {each.stat().st_mode & 0o777 for each in path.parent.iterdir()} == {0o600}
    assert (setup("--no-check")[0], files_in(path.parent), len(osm.queries)) == (0, files, 1)
    assert setup("--page", "off", "--no-check")[0] == 0
    elm.unlink()

    async def scenario():
        async with (
            subscriber(broker, username="anna", password=PASSWORD) as client,
            serving(load_config(path)),
        ):
            return await next_on(client, "home_assistant")

    state = run(scenario())
    assert (state["latitude"], state["longitude"], state["tracking_state"]) == (48, 11, "parked")


def test_a_person_is_asked_offered_the_wifi_and_gets_another_try(tmp_path, elm, broker, osm, bus):
    (path := tmp_path / "config.toml").write_text((REPOSITORY / "config.example.toml").read_text())
    dialogue = [
        ("Which adapter?", "absent"),
        ("anyway?", ""),
        ("Which adapter?", str(elm)),
        ("parked at home?", "https://maps.app.goo.gl/abc"),
        ("parked at home?", "48°0'1\"N 11°0'0\"E"),
        ("'Our network' is in reach?", ""),
        ("car now?", ""),
        ("Home Assistant?", "y"),
        ("broker's address", f"mqtt://127.0.0.1:{broker}"),
        ("user name", "anna"),
        ("password", "wrong"),
        ("anyway?", "n"),
        ("broker's address", f"mqtt://127.0.0.1:{broker}"),
        ("user name", ""),
        ("password", PASSWORD),
        ("secret link?", "no"),
        ("How many km", "3 km"),
    ]

    def converse():
        terminal, device = pty.openpty()
        command = [sys.executable, "-m", "pathingd", "setup", "--config", path, *osm.flags]
        with subprocess.Popen(
            command, stdin=device, stdout=device, stderr=device, start_new_session=True
        ) as process:
            os.close(device)
            said, read_to = b"", 0
            with suppress(OSError):  # the command has ended
                for prompt, answer in [*dialogue, ("never", "")]:
                    while prompt.encode() not in said[read_to:] or not said.endswith(b" "):
                        said += os.read(terminal, 4096)
                    read_to = len(said)
                    os.write(terminal, f"{answer}\n".encode())
        os.close(terminal)
        return process.returncode, said.decode()

    async def scenario():
        async with network_manager() as manager:
            manager.networks, manager.joined = {b"Our network": 0}, b"Our network"
            return await asyncio.to_thread(converse)

    code, said = run(scenario())
    assert (code, "refused the login" in said, "holds no coordinates" in said, PASSWORD in said) == (
        0,
        True,
        True,
        False,
    ), said
    config = load_config(path)
    assert (config.places["home"].wifi, config.mqtt.home_assistant, config.web.enabled) == (
        "Our network",
        True,
        False,
    )
    assert (config.adapter.url.path, config.start.lat) == (elm, pytest.approx(48 + 1 / 3600, abs=1e-6))
    assert "# rate_hz = 5.0" in path.read_text()
    assert RoadMap.open(config.map_file).describe()["source"]["area"]["north"] == pytest.approx(
        48.027, abs=1e-3
    )


def test_running_it_again_keeps_the_owners_edits_and_a_failure_changes_nothing(
    setup, tmp_path, town_file, trip, elm
):
    home = f"{trip.start().lat},{trip.start().lon}"
    assert (
        setup("--adapter", "elm", "--home", home, "--map", town_file.with_suffix(".osm"), "--no-check")[0]
        == 0
    )
    path = tmp_path / "etc/config.toml"
    path.write_text(path.read_text() + "\n# mine\n[habits]\nlearn = false\n", "utf-16", newline="\r\n")
    before = files_in(path.parent)
    for words, advice in (
        ([], "--no-check"),
        (["--adapter", elm, "--broker", f"127.0.0.1:{free_port()}"], "cannot reach the broker"),
        (["--no-check", "--home", "10,10", "--map", town_file], "from any road"),
        (["--no-check", "--home", "10,10"], "no drivable road"),
        (["--no-check", "--wifi", "current"], "no Wi-Fi network"),
        (["--no-check", "--broker", "http://x"], "must be mqtt://"),
    ):
        code, said = setup(*words)
        assert (code > 0, advice in said, files_in(path.parent)) == (True, True, before), said
    code, said = setup("--no-check", "--broker", "mqtts://anna:s3cret@127.0.0.1:1")
    config, text = load_config(path), path.read_text()
    assert (code, config.habits.learn, "# mine" in text, "s3cret" in text + said) == (0, False, True, False)
    assert (config.mqtt.password_file.read_text(), files_in(path.parent)["config.toml.before-setup"]) == (
        "s3cret",
        before["config.toml"],
    )
    assert error_m(config.places["home"].model_dump(), trip.start()) < 1


@pytest.mark.parametrize("is_own", [True, False])
def test_unasked_it_takes_an_adapter_that_is_plugged_in_but_never_a_neighbours(
    setup, monkeypatch, elm, is_own
):
    async def scan():
        return [Device("/dev/ttyS9", "a console", False, True), Device(str(elm), "OBDII", True, is_own)], []

    monkeypatch.setattr("pathingd.setup.connections.nearby_adapters", scan)
    code, said = setup("--home", "48,11")
    assert (code, "reports its speed" in said, "--adapter is needed" in said) == (
        2 * (not is_own),
        is_own,
        not is_own,
    )


@pytest.mark.parametrize(
    "text",
    [
        "-33.8568,151.2153",
        " (\u221233.8568 , 151.2153) ",
        "-33,8568; 151,2153",
        "-33,8568 151,2153",
        "33.8568° S, 151.2153° E",
        "33°51\u203224.48\u2033S 151°12\u203255.08\u2033E",
        "S 33° 51.408' E 151° 12.918'",
        "151.2153E 33.8568S",
        "geo:-33.8568,151.2153?z=17",
        "geo:0,0?q=-33.8568,151.2153(Home)",
        "https://www.google.com/maps/place/Opera/@-33.85,151.21,17z/data=!3m1!4b1!8m2!3d-33.8568!4d151.2153",
        "https://www.google.com/maps/@-33.8568,151.2153,17z",
        "https://www.google.com/maps/search/?api=1&query=-33.8568%2C151.2153",
        "Look here: https://maps.apple.com/?q=Home&ll=-33.8568,151.2153",
        "https://www.openstreetmap.org/?mlat=-33.8568&mlon=151.2153#map=12/-33.9/151.3",
        "https://www.openstreetmap.org/#map=17/-33.8568/151.2153",
        "https://www.bing.com/maps?cp=-33.8568%7E151.2153&lvl=16",
    ],
)
def test_a_position_as_people_paste_it(text):
    position = parse_position(text)
    assert (position.lat, position.lon) == pytest.approx((-33.8568, 151.2153), abs=2e-6)


@pytest.mark.parametrize("text", ["12 North Street", "85354", "5 W 57", "home"])
def test_an_address_is_no_position(text):
    assert parse_position(text) is None


@given(st.text("0123456789.,;-°'\" NSEW/@?&=geo:q", max_size=30))
def test_any_text_is_a_position_on_the_globe_or_none_or_a_plain_refusal(text):
    with suppress(PathingError):
        position = parse_position(text)
        assert position is None or (abs(position.lat) <= 90 and abs(position.lon) <= 180)


def test_on_a_pi_no_command_needs_a_config_and_the_service_is_restarted(pathingd, tmp_path, osm, monkeypatch):
    """A script that notes what it is asked stands in for systemctl."""
    monkeypatch.setattr("pathingd.cli.common.SYSTEM_CONFIG", config := tmp_path / "etc/config.toml")
    assert "name the config" in pathingd("trips")[2]
    config.parent.mkdir()
    (script := tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$2" >> {tmp_path}/asked\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name, value in {"SYSTEM_CONFIG": config, "UNIT": script, "BOOTED_BY_SYSTEMD": tmp_path}.items():
        monkeypatch.setattr(system, name, value)
    monkeypatch.setattr(system, "os", Mock(wraps=os, geteuid=lambda: 0, fchown=Mock()))
    for words in (
        ["setup", "--adapter", "elm", "--home", "48,11", "--no-check", *osm.flags],
        ["map", "update"],
        ["map", "info"],
        ["backup", "-o", tmp_path / "car.zip"],
        ["restore", tmp_path / "car.zip"],
    ):
        code, _, errors = pathingd(*words)
        assert code == 0, errors
    assert (tmp_path / "asked").read_text().split() == ["restart", "restart", "is-active", "stop", "restart"]
