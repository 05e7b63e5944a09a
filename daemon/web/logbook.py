"""The page's requests about trips and places."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing
from functools import partial
from typing import TypeVar

from aiohttp import web

from pathing import RoadMap
from pathing.habits import RADIUS_M, find_places

from ..base.messages import Message
from ..config import Config
from ..logbook.edits import Edit, parse_edit
from ..logbook.endings import stored_endings
from ..logbook.entries import month_of, monthly_totals, read_entries
from ..logbook.question import read_question
from ..logbook.spreadsheet import BYTE_ORDER_MARK, as_spreadsheet
from ..store.database import Database
from ..store.export import FORMATS
from ..store.places import Places, nearest_name
from .guard import json_body

TRACE_POINTS = 1500
# Fewer than `pathingd places` asks for, so that the first week already has some to offer.
LEAST_VISITS = 3
TYPES = {"csv": "text/csv", "gpx": "application/gpx+xml", "geojson": "application/geo+json"}
GONE = "That trip is no longer stored."

Result = TypeVar("Result")


def _download(name: str, text: str) -> web.Response:
    return web.Response(
        body=text.encode(errors="replace"),
        content_type=TYPES[name.rpartition(".")[2]],
        charset="utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


class Logbook:
    """Answers the logbook's requests. The lock `working` lets one slow job run at a time."""

    def __init__(
        self,
        config: Config,
        roads: RoadMap,
        places: Places,
        edit: Callable[[Edit], Awaitable[Message]],
        working: asyncio.Lock,
    ) -> None:
        self._state_dir, self._roads, self._places = config.state_dir, roads, places
        self._apply, self._working = edit, working

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/trips", self._month),
            web.get("/api/trips.csv", self._spreadsheet),
            web.get("/api/trips/{trip:[0-9a-f]+}", self._trip),
            web.get("/api/trips/{trip:[0-9a-f]+}.{format:csv|gpx|geojson}", self._export),
            web.get("/api/question", self._question),
            web.get("/api/places/found", self._found_places),
            web.post("/api/edit", self._edit),
        ]

    async def _from_store(self, read: Callable[[Database], Result]) -> Result:
        def work() -> Result:
            with closing(Database.for_reading(self._state_dir)) as database:
                return read(database)

        async with self._working:
            return await asyncio.to_thread(work)

    async def _month(self, request: web.Request) -> web.Response:
        """Returns the totals of all months, and the trips of one, newest first."""
        places = dict(self._places)

        def read(database: Database) -> web.Response:
            entries = [each for each in read_entries(database, places) if each["ended"]]
            months = {each["month"]: each for each in monthly_totals(entries)}
            month = asked if (asked := request.query.get("month")) in months else max(months, default=None)
            trips = [each for each in reversed(entries) if month_of(each) == month]
            return web.json_response({"months": [*months.values()][::-1], "month": month, "trips": trips})

        return await self._from_store(read)

    async def _spreadsheet(self, _: web.Request) -> web.Response:
        places = dict(self._places)
        text = await self._from_store(lambda database: as_spreadsheet(read_entries(database, places)))
        return _download("trips.csv", BYTE_ORDER_MARK + text)

    async def _trip(self, request: web.Request) -> web.Response:
        trip, places = request.match_info["trip"], dict(self._places)

        def read(database: Database) -> web.Response:
            if not (entries := read_entries(database, places, trip)):
                raise web.HTTPNotFound(text=GONE)
            trace = database.trace(trip)
            readings = [row for row in trace.samples if row[0] <= entries[0]["duration_s"]]
            speeds, fixes = (rows[:: len(rows) // TRACE_POINTS + 1] for rows in (readings, trace.fixes))
            reply = {"entry": entries[0], "route": database.route(trip), "speeds": speeds, "fixes": fixes}
            return web.json_response(reply)

        return await self._from_store(read)

    async def _export(self, request: web.Request) -> web.Response:
        trip, ending = request.match_info["trip"], request.match_info["format"]

        def read(database: Database) -> str:
            if not (summary := database.summary(trip)):
                raise web.HTTPNotFound(text=GONE)
            return FORMATS[ending](summary, database.trace(trip), database.route(trip))

        return _download(f"trip-{trip}.{ending}", await self._from_store(read))

    async def _question(self, _: web.Request) -> web.Response:
        return web.json_response(await self._from_store(partial(read_question, self._state_dir)))

    async def _found_places(self, _: web.Request) -> web.Response:
        """Returns the places where trips often end and that have no name yet."""
        async with self._working:
            found = await asyncio.to_thread(
                lambda: find_places(stored_endings(self._state_dir), least_visits=LEAST_VISITS)
            )
        unnamed = [each for each in found if not nearest_name(self._places, each.lat, each.lon, RADIUS_M / 2)]
        places = [each._asdict() | {"road": self._roads.road_near(each.lat, each.lon)} for each in unnamed]
        return web.json_response(places)

    async def _edit(self, request: web.Request) -> web.Response:
        return web.json_response(await self._apply(parse_edit(await json_body(request))))
