"""The SQLite file. Every call blocks, so the daemon makes them from a thread."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from pathing.vehicle import is_stay

from ..base.errors import DamagedStoreError, NewerStoreError, StoreError
from ..base.messages import Message
from .folder import STORE_NAME
from .records import Annotation, Batch, Queued, Trace

FORMAT_VERSION = 2
# Small pages, because every save rewrites a few whole ones.
PAGE_BYTES, JOURNAL_PAGES = 1024, 400
# Checking more would hold up the start. Damage in a larger store shows when it is used.
MAX_CHECKED_BYTES = 8 << 20
DAMAGE_CODES = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT
SCHEMA = """
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE trips (number INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, summary BLOB NOT NULL);
CREATE TABLE routes (trip TEXT PRIMARY KEY REFERENCES trips (id) ON DELETE CASCADE, route BLOB NOT NULL);
CREATE TABLE traces (trip TEXT NOT NULL REFERENCES trips (id) ON DELETE CASCADE, rows BLOB NOT NULL);
CREATE INDEX traces_by_trip ON traces (trip);
CREATE TABLE outbox (number INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL);
PRAGMA user_version = 1;
COMMIT;
"""
ANNOTATIONS = (
    "CREATE TABLE IF NOT EXISTS annotations "
    "(trip TEXT PRIMARY KEY REFERENCES trips (id) ON DELETE CASCADE, value BLOB NOT NULL)"
)


def _packed(value: object) -> bytes:
    """Returns compressed JSON. Compression also gives every value a checksum, which SQLite does not."""
    return zlib.compress(json.dumps(value, separators=(",", ":")).encode())


def _unpacked(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error, UnicodeDecodeError, TypeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if not isinstance(error, sqlite3.ProgrammingError) and code in DAMAGE_CODES:
            raise DamagedStoreError(
                f"{path} is damaged ({error}); `sqlite3 FILE .recover` may rescue its trips"
            ) from error
        raise StoreError(
            f"cannot use {path} ({error}); check the disk's free space and the file's rights"
        ) from error
    except OSError as error:
        raise StoreError(
            f"cannot use {path} ({error.strerror}); check the disk and the file's rights"
        ) from error


class Database:
    def __init__(self, path: Path, options: str, *, is_sole: bool = False) -> None:
        self.path = path
        with _explaining(path):
            uri = f"{path.absolute().as_uri()}?{options}"
            self._sql = sqlite3.connect(uri, uri=True, check_same_thread=False)
        try:
            with _explaining(path):
                if is_sole:
                    self._sql.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._version = self._scalar("PRAGMA user_version")
            if self._version > FORMAT_VERSION:
                raise NewerStoreError(
                    f"{path} is from a newer version; upgrade elastic-pathing, or change state_dir"
                )
        except StoreError:
            self.close()
            raise

    @classmethod
    def for_reading(cls, folder: Path) -> Self:
        """Opens the store read-only, which is safe beside a running daemon."""
        if not (folder / STORE_NAME).exists():
            raise StoreError(f"{folder} holds no store; check the state directory, or drive first")
        return cls(folder / STORE_NAME, "mode=ro")

    @classmethod
    def on_full_disk(cls, folder: Path) -> Self:
        """Opens the store for the lock's holder. Sole access keeps the journal's index in memory, off the disk."""
        try:
            return cls(folder / STORE_NAME, "mode=rw", is_sole=True)
        except NewerStoreError:
            raise
        except StoreError:  # the disk takes no writes at all, so the journal cannot be read
            return cls(folder / STORE_NAME, "immutable=1")

    @classmethod
    def for_writing(cls, folder: Path) -> Self:
        path = folder / STORE_NAME
        with _explaining(path):
            if not path.exists():
                cls._create(path)
            elif not Path(f"{path}-journal").exists():  # else its creation was cut off, and is rolled back
                cls._check(path)
        return cls._prepared(path)

    @classmethod
    def _prepared(cls, path: Path) -> Self:
        database = cls(path, "mode=rw")
        try:
            with _explaining(path):
                database._prepare()
        except StoreError:
            database.close()
            raise
        return database

    @classmethod
    def _create(cls, path: Path) -> None:
        """Creates the store under another name until it is complete, so that an empty file always means lost data."""
        unfinished = path.with_name(f".{path.name}.part")
        for stale in (*path.parent.glob(f"{unfinished.name}*"), *path.parent.glob(f"{path.name}-*")):
            stale.unlink()
        unfinished.touch(0o600)  # the journal files take the same rights
        cls._prepared(unfinished).close()
        unfinished.rename(path)

    @classmethod
    def _check(cls, path: Path) -> None:
        """Checks for damage read-only, since closing a writer would fold the journal into a damaged file."""
        if not path.stat().st_size:
            raise sqlite3.DatabaseError("it is empty")
        with closing(cls(path, "mode=ro")) as database:
            if path.stat().st_size <= MAX_CHECKED_BYTES and database._scalar("PRAGMA quick_check(1)") != "ok":
                raise sqlite3.DatabaseError("its check failed")

    def _prepare(self) -> None:
        self._sql.executescript(
            f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            f"PRAGMA wal_autocheckpoint = {JOURNAL_PAGES}; PRAGMA journal_size_limit = {JOURNAL_PAGES * PAGE_BYTES};"
            "PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;"
        )
        if self._version == 0:
            self._sql.executescript(SCHEMA)
        if self._version < 2:
            self._migrate_to_2()

    def _migrate_to_2(self) -> None:
        """Adds the owner's annotations, and an odometer that begins with the trips so far."""
        with self._sql as sql:
            sql.execute("BEGIN IMMEDIATE")
            sql.execute(ANNOTATIONS)
            if driven_m := sum(each["distance_m"] for each in self.summaries() if each["ended"]):
                sql.execute("REPLACE INTO facts VALUES ('odometer_m', ?)", [_packed(round(driven_m))])
            sql.execute("PRAGMA user_version = 2")
        self._version = 2

    def close(self) -> None:
        self._sql.close()

    def _scalar(self, query: str) -> Any:
        return self._sql.execute(query).fetchone()[0]

    def _values(self, query: str, *arguments: object) -> list[Any]:
        with _explaining(self.path):
            return [_unpacked(blob) for (blob,) in self._sql.execute(query, arguments)]

    def facts(self) -> dict[str, Any]:
        with _explaining(self.path):
            rows = self._sql.execute("SELECT name, value FROM facts")
            return {name: _unpacked(blob) for name, blob in rows}

    def outbox(self) -> list[Queued]:
        with _explaining(self.path):
            return [Queued(*row) for row in self._sql.execute("SELECT * FROM outbox ORDER BY number")]

    def summaries(self, latest: int = -1) -> list[Message]:
        """Returns the summaries of all trips, or of the `latest` ones, oldest first."""
        return self._values("SELECT summary FROM trips ORDER BY number DESC LIMIT ?", latest)[::-1]

    def summary(self, trip: str) -> Message | None:
        return next(iter(self._values("SELECT summary FROM trips WHERE id = ?", trip)), None)

    def latest_trip(self) -> str | None:
        return next((str(each["trip"]) for each in self.summaries(1)), None)

    def route(self, trip: str) -> Message | None:
        return next(iter(self._values("SELECT route FROM routes WHERE trip = ?", trip)), None)

    def trace(self, trip: str, *, with_stays: bool = False) -> Trace:
        """The stays are fixes from where a phone was while the car was parked, before the trip and after it."""
        whole = Trace()
        for rows in self._values("SELECT rows FROM traces WHERE trip = ? ORDER BY rowid", trip):
            whole.extend(Trace(**rows))
        whole.fixes.sort()
        if whole.samples and not with_stays:
            span_s = whole.samples[0][0], whole.samples[-1][0]
            whole.fixes = [row for row in whole.fixes if not is_stay(row[0], *span_s)]
        return whole

    def add_fixes(self, fixes: Mapping[str, Sequence[Sequence[float]]]) -> list[str]:
        """Adds fixes to the traces of those trips that still exist, and returns their names."""
        query = "INSERT INTO traces SELECT id, ? FROM trips WHERE id = ?"
        with _explaining(self.path), self._sql as sql:
            return [
                trip
                for trip, rows in fixes.items()
                if sql.execute(query, (_packed({"fixes": rows}), trip)).rowcount
            ]

    def annotations(self) -> dict[str, Annotation]:
        with _explaining(self.path):
            rows = self._sql.execute("SELECT trip, value FROM annotations") if self._version >= 2 else ()
            return {trip: Annotation(**_unpacked(blob)) for trip, blob in rows}

    def annotate(self, trip: str, **changes: Any) -> bool:
        """Changes a trip's annotation, and returns whether the trip exists. It is safe beside a running daemon."""
        with _explaining(self.path), self._sql as sql:
            sql.execute("BEGIN IMMEDIATE")
            [old] = self._values("SELECT value FROM annotations WHERE trip = ?", trip) or [{}]
            new = _packed(asdict(Annotation(**old | changes)))
            cursor = sql.execute("REPLACE INTO annotations SELECT id, ? FROM trips WHERE id = ?", (new, trip))
            return bool(cursor.rowcount)

    def copy_to(self, path: Path) -> None:
        """Writes a consistent copy of the store, even while a daemon writes."""
        with _explaining(self.path):
            self._sql.execute("VACUUM INTO ?", [str(path)])

    def write(self, batch: Batch, max_bytes: float) -> None:
        def rows(values: dict[str, Any]) -> list[tuple[str, bytes]]:
            return [(key, _packed(value)) for key, value in values.items()]

        with _explaining(self.path), self._sql as sql:
            sql.executemany(
                "INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value",
                rows(batch.facts),
            )
            sql.executemany(
                "INSERT INTO trips (id, summary) VALUES (?, ?) "
                "ON CONFLICT (id) DO UPDATE SET summary = excluded.summary",
                rows(batch.summaries),
            )
            sql.executemany("REPLACE INTO routes VALUES (?, ?)", rows(batch.routes))
            traces = {trip: asdict(each) for trip, each in batch.traces.items()}
            sql.executemany("INSERT INTO traces VALUES (?, ?)", rows(traces))
            for revision in batch.revisions:
                summary, trip = dict(revision), revision["trip"]
                if route := summary.pop("route"):
                    sql.execute("UPDATE routes SET route = ? WHERE trip = ?", (_packed(route), trip))
                sql.execute("UPDATE trips SET summary = ? WHERE id = ?", (_packed(summary), trip))
            sql.executemany("DELETE FROM outbox WHERE number = ?", [(number,) for number in batch.unqueued])
            sql.executemany("REPLACE INTO outbox VALUES (?, ?, ?)", batch.queued.values())
            rewritten = [(each.payload, each.number) for each in batch.rewritten.values()]
            sql.executemany("UPDATE outbox SET payload = ? WHERE number = ?", rewritten)
            self._shrink_to(max_bytes - 2 * JOURNAL_PAGES * PAGE_BYTES)

    def erase(self, trips: set[str] | None, facts: list[str], mark_forgotten: bool) -> None:
        """Erases these trips, or all if None, with their queued messages. Nothing stays in the file or its journal."""
        with _explaining(self.path):
            with self._sql as sql:
                if trips is None:
                    sql.execute("DELETE FROM trips")
                    sql.execute("DELETE FROM outbox")
                for trip in trips or ():
                    sql.execute("DELETE FROM trips WHERE id = ?", [trip])
                    sql.execute("DELETE FROM outbox WHERE instr(payload, ?)", [f'"{trip}"'])
                sql.executemany("DELETE FROM facts WHERE name = ?", [(name,) for name in facts])
                if mark_forgotten:
                    sql.execute("DELETE FROM outbox WHERE instr(payload, ?)", ['"trip": null'])
                    sql.execute("REPLACE INTO facts VALUES ('forgotten', ?)", [_packed(True)])
            self._sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _shrink_to(self, max_bytes: float) -> None:
        """Deletes the oldest trips, then the start of the last one, until the store fits. Freed pages are reused."""
        for deletion in (
            "DELETE FROM trips WHERE number = (SELECT nullif(min(number), max(number)) FROM trips)",
            "DELETE FROM traces WHERE rowid = (SELECT min(rowid) FROM traces)",
        ):
            while self._used_bytes() > max_bytes and self._sql.execute(deletion).rowcount:
                pass

    def _used_bytes(self) -> int:
        return int(self._scalar("PRAGMA page_count") - self._scalar("PRAGMA freelist_count")) * PAGE_BYTES
