"""Has the stored trips revised and learnt in another process, so that sampling never waits."""

import asyncio
import json
import sys
from contextlib import suppress

from pathing import Habits, PathingError, RoadMap
from pathing.habits.store import HabitStore

from ..config import Config
from ..messages import Message, Publish
from ..store.writer import StoreWriter

PROGRAM = f"{__package__}.review_job"


class Reviewer:
    """`habits` is the latest that is ready. With no map, it does nothing."""

    def __init__(self, config: Config, roads: RoadMap | None, store: StoreWriter, publish: Publish) -> None:
        self._config, self._roads, self._store, self._publish = config, roads, store, publish
        self._habit_store = HabitStore(config.state_dir)
        self.habits = self._cached_habits()
        self.problem: str | None = None
        self._is_due, self._is_idle = asyncio.Event(), asyncio.Event()
        has_past = self._habit_store.names() or store.facts.get("journal")
        if store.facts.get("unlearnt") or (config.habits.learn and has_past and not self.habits):
            self._is_due.set()

    def note_news(self) -> None:
        """A trip has ended, or something has shown where the car is."""
        self._store.remember("unlearnt", True)
        self._is_due.set()

    def drop_habits(self) -> None:
        """Some of their trips have been erased."""
        self.habits = None
        self._is_due.set()

    async def caught_up(self) -> None:
        if self._roads and (self._is_due.is_set() or not self._is_idle.is_set()):
            self._is_idle.clear()
            await self._is_idle.wait()

    async def run(self) -> None:
        while self._roads:
            if not self._is_due.is_set():
                self._is_idle.set()
            await self._is_due.wait()
            self._is_idle.clear()
            await self.review()

    async def review(self) -> None:
        self._is_due.clear()
        await self._store.saved()
        try:
            revisions, self.problem = await self._run_job(), None
        except PathingError as error:
            revisions, self.problem = [], str(error)
        # If there has been news meanwhile, the revisions may be out of date, or of trips that are erased.
        if not (self.problem or self._is_due.is_set()):
            for revision in revisions:
                self._store.pending.revisions.append(revision)
                self._publish("revision", revision if self._config.mqtt.paths else revision | {"route": None})
            self._store.remember("unlearnt", False)
            self._store.save_soon()
        self.habits = await asyncio.to_thread(self._cached_habits) or self.habits

    def _cached_habits(self) -> Habits | None:
        return (
            self._habit_store.cached_habits(self._roads)
            if self._roads and self._config.habits.learn
            else None
        )

    async def _run_job(self) -> list[Message]:
        config = self._config
        given = config.map_file, config.state_dir, config.engine.weights or "", "learn" * config.habits.learn
        try:
            process = await asyncio.create_subprocess_exec(
                sys.executable,
                "-P",
                "-m",
                PROGRAM,
                *given,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.PIPE,
            )
        except OSError as error:
            raise PathingError(
                f"cannot start learning ({error.strerror}); it is tried again after the next trip"
            ) from error
        try:
            output, errors = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        if process.returncode:
            raise PathingError(
                "learning failed: " + errors.decode(errors="replace").strip().rpartition("\n")[2]
            )
        return list(map(json.loads, output.splitlines()))
