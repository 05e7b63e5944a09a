"""Has the stored trips learnt in another process, so that sampling never waits."""

import asyncio
import sys
from contextlib import suppress

from pathing import Habits, RoadMap
from pathing.habits.store import HabitStore

from ..config import Config
from ..store.writer import StoreWriter

PROGRAM = f"{__package__}.habit_job"


class HabitUpdater:
    """`habits` is the latest that is ready. With no map, it learns nothing."""

    def __init__(self, config: Config, roads: RoadMap | None, store: StoreWriter) -> None:
        self._config, self._roads, self._store = config, roads if config.habits.learn else None, store
        self._habit_store = HabitStore(config.state_dir)
        self.habits: Habits | None = self._habit_store.cached_habits(self._roads) if self._roads else None
        self.problem: str | None = None
        self._is_due, self._is_idle = asyncio.Event(), asyncio.Event()
        if store.facts.get("unlearnt") or (self._habit_store.names() and not self.habits):
            self._is_due.set()

    def note_trip_end(self) -> None:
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
            self._is_due.clear()
            self._is_idle.clear()
            await self._store.saved()
            self.problem = await self._learn()
            self.habits = self._habit_store.cached_habits(self._roads) or self.habits
            if not (self.problem or self._is_due.is_set()):
                self._store.remember("unlearnt", False)
                self._store.save_soon()

    async def _learn(self) -> str | None:
        config, weights = self._config, self._config.engine.weights or ""
        command = sys.executable, "-P", "-m", PROGRAM, config.map_file, config.state_dir, weights
        try:
            process = await asyncio.create_subprocess_exec(
                *command, stdout=asyncio.subprocess.DEVNULL, stderr=asyncio.subprocess.PIPE
            )
        except OSError as error:
            return f"cannot start learning ({error.strerror}); it is tried again after the next trip"
        try:
            _, errors = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"learning failed: {cause}" if process.returncode else None
