"""Saves and restores the config, the files that it names and the state, as one zip file."""

import json
import lzma
import os
import re
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import tomlkit

from pathing import PathingError
from pathing.base import replacing
from pathing.habits import MAX_MEMORIES
from pathing.roads import PIECE_BYTES

from ..config import Config, config_from, load_config
from ..config.loading import MAX_CONFIG_BYTES, parse_toml, tidy_config_text
from ..store.database import Database
from ..store.folder import REPLACED, STORE_NAME, owning
from .system import write_keeping_old

FORMAT_VERSION = 1
MANIFEST, CONFIG, HABITS = "backup.json", "config.toml", "habits"
# The keys that name a file. It is stored as files/SECTION.KEY.
FILE_KEYS = (
    *(("map", "file"), ("engine", "weights"), ("web", "token_file")),
    *(("mqtt", key) for key in ("password_file", "ca_file", "cert_file", "key_file")),
)
STATE_MEMBER = re.compile(rf"state/({re.escape(STORE_NAME)}|{HABITS}/[\w-]+\.npz)")
MAX_MEMBERS = 2 * MAX_MEMORIES + 100
KEPT_ENDING = ".before-restore"
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


def _named_files(config: Config) -> dict[tuple[str, str], Path]:
    paths = {(section, key): getattr(getattr(config, section), key, None) for section, key in FILE_KEYS}
    return {name: path for name, path in paths.items() if path}


def _member(name: tuple[str, str]) -> str:
    return "files/" + ".".join(name)


def write_backup(config_path: Path, out: Path) -> int:
    """Writes a backup, and returns how many trips it holds. It is safe beside a running daemon."""
    config, trips = load_config(config_path), 0
    files = {CONFIG: config_path} | {_member(name): path for name, path in _named_files(config).items()}
    if out.exists() and any(map(out.samefile, files.values())):
        raise PathingError(f"the backup would overwrite {out}, which it should hold; choose another name")
    with (
        replacing(out, private=True) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.writestr(MANIFEST, json.dumps({"version": FORMAT_VERSION}))
        for member, path in files.items():
            archive.write(path, member)
        if (config.state_dir / STORE_NAME).exists():
            with closing(Database.for_reading(config.state_dir)) as database, TemporaryDirectory() as scratch:
                database.copy_to(copy := Path(scratch, STORE_NAME))
                trips = len(database.summaries())
                archive.write(copy, f"state/{STORE_NAME}")
        for path in sorted(config.state_dir.glob(f"{HABITS}/[!.]*.npz")):
            with suppress(FileNotFoundError):  # the daemon has just dropped it
                archive.write(path, f"state/{HABITS}/{path.name}")
        # It would be root's, and the person who typed sudo could not copy it away.
        user = os.environ.get("SUDO_UID", "")
        if os.geteuid() == 0 and user.isdecimal() and not out.is_char_device():
            os.fchown(file.fileno(), int(user), -1)
    return trips


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            if len(archive.infolist()) > MAX_MEMBERS or any(
                archive.getinfo(name).file_size > MAX_CONFIG_BYTES for name in (MANIFEST, CONFIG)
            ):
                raise ValueError
            if json.loads(archive.read(MANIFEST))["version"] > FORMAT_VERSION:
                raise PathingError(f"{path} is from a newer version; upgrade elastic-pathing")
            yield archive
    except (*ZIP_ERRORS, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise PathingError(
            f"{path} is damaged, or was not made by `pathingd backup`; copy it again. Nothing was changed"
        ) from error


def _unpack(archive: zipfile.ZipFile, members: dict[str, Path], folder: Path) -> None:
    needed = sum(archive.getinfo(member).file_size for member in members)
    if needed > shutil.disk_usage(folder).free / 2:
        raise PathingError(f"restoring needs {2 * needed >> 20} MB free in {folder}; make room")
    for member, path in members.items():
        path.parent.mkdir(0o700, exist_ok=True)
        path.touch(0o600)
        with archive.open(member) as packed, path.open("wb") as file:
            shutil.copyfileobj(packed, file, PIECE_BYTES)
            os.fsync(file.fileno())
        # The oldest habits are the first to be dropped.
        os.utime(path, (stamp := time.mktime((*archive.getinfo(member).date_time, 0, 0, -1)), stamp))


def _moved_config(text: str, config_path: Path) -> tuple[str, dict[str, Path]]:
    """Rewrites the config so that its files are restored beside it, never elsewhere. A state_dir in use stays."""
    config = config_from(parse_toml(text, config_path), config_path)
    document, targets = tomlkit.parse(text), {CONFIG: config_path}
    for (section, key), path in _named_files(config).items():
        target = config_path.with_name(path.name)
        if target in targets.values():
            target = config_path.with_name(f"{section}.{key}")
        if path != target:
            document.setdefault(section, {})[key] = target.name
        targets[_member((section, key))] = target
    with suppress(PathingError):
        if (in_use := load_config(config_path).state_dir) != config.state_dir:
            document["state_dir"] = str(in_use)
    return tomlkit.dumps(document), targets


def _replace_state(folder: Path, staged: Path) -> Path | None:
    """Moves the staged state into the folder, and returns where the old state went."""
    old = [*folder.glob(f"{STORE_NAME}-*"), *folder.glob(STORE_NAME), *folder.glob(HABITS)]
    aside = next(each for number in count(1) if not (each := folder / f"{REPLACED}-{number}").exists())
    for path in old:
        aside.mkdir(0o700, exist_ok=True)
        path.rename(aside / path.name)
    for path in (*staged.glob(HABITS), *staged.glob(STORE_NAME)):
        path.rename(folder / path.name)
    return aside if old else None


def restore_backup(source: Path, config_path: Path) -> tuple[int, Path | None]:
    """Checks a whole backup, then restores it. Returns its number of trips, and where the old state is kept."""
    config_path, trips = config_path.absolute(), 0
    with _opened(source) as archive:
        text, targets = _moved_config(tidy_config_text(archive.read(CONFIG)), config_path)
        folder = config_from(parse_toml(text, config_path), config_path).state_dir
        with owning(folder), TemporaryDirectory(prefix=f"{REPLACED}-", dir=folder) as scratch:
            staged = Path(scratch)
            members = {member: staged / member for member in targets} | {
                member: staged / found[1]
                for member in archive.namelist()
                if (found := STATE_MEMBER.fullmatch(member))
            }
            _unpack(archive, members, staged)
            (staged / CONFIG).write_text(text, "utf-8")
            if (staged / STORE_NAME).exists():
                with closing(Database.for_writing(staged)) as database:
                    trips = len(database.summaries())
            for member, target in reversed(targets.items()):
                write_keeping_old(target, members[member].read_bytes(), KEPT_ENDING)
            return trips, _replace_state(folder, staged)
