"""The page's files and its few requests."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from pathing import PathingError, RoadMap

from ..base.errors import StoreError
from ..base.messages import Message
from ..config import Config
from ..logbook.edits import Edit
from ..store.places import Places
from .guard import add_headers, guard, json_body
from .hub import MAX_VIEWERS, Hub
from .logbook import Logbook
from .tiles import LEVELS, Tiles

FILES = Path(__file__).with_name("static")
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Room for the longest note in any script.
MAX_BODY_BYTES = 4096
# A page that takes nothing for this long is dropped; it connects again by itself.
STALLED_S = 20.0

logger = logging.getLogger(__name__)


class Site:
    def __init__(
        self,
        config: Config,
        roads: RoadMap,
        hub: Hub,
        places: Places,
        set_start: Callable[[bytes], Awaitable[None]],
        edit: Callable[[Edit], Awaitable[Message]],
    ) -> None:
        self._config, self._roads, self._hub, self._set_start = config, roads, hub, set_start
        self._places, self._tiles = places, Tiles(roads)
        # One slow job at a time, so that pages cannot crowd out the store's thread.
        self._working = asyncio.Lock()
        self._logbook = Logbook(config, roads, places, edit, self._working)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/{name:([a-z_]+[.][a-z]+)?}", self._file),
            web.get("/api/info", self._info),
            web.get("/api/events", self._events),
            web.get(r"/api/roads/{level:[0-3]}/{row:-?\d{1,5}}/{column:-?\d{1,5}}", self._tile),
            web.post("/api/start", self._start),
            *self._logbook.routes(),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        path = FILES / (request.match_info["name"] or "index.html")
        if not path.is_file():
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8")

    async def _info(self, _: web.Request) -> web.Response:
        places = [{"name": name, "lat": each.lat, "lon": each.lon} for name, each in self._places.items()]
        levels = [{"side": side, "grid": grid} for side, _, grid in LEVELS]
        vehicle, bounds = self._config.vehicle, self._roads.describe()["bounds"]
        return web.json_response({"vehicle": vehicle, "bounds": bounds, "places": places, "levels": levels})

    async def _events(self, request: web.Request) -> web.StreamResponse:
        if self._hub.viewers >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"Over {MAX_VIEWERS} pages are open; close one.")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        with suppress(ConnectionError, TimeoutError):
            await response.prepare(request)
            async with aclosing(self._hub.events()) as events:
                async for event in events:
                    async with asyncio.timeout(STALLED_S):
                        await response.write(event)
        if request.transport:
            request.transport.abort()
        return response

    async def _tile(self, request: web.Request) -> web.Response:
        async with self._working:
            body = await asyncio.to_thread(self._tiles.tile, *map(int, request.match_info.values()))
        return web.Response(body=body, content_type="application/json")

    async def _start(self, request: web.Request) -> web.Response:
        await self._set_start(await json_body(request))
        return web.Response(status=204)


@web.middleware
async def _explaining(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except PathingError as error:
        failure = web.HTTPServiceUnavailable if isinstance(error, StoreError) else web.HTTPBadRequest
        raise failure(text=str(error)) from error


@asynccontextmanager
async def serving_page(config: Config, site: Site) -> AsyncIterator[None]:
    host, port = config.web.host, config.web.port
    # It logs every malformed request with a traceback.
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
    app = web.Application(middlewares=[guard(config.web), _explaining], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(site.routes())
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise PathingError(
                f"the page cannot listen on {host}:{port}; change web.port or web.host"
            ) from error
        logger.info("the map page is at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
        yield
    finally:
        await runner.cleanup()
