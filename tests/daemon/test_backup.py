"""`pathingd backup` and `pathingd restore`. The drives are simulated."""

import gc
import json
import zipfile

import pytest

from pathing.habits import HabitStore
from pathingd.config import load_config
from pathingd.logbook.edits import SetPlace
from pathingd.store.folder import owning
from rigs import powered
from support import config_file
from virtual_time import run_virtually


@pytest.fixture
def backup(tmp_path, town_file, trip, pathingd):
    """It is made while the daemon has the store open, with its latest writes still in the journal."""
    (tmp_path / "password").write_text("s3cret")
    mqtt = 'url = "mqtt://127.0.0.1:1"\nusername = "anna"\npassword_file = "password"  # mine'
    path = config_file(tmp_path, town_file, trip.start(), 'url = "elm"', mqtt)

    async def scenario():
        async with powered(load_config(path)) as car:
            await car.drive([*trip.samples[:60], 20, 0])
            await car.switch_off()
            await car.reviewer.review()
            await car.editor.apply(SetPlace(name="garage", lat=trip.start().lat, lon=trip.start().lon))
            pathingd("trips", "--config", path, "--trip", "last", "--note", "kept")
            with owning(tmp_path / "state"):
                assert "1 trip " in pathingd("backup", "--config", path, "-o", tmp_path / "car.zip")[1]

    run_virtually(scenario())
    gc.collect()  # closes the store, which changes its file
    return tmp_path / "car.zip"


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "sqlite-" not in path.name
    }


def test_another_computer_gets_the_config_its_files_the_trips_and_the_habits(
    backup, tmp_path, pathingd, town_file
):
    path = tmp_path / "new/config.toml"
    assert pathingd("restore", backup, "--config", path)[0] == 0
    config = load_config(path)
    assert (config.map_file.parent, config.map_file.read_bytes()) == (path.parent, town_file.read_bytes())
    assert (config.mqtt.password_file.read_text(), "# mine" in path.read_text()) == ("s3cret", True)
    old, new = (pathingd("trips", "--config", each, "--json")[1] for each in (tmp_path / "config.toml", path))
    assert (new, json.loads(new)["note"], json.loads(new)["from"]) == (old, "kept", "garage")
    assert HabitStore(config.state_dir).names() == [json.loads(new)["trip"]]
    assert not any(each.stat().st_mode & 0o077 for each in (backup, *path.parent.rglob("*")))


def test_what_it_replaces_is_kept_until_everything_is_forgotten(backup, tmp_path, pathingd):
    path = tmp_path / "config.toml"
    pathingd("trips", "--config", path, "--trip", "last", "--note", "later")
    with owning(tmp_path / "state"):
        assert "stop it first" in pathingd("restore", backup, "--config", path)[2]
    assert "replaced-1" in pathingd("restore", backup, "--config", path)[1]
    notes = [
        json.loads(pathingd("trips", "--state", tmp_path / each, "--json")[1])["note"]
        for each in ("state", "state/replaced-1")
    ]
    assert (notes, (tmp_path / "config.toml.before-restore").exists()) == (["kept", "later"], True)
    pathingd("forget", "--state", tmp_path / "state", "--all")
    assert not list(tmp_path.glob("state/replaced*"))


def repacked(backup, changes):
    with zipfile.ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(backup, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "is damaged"),
        (
            lambda path: path.write_bytes((data := path.read_bytes())[:9000] + b"xx" + data[9002:]),
            "is damaged",
        ),
        (lambda path: repacked(path, {"backup.json": '{"version": 99}'}), "newer version"),
        (lambda path: repacked(path, {"state/store.sqlite": "x" * 9000}), "is damaged"),
        (lambda path: repacked(path, {"config.toml": "#" * (2 << 20)}), "is damaged"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_is_touched(backup, tmp_path, pathingd, spoil, advice):
    spoil(backup)
    before = contents(tmp_path)
    code, _, errors = pathingd("restore", backup, "--config", tmp_path / "config.toml")
    assert (code, advice in errors, errors.count("\n"), contents(tmp_path)) == (1, True, 1, before)


def test_a_member_that_no_backup_has_is_ignored(backup, tmp_path, pathingd):
    repacked(backup, {"state/../stray": "x", "state/habits/../../stray.npz": "x", "files/stray": "x"})
    assert pathingd("restore", backup, "--config", tmp_path / "new/config.toml")[0] == 0
    assert not list(tmp_path.rglob("stray*"))
