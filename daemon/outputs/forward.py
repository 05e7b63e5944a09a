"""Sends the outbox's track to a server such as Traccar or Dawarich, in order, whenever that can be reached."""

import asyncio
import json
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from typing import Any

import aiohttp
from yarl import URL

from pathing.base import KMH_PER_KNOT

from ..base.clock import Clock
from ..base.messages import Message, present_speed_kmh
from ..base.user_agent import USER_AGENT
from ..config import Config
from ..mqtt import owntracks
from ..mqtt.outbox import FORWARD, Outbox
from ..mqtt.zones import is_good
from ..store.records import Queued

TIMEOUT_S, RETRY_S, RETRY_REFUSED_S = 10.0, 5.0, 60.0
# These statuses may mean that only this one point was refused.
BAD_POINT = (400, 422)
PAGE_BYTES = 512
UNDATED = (
    "the track waits to be forwarded until the clock is set; give the Pi a time server or a hardware clock"
)


class RefusedError(Exception):
    """The server answered, but did not take the point."""

    def __init__(self, advice: str, status: int) -> None:
        super().__init__(advice)
        self.status = status


def osmand_query(position: Message, device: str) -> dict[str, str]:
    """Returns the OsmAnd query. Traccar reads the speed as knots, and keeps unknown names as attributes."""
    query = {
        "id": device,
        "timestamp": int(datetime.fromisoformat(position["time"]).timestamp()),
        "lat": f"{position['lat']:.6f}",
        "lon": f"{position['lon']:.6f}",
        "speed": round(present_speed_kmh(position) / KMH_PER_KNOT, 2),
        "bearing": position["heading_deg"],
        "accuracy": max(position["radius_m"], 1),
        "valid": json.dumps(is_good(position)),
        "confidence": position["confidence"],
    }
    return {name: str(value) for name, value in query.items()}


def owntracks_body(position: Message, user: str, device: str) -> Message:
    """Returns the OwnTracks body. Without `topic`, Dawarich would read the speed as metres a second."""
    whole = {"acc": max(position["radius_m"], 1), "topic": owntracks.location_topic(user, device)}
    return owntracks.location_message(position, device) | whole


def _advice(status: int) -> str:
    if status in (401, 403):
        return "check the key or the login in forward.url"
    if status in BAD_POINT:
        return "check forward.format, and that the server knows this device"
    is_temporary = status == 429 or status >= 500
    return "it is tried again" if is_temporary else "check the port and the path of forward.url"


class Forwarder:
    """Posts the track once `is_dated` says its times are final. `problem` omits the URL, which may hold a key."""

    def __init__(self, config: Config, outbox: Outbox, clock: Clock, is_dated: Callable[[], bool]) -> None:
        self.problem: str | None = None
        self._outbox, self._clock, self._is_dated = outbox, clock, is_dated
        self._url, self._format = URL(config.forward.url or ""), config.forward.format
        self._user, self._device = config.mqtt.owntracks_user, config.forward.device_id or config.vehicle
        self._server = f"the server at {self._url.host}:{self._url.port}"
        self._has_news, self._is_idle = asyncio.Event(), asyncio.Event()

    def take(self, position: Message) -> None:
        """Queues a position. OwnTracks cannot mark a point as doubtful, so it gets only confident ones."""
        if is_good(position) or self._format == "osmand":
            self._outbox.add(FORWARD, position)
            if not self.problem:
                self._is_idle.clear()
            self._has_news.set()

    async def caught_up(self) -> None:
        """Waits until the queue is empty or sending has failed."""
        await self._is_idle.wait()

    async def run(self) -> None:
        headers, timeout = {"User-Agent": USER_AGENT}, aiohttp.ClientTimeout(TIMEOUT_S)
        async with aiohttp.ClientSession(headers=headers, timeout=timeout) as session:
            while True:
                self._has_news.clear()
                pause_s = await self._send_waiting(session)
                self._is_idle.set()
                await (self._clock.sleep(pause_s) if pause_s else self._has_news.wait())

    async def _send_waiting(self, session: aiohttp.ClientSession) -> float:
        """Sends the queued points. Returns how long to pause after a failure, and otherwise 0."""
        try:
            while points := list(islice(self._outbox.waiting({FORWARD}), 2)):
                if not self._is_dated():
                    self.problem = UNDATED
                    return RETRY_S
                await self._send_first(session, points)
                self.problem = None
        except RefusedError as error:
            self.problem = f"{self._server} does not take the track (status {error.status}); {error}"
            return RETRY_REFUSED_S
        except aiohttp.ClientSSLError:
            self.problem = (
                f"no trusted connection to {self._server}; check its certificate, and the Pi's clock"
            )
            return RETRY_S
        except (aiohttp.ClientError, OSError):
            self.problem = f"cannot reach {self._server}; the track waits until there is a network"
            return RETRY_S
        self.problem = None
        return 0

    async def _send_first(self, session: aiohttp.ClientSession, points: list[Queued]) -> None:
        """Sends a point. If refused, it is dropped only once the next is taken: an unknown device is refused too."""
        try:
            await self._send(session, points[0])
        except RefusedError as error:
            if error.status not in BAD_POINT or len(points) == 1:
                raise
            await self._send(session, points[1])
            self._outbox.remove(points[0])

    def _request(self, position: Message) -> dict[str, Any]:
        if self._format == "osmand":
            url = self._url.with_query(osmand_query(position, self._device))
            return {"url": url.update_query(self._url.query)}
        return {"url": self._url, "json": owntracks_body(position, self._user, self._device)}

    async def _send(self, session: aiohttp.ClientSession, point: Queued) -> None:
        request = self._request(json.loads(point.payload))
        # A hotspot's login page may answer in the server's place, and must not swallow the track.
        async with session.post(**request, allow_redirects=False) as response:
            if not 200 <= response.status < 300:
                raise RefusedError(_advice(response.status), response.status)
            head = (await response.content.read(PAGE_BYTES)).lower()
            if b"html" in head and head.lstrip()[:1] == b"<":
                advice = "a web page answers; check the port and the path of forward.url"
                raise RefusedError(advice, response.status)
        self._outbox.remove(point)
