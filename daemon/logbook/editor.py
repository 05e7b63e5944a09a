"""Makes the owner's changes inside the daemon, so that store, belief, habits and outputs all agree."""

import asyncio
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field

from pathing import RoadMap, Start
from pathing.vehicle import require_on_map

from ..base.errors import CommandError
from ..base.messages import Message
from ..config import Place, Point
from ..config.sections import MAX_PLACES
from ..mqtt.outbox import Outbox
from ..store.database import Database
from ..store.places import FACT, Places, place_called
from ..store.writer import StoreWriter
from ..trips.journey import NO_POSITION
from ..trips.reviewer import Reviewer
from ..trips.worker import Worker
from .edits import AddFixes, Annotate, CorrectEnd, Edit, Forget, RemovePlace, SetPlace

UNWRITABLE = "the store cannot be written; `pathingd doctor` tells why"


@dataclass
class Editor:
    """Applies edits. `retract` clears erased trips from the outputs, given whether the parked position went too."""

    roads: RoadMap | None
    store: StoreWriter
    outbox: Outbox
    worker: Worker
    reviewer: Reviewer
    places: Places
    retract: Callable[[bool], None]
    _lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def apply(self, edit: Edit) -> Message:
        """Applies an edit and returns once it is stored. It finishes even if the caller is cancelled."""
        return await asyncio.shield(self._apply_locked(edit))

    async def expire(self, before_s: float) -> None:
        """Erases the finished trips that began before this time, in seconds since 1970."""
        async with self._lock:
            if trips := await self.store.begun_before(before_s):
                async with self.reviewer.stopped(), self.worker.turn():
                    if await self.store.expire(trips):
                        await self._note_erased(trips, took_position=False)

    async def _apply_locked(self, edit: Edit) -> Message:
        reply: Message = {}
        async with self._lock:
            match edit:
                case Annotate():
                    await self._annotate(edit.trip, **edit.changes())
                case CorrectEnd(end=None):
                    await self._take_back(edit.trip)
                case CorrectEnd(end=str() | Point() as end):
                    await self._correct(edit.trip, end)
                case AddFixes():
                    await self._add_fixes(edit)
                case Forget():
                    reply = await self._forget(set(edit.trips), edit.everything)
                case SetPlace():
                    await self._set_place(edit)
                case RemovePlace():
                    await self._change_places({edit.name: None})
            await self.store.saved()
        return reply

    def _require_on_map(self, point: Start) -> None:
        if self.roads is None:
            raise CommandError(NO_POSITION)
        require_on_map(self.roads, point)

    async def _annotate(self, trip: str, **changes: object) -> None:
        def annotate(database: Database) -> bool:
            return database.annotate(trip, **changes)

        if not (is_known := await self.store.using(annotate)):
            raise CommandError(UNWRITABLE if is_known is None else "that trip is no longer stored")

    async def _correct(self, trip: str, given: Point | str) -> None:
        point = place_called(self.places, given) if isinstance(given, str) else given
        self._require_on_map(end := Start(round(point.lat, 6), round(point.lon, 6)))
        async with self.worker.turn():
            if trip == self.store.open_trip:
                if self.worker.report.is_under_way:
                    raise CommandError(
                        "that trip has not ended; wait for its end, or set the car's position now"
                    )
                await self.worker.do(lambda journey: journey.close_trip())
        async with self.reviewer.stopped():
            await self._annotate(trip, end=[end.lat, end.lon], is_due=True)
            await self.worker.call(lambda journey: journey.note_corrected_end(trip, end))
            self.reviewer.note_news()

    async def _take_back(self, trip: str) -> None:
        said = (await self.store.using(Database.annotations) or {}).get(trip)
        if not (said and said.end):
            raise CommandError("that trip has no correction to take back")
        # Until then, the parked position that the correction has set cannot be told from one that was really seen.
        if said.is_due:
            raise CommandError(
                "that correction is still being taken in; try again once the car has stood for a minute"
            )
        async with self.reviewer.stopped():
            await self._annotate(trip, end=None, is_due=True)
            self.reviewer.note_news()

    async def _add_fixes(self, edit: AddFixes) -> None:
        if self.roads is None:
            raise CommandError(NO_POSITION)
        fixes = {trip: rows for trip, rows in edit.fixes.items() if trip != self.store.open_trip}
        async with self.reviewer.stopped():
            if (added := await self.store.using(lambda database: database.add_fixes(fixes))) is None:
                raise CommandError(UNWRITABLE)
            self.reviewer.note_taught(added)

    async def _forget(self, trips: set[str], everything: bool) -> Message:
        # Samples wait meanwhile, so that no trip begins from the position that is being erased.
        async with self.reviewer.stopped(), self.worker.turn():
            if everything or self.store.open_trip in trips:
                await self.worker.do(lambda journey: journey.close_trip())
            erased = await self.store.erase(trips, everything=everything)
            if erased is None:
                raise CommandError(f"{UNWRITABLE}. With the daemon stopped, `forget --all` works even so")
            if everything:
                self.outbox.keep_only(lambda _: False)
            await self._note_erased(trips, erased.took_position)
        return {"took_position": erased.took_position}

    async def _note_erased(self, trips: set[str], took_position: bool) -> None:
        # A position that the owner has set belongs to no trip.
        self.outbox.drop_trips({*trips, *[None] * took_position})
        await self.worker.do(lambda journey: journey.forget(trips, with_position=took_position))
        self.worker.has_news.set()  # the habits must be worked out again
        self.retract(took_position)

    async def _set_place(self, edit: SetPlace) -> None:
        self._require_on_map(Start(edit.lat, edit.lon))
        old = self.places.get(edit.was or "")
        if edit.name in self.places and edit.name != edit.was:
            raise CommandError(f"there is a place {reprlib.repr(edit.name)} already; choose another name")
        if not old and len(self.places) >= MAX_PLACES:
            raise CommandError(f"there are {MAX_PLACES} places already; remove one first")
        place = Place(lat=round(edit.lat, 6), lon=round(edit.lon, 6), wifi=old.wifi if old else None)
        await self._change_places({edit.was or edit.name: None, edit.name: place})

    async def _change_places(self, changes: dict[str, Place | None]) -> None:
        async with self.worker.turn():
            self.store.remember(FACT, self.places.fact_with(changes))
            await self.worker.do(lambda journey: journey.note_new_places())
