"""Writes to the store from a thread, and carries on in memory when the disk fails."""

import asyncio
import math
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pathing import PathingError

from ..base.errors import DamagedStoreError, NewerStoreError, StoreError
from ..base.messages import Message
from .database import Database
from .folder import STORE_NAME, set_aside
from .forgetting import Erased, begun_between, erase, expire, known_trips
from .records import Batch, Queued

# While the disk is full, about two hours of driving wait in memory.
MAX_WAITING_SAMPLES = 40_000

Result = TypeVar("Result")


class StoreWriter:
    """Gathers changes in `pending`, and writes them after `save_soon`. The caller must hold the folder's lock."""

    def __init__(self, folder: Path, max_mb: float) -> None:
        self.pending = Batch()
        self.facts: dict[str, Any] = {}
        self.stored_outbox: list[Queued] = []
        # The route of the trip that the last run left open.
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

    @property
    def open_trip(self) -> str | None:
        """Returns the id of the trip that is under way, or that a power cut broke off."""
        return str(progress["summary"]["trip"]) if (progress := self.facts.get("trip")) else None

    def remember(self, name: str, value: object) -> None:
        self.facts[name] = self.pending.facts[name] = value

    def save_soon(self) -> None:
        self._is_due.set()

    # These are shielded: a thread cannot be cancelled, so the lock must be held until it is done.

    async def saved(self) -> None:
        """Waits until the pending changes have been written, or writing has failed."""
        await asyncio.shield(self._save_locked())

    async def begun_before(self, before_s: float) -> set[str]:
        """Returns the finished trips that began before this time, in seconds since 1970."""
        trips = await self.using(partial(known_trips, self._folder)) or {}
        return begun_between(trips, -math.inf, before_s) - {self.open_trip}

    async def expire(self, trips: set[str]) -> bool:
        """Erases these old trips, and returns whether that succeeded."""
        return bool(await self.using(lambda database: expire(self._folder, database, trips)))

    async def erase(self, trips: set[str], *, everything: bool) -> Erased | None:
        """Erases trips from the disk and from the facts in memory. Returns None if that fails."""

        def job(database: Database) -> Erased:
            erased = erase(self._folder, database, trips, everything=everything)
            # Still under the lock, or the next save would write them again.
            for name in erased.facts:
                self.facts.pop(name, None)
                self.pending.facts.pop(name, None)
            return erased

        if (erased := await self.using(job)) and erased.took_position:
            self.facts["forgotten"] = True
        return erased

    async def using(self, job: Callable[[Database], Result]) -> Result | None:
        """Saves what is pending, then runs a job on the database in a thread. Returns None if the job fails."""

        async def run_locked() -> Result | None:
            async with self._writing:
                with suppress(PathingError, OSError):  # the next save reports it
                    return await asyncio.to_thread(lambda: job(self._open()))
            return None

        await self.saved()
        return await asyncio.shield(run_locked())

    def close(self) -> None:
        """Makes `run` write what is left and return."""
        self._is_closing = True
        self.save_soon()

    async def run(self) -> None:
        is_last = False
        while not is_last:
            await self._is_due.wait()
            self._is_due.clear()
            is_last = self._is_closing
            await self._save_locked()
        if self._database:
            await asyncio.to_thread(self._database.close)

    async def _save_locked(self) -> None:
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
        if self.open_trip:
            self.stored_route = database.route(self.open_trip)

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
