"""Learns from the trips in the store. The daemon does it in another process, so that sampling never waits."""

import asyncio
import sys
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pathing import Habits, RoadMap, Start, StartError, Weights, Whereabouts
from pathing.engine.calibration import RIGHT_M
from pathing.geo import haversine_m
from pathing.habits.notebook import MAX_MEMORIES, Notebook
from pathing.habits.remembering import remember

from ..config import Config
from ..store.database import Database
from ..store.export import trace_log
from ..store.keeper import Keeper


def learn_stored(state_dir: Path, roads: RoadMap, weights: Weights | None) -> None:
    """Each trip is saved as soon as it is learnt, so a power cut costs one at most."""
    notebook = Notebook(state_dir)
    known = set(notebook.names())
    with closing(Database.for_reading(state_dir)) as database:
        # Fewer than the notebook holds, or a trip that it has dropped would be learnt again.
        for summary in database.summaries()[-MAX_MEMORIES // 2 :]:
            if (
                summary["ended"]
                and summary["trip"] not in known
                and (trace := database.trace(summary["trip"])).samples
            ):
                first = summary["start"]
                start = Start(first["lat"], first["lon"], probability=max(first["confidence"], 0.01))
                log = replace(trace_log(trace), began=datetime.fromisoformat(summary["started"]))
                with suppress(StartError):  # it was driven on another map
                    memory, end = remember(log, roads, Whereabouts((start,)), weights), summary["end"]
                    if memory.confidence < 1 and haversine_m(*memory.end, end["lat"], end["lon"]) > RIGHT_M:
                        # The daemon, which knows the car's places, came to another end. One of the two is wrong.
                        memory = replace(memory, steps=memory.steps[:0], confidence=memory.confidence / 2)
                    notebook.add(summary["trip"], memory)
    notebook.refresh_cache(roads)


class Learner:
    """`habits` is the latest that is ready."""

    def __init__(self, config: Config, roads: RoadMap, keeper: Keeper) -> None:
        self._config, self._roads, self._keeper = config, roads, keeper
        self._notebook = Notebook(config.state_dir)
        self.habits: Habits | None = self._notebook.cached_habits(roads) if config.habits.learn else None
        self.problem: str | None = None
        self._is_due, self._is_idle = asyncio.Event(), asyncio.Event()
        if keeper.facts.get("unlearnt") or (self._notebook.names() and not self.habits):
            self._is_due.set()

    def note_trip_end(self) -> None:
        self._keeper.remember("unlearnt", True)
        self._is_due.set()

    def drop_habits(self) -> None:
        """Some of their trips have been erased."""
        self.habits = None
        self._is_due.set()

    async def caught_up(self) -> None:
        if self._config.habits.learn and (self._is_due.is_set() or not self._is_idle.is_set()):
            self._is_idle.clear()
            await self._is_idle.wait()

    async def run(self) -> None:
        while self._config.habits.learn:
            if not self._is_due.is_set():
                self._is_idle.set()
            await self._is_due.wait()
            self._is_due.clear()
            self._is_idle.clear()
            await self._keeper.saved()
            self.problem = await self._learn()
            self.habits = self._notebook.cached_habits(self._roads) or self.habits
            if not (self.problem or self._is_due.is_set()):
                self._keeper.remember("unlearnt", False)
                self._keeper.save_soon()

    async def _learn(self) -> str | None:
        config = self._config
        words = ["learn", "--stored", "--map", config.map_file, "--state", config.state_dir]
        words += ["--weights", config.engine.weights] if config.engine.weights else []
        try:
            process = await asyncio.create_subprocess_exec(
                sys.executable,
                "-P",
                "-m",
                "pathingd",
                *map(str, words),
                stdout=asyncio.subprocess.DEVNULL,
                stderr=asyncio.subprocess.PIPE,
            )
        except OSError as error:
            return f"cannot start learning ({error.strerror}); it is tried again after the next trip"
        try:
            _, errors = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("pathingd: ")
        return f"learning failed: {cause}" if process.returncode else None
