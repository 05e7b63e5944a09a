"""Has the stored trips revised and learnt in another process, so that sampling never waits."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from pathing import Habits, PathingError, RoadMap
from pathing.habits import HabitStore

from ..base.messages import Publish
from ..config import Config
from ..store.places import Places
from ..store.writer import StoreWriter
from .review_job import Brief, Review
from .stored import on_map
from .worker import Worker

PROGRAM = f"{__package__}.review_job"


class Reviewer:
    """Hands what has been learnt to the worker's journey. With no map, it does nothing."""

    def __init__(
        self, config: Config, roads: RoadMap | None, store: StoreWriter, worker: Worker, publish: Publish
    ) -> None:
        self._config, self._roads, self._store, self._worker, self._publish = (
            config,
            roads,
            store,
            worker,
            publish,
        )
        self._habit_store = HabitStore(config.state_dir)
        self.problem: str | None = None
        self.on_stored: Callable[[], None] = lambda: None
        self._is_due, self._is_idle, self._turn = worker.has_news, asyncio.Event(), asyncio.Lock()
        self._job: asyncio.Task[Review] | None = None
        self._hand_over(habits := self._cached_habits())
        has_past = self._habit_store.names() or store.facts.get("journal")
        if store.facts.get("unlearnt") or (config.habits.learn and has_past and not habits):
            self._is_due.set()

    @property
    def is_due(self) -> bool:
        return self._is_due.is_set()

    def note_news(self) -> None:
        """Asks for a review, because a trip has been corrected."""
        self._store.remember("unlearnt", True)
        self._is_due.set()

    def note_taught(self, trips: list[str]) -> None:
        """Asks for a review, because these trips have gained a phone's fixes."""
        self._store.remember("taught", sorted({*trips, *(self._store.facts.get("taught") or ())}))
        self.note_news()

    @asynccontextmanager
    async def stopped(self) -> AsyncIterator[None]:
        """Holds back all learning and revising. A job that this breaks off is done again afterwards."""
        if self._job:
            self._job.cancel()
        async with self._turn:
            yield

    async def caught_up(self) -> None:
        if self._roads and (self.is_due or not self._is_idle.is_set()):
            self._is_idle.clear()
            await self._is_idle.wait()

    async def run(self) -> None:
        while self._roads:
            if not self.is_due:
                self._is_idle.set()
            await self._is_due.wait()
            self._is_idle.clear()
            await self.review()

    async def review(self) -> None:
        async with self._turn:
            self._is_due.clear()
            job = self._job = asyncio.create_task(self._save_and_run())
            try:
                await asyncio.wait([job])
            finally:
                job.cancel()
                await asyncio.wait([job])
            if job.cancelled():
                self._is_due.set()
                return
            try:
                review, self.problem = job.result(), None
                await self._take(review)
            except PathingError as error:
                self.problem = str(error)
            self._hand_over(await asyncio.to_thread(self._cached_habits))

    def _hand_over(self, habits: Habits | None) -> None:
        if habits:
            self._worker.submit(lambda journey: journey.use_habits(habits))

    async def _take(self, review: Review) -> None:
        async with self._worker.turn():
            # After news the revisions may be out of date. If the car has set off, a correction waits for that trip.
            belief = review.belief
            if self.is_due or (belief and not await self._worker.do(lambda journey: journey.adopt(belief))):
                return
            for revision in review.revisions:
                self._store.pending.revisions.append(revision)
                self._publish("revision", revision if self._config.mqtt.paths else revision | {"route": None})
            self._store.remember("unlearnt", review.has_more)
            if self._store.facts.get("taught"):
                self._store.remember("taught", None)
            if review.corrected:
                self._store.remember("answer", {"trip": review.corrected, "settled": review.settled})
            self._store.save_soon()
        if trip := review.corrected:
            await self._store.using(lambda database: database.annotate(trip, is_due=False))
        if review.revisions or review.corrected:
            await self._store.saved()
            self.on_stored()
        if review.has_more:
            self._is_due.set()

    def _cached_habits(self) -> Habits | None:
        return (
            self._habit_store.cached_habits(self._roads)
            if self._roads and self._config.habits.learn
            else None
        )

    async def _save_and_run(self) -> Review:
        assert self._roads
        await self._store.saved()
        config, places = self._config, on_map(self._roads, Places(self._config.places, self._store.facts))
        points = [(each.lat, each.lon) for each in places]
        return await self._run_job(Brief(config.habits.learn, config.gps.mode == "assist", points))

    async def _run_job(self, brief: Brief) -> Review:
        config, pipe = self._config, asyncio.subprocess.PIPE
        words = "-P", "-m", PROGRAM, config.map_file, config.state_dir, config.engine.weights or ""
        try:
            process = await asyncio.create_subprocess_exec(
                sys.executable, *words, stdin=pipe, stdout=pipe, stderr=pipe
            )
        except OSError as error:
            raise PathingError(
                f"cannot start learning ({error.strerror}); it is tried again after the next trip"
            ) from error
        try:
            output, errors = await process.communicate(json.dumps(brief).encode())
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        if process.returncode:
            raise PathingError(
                "learning failed: " + errors.decode(errors="replace").strip().rpartition("\n")[2]
            )
        return Review(*json.loads(output))
