import re

import pytest

from pathingd.config import load_config, valid_keys
from pathingd.config.adapter_address import Replay
from support import REPOSITORY

EXAMPLE = re.sub(r"(?m)^# (\[start|lat|lon)", r"\1", (REPOSITORY / "config.example.toml").read_text())


def test_the_example_loads_and_explains_every_key(tmp_path):
    assert load_config(REPOSITORY / "config.example.toml").mqtt.url is None
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", EXAMPLE))
    given = load_config(tmp_path / "all.toml").model_dump(exclude_unset=True, warnings=False)
    inner = [
        f"{name}.{key}" for name, section in given.items() if isinstance(section, dict) for key in section
    ]
    assert sorted([*given, *inner]) == sorted([*valid_keys(), "places.home"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_start_at_the_config_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "car.toml").write_text(
        EXAMPLE.replace("/dev/ttyUSB0", "replay:a.csv"), encoding, newline="\r\n"
    )
    config = load_config(tmp_path / "car.toml")
    assert (config.map.file, config.adapter.url) == (tmp_path / "town.map", Replay(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    "data", ['vehicle = "Zoë"\n'.encode("cp1252"), 'vehicle = "Zoë"\n'.encode() + b"# \x85\n"]
)
def test_an_accent_is_kept_in_a_windows_file_and_beside_a_stray_byte(tmp_path, data):
    (tmp_path / "car.toml").write_bytes(data + b'[adapter]\nurl = "elm"\n')
    assert load_config(tmp_path / "car.toml").vehicle == "Zoë"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vehicle =", "vehical =", "unknown key 'vehical'; did you mean 'vehicle'?"),
        ("file =", "fiel =", "unknown key 'map.fiel'; did you mean 'map.file'?"),
        ("[adapter]", "[adaptor]", "did you mean 'adapter'?"),
        ("# heading", "baud", "did you mean 'adapter.baud'?"),
        ("lon = 11.2\n", "", "start.lon is missing"),
        ("lat = 48.1", "lat = 142", "start.lat: must be less than or equal to 90"),
        ("lat = 48.1", "lat = nan", "start.lat"),
        ("lat = 48.1", "lat = true", "start.lat: must be a number"),
        ("town.map", "~nobody-at-all/town.map", "unknown home folder"),
        ('"car"', '"a/#"', "vehicle: must be"),
        ("/dev/ttyUSB0", "tcp://nowhere", "is not HOST:PORT"),
        ("/dev/ttyUSB0", "usb://0", "not supported"),
        ('# url = "mqtts://', 'url = "http://me:secret@', "mqtt.url: must be mqtt://"),
        ('"off"', '"on"', "gps.mode: must be 'off', 'truth' or 'assist'"),
        ("/dev/ttyUSB0", "ble://AA:BB", "AA:BB:CC:DD:EE:FF"),
        ("# home = {", "home = { height = 1, ", "write each as NAME"),
        ('# embedded_host = "127.0.0.1"', 'embedded_host = "0.0.0.0"', "only with a login"),
        ("# ca_file", "ca_file", "begin mqtt.url with mqtts://"),
        ("# password_file", 'username = "me"\npassword_file', "mqtt.password_file: cannot read"),
        ('"town.map"', "town.map", "is not valid TOML"),
    ],
)
def test_a_bad_config_is_one_line_and_exit_2(tmp_path, pathingd, old, new, message):
    (tmp_path / "car.toml").write_text(EXAMPLE.replace(old, new))
    code, _, errors = pathingd("run", "--config", tmp_path / "car.toml")
    assert (code, errors.count("\n")) == (2, 1)
    assert message in errors
    assert "secret" not in errors


@pytest.mark.parametrize(
    "text", ["a." * 20_000 + "b = 1", ("a." * 400 + "b = 1\n") * 100, "a = 1\n" * 6000], ids=range(3)
)
def test_a_config_that_would_swamp_the_parser_is_refused(pathingd, tmp_path, text):
    (tmp_path / "car.toml").write_text(text)
    code, _, errors = pathingd("run", "--config", tmp_path / "car.toml")
    assert (code, "nested far deeper" in errors) == (2, True)
