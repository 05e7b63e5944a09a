"""Writes to the store from a thread, and carries on in memory when the disk fails."""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from pathing import PathingError

from ..errors import DamagedStoreError, NewerStoreError, StoreError
from ..messages import Message
from .database import Database
from .folder import STORE_NAME, set_aside
from .forgetting import erase_older
from .records import Batch, Queued

# While the disk is full, about two hours of driving wait in memory.
MAX_WAITING_SAMPLES = 40_000

Result = TypeVar("Result")


class StoreWriter:
    """Changes gather in `pending` until `save_soon`. The caller owns the folder."""

    def __init__(self, folder: Path, max_mb: float) -> None:
        self.pending = Batch()
        self.facts: dict[str, Any] = {}
        self.stored_outbox: list[Queued] = []
        # Of the trip that the last run left open.
        self.stored_route: Message | None = None
        self._folder, self._max_bytes = folder, max_mb * 1e6
        self._database: Database | None = None
        self._failure: str | None = None
        self._damage: str | None = None
        self._is_due, self._is_closing, self._writing = asyncio.Event(), False, asyncio.Lock()
        try:
            try:
                self._load(self._open())
            except DamagedStoreError as error:
                self._set_aside(error)
                self.remember("damaged", True)
                self.save_soon()
        except NewerStoreError:
            raise
        except (StoreError, OSError) as error:
            self._failure = f"nothing is being stored: {error}"
            with suppress(StoreError), closing(Database.on_full_disk(folder)) as last:
                self._load(last)

    @property
    def problems(self) -> list[str]:
        return [each for each in (self._failure, self._damage) if each]

    def remember(self, name: str, value: object) -> None:
        self.facts[name] = self.pending.facts[name] = value

    def save_soon(self) -> None:
        self._is_due.set()

    # These are shielded: a thread cannot be cancelled, so its turn must last until it is done.

    async def saved(self) -> None:
        """Wait until what is pending has been written, or has failed to be."""
        await asyncio.shield(self._save_in_turn())

    async def expire(self, before_s: float) -> set[str]:
        """Erase the finished trips that began before this time, in seconds since 1970, and name them."""
        open_trip = (self.facts.get("trip") or {}).get("summary", {}).get("trip")
        return (
            await self.using(lambda database: erase_older(self._folder, database, before_s, open_trip))
            or set()
        )

    async def using(self, job: Callable[[Database], Result]) -> Result | None:
        """Runs a job on the database in a thread, once what is pending is written. None if it fails."""

        async def in_turn() -> Result | None:
            async with self._writing:
                with suppress(PathingError, OSError):  # the next save reports it
                    return await asyncio.to_thread(lambda: job(self._open()))
            return None

        await self.saved()
        return await asyncio.shield(in_turn())

    def close(self) -> None:
        """Make `run` write what is left and return."""
        self._is_closing = True
        self.save_soon()

    async def run(self) -> None:
        is_last = False
        while not is_last:
            await self._is_due.wait()
            self._is_due.clear()
            is_last = self._is_closing
            await self._save_in_turn()
        if self._database:
            await asyncio.to_thread(self._database.close)

    async def _save_in_turn(self) -> None:
        async with self._writing:
            if self.pending:
                await self._save()

    async def _save(self) -> None:
        batch, self.pending = self.pending, Batch()
        try:
            await asyncio.to_thread(self._write, batch, dict(self.facts))
            self._failure = None
        except (StoreError, OSError) as error:
            self._failure = f"nothing is being stored: {error}"
            batch.extend(self.pending)
            while sum(len(trace.samples) for trace in batch.traces.values()) > MAX_WAITING_SAMPLES:
                oldest = next(iter(batch.traces))
                del batch.traces[oldest]
                batch.routes.pop(oldest, None)
            self.pending = batch

    def _open(self) -> Database:
        self._database = self._database or Database.for_writing(self._folder)
        return self._database

    def _load(self, database: Database) -> None:
        self.facts, self.stored_outbox = database.facts(), database.outbox()
        if open_trip := self.facts.get("trip"):
            self.stored_route = database.route(open_trip["summary"]["trip"])

    def _write(self, batch: Batch, facts: dict[str, Any]) -> None:
        try:
            self._open().write(batch, self._max_bytes)
        except DamagedStoreError as error:
            self._set_aside(error)
            batch.facts = facts
            self._open().write(batch, self._max_bytes)

    def _set_aside(self, error: DamagedStoreError) -> None:
        aside = set_aside(self._folder / STORE_NAME)
        if self._database:
            self._database.close()
        self._database = None
        self._damage = f"{error}. It is kept as {aside.name}, and a new store has been begun"
