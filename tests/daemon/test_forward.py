"""`[forward]` against a stand-in web server on loopback. The drives are simulated."""

import asyncio
import json
from contextlib import asynccontextmanager, closing
from datetime import datetime
from itertools import pairwise

import pytest
from aiohttp import web

from brokers import everything, run, until
from pathingd.base.clock import Clock
from pathingd.base.errors import UsageError
from pathingd.mqtt.embedded import free_port
from pathingd.mqtt.outbox import FORWARD, Outbox
from pathingd.outputs.forward import Forwarder
from pathingd.service.service import serve
from pathingd.store.database import Database
from pathingd.store.writer import StoreWriter

POSITION = {"time": "2030-06-01T12:00:00.700Z", "lat": -0.00001, "lon": 11.5, "heading_deg": 270, "trip": "a"}
POSITION |= {"speed_kmh": 92.6, "radius_m": 640, "confidence": 0.8, "state": "tracking"}


@pytest.fixture(autouse=True)
def short_trip(trip_file):
    trip_file.write_text(
        "".join(trip_file.read_text().splitlines(keepends=True)[:70]) + "68,20,,\n69,0,,\n70,0,,\n"
    )


@asynccontextmanager
async def server_on(port, answer=lambda _: web.Response()):
    """It gives the requests that it has taken, as (query, body, headers)."""
    taken = []

    async def handle(request):
        given = dict(request.query), json.loads(await request.read() or "null"), request.headers
        if (response := answer(given[0])).status == 200 and not response.body:
            taken.append(given)
        return response

    application = web.Application()
    application.router.add_post("/in", handle)
    await (runner := web.AppRunner(application)).setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    yield taken
    await runner.cleanup()


@asynccontextmanager
async def forwarding(replay, tmp_path, url, is_dated=lambda: True, **keys):
    outbox = Outbox(StoreWriter(tmp_path, 10))
    forwarder = Forwarder(replay(1, forward={"url": url} | keys), outbox, Clock(1000), is_dated)
    running = asyncio.create_task(forwarder.run())
    yield forwarder, outbox
    running.cancel()
    await asyncio.wait([running])


def sent(replay, tmp_path, url, *positions, **keys):
    async def scenario():
        async with (
            server_on(port := free_port()) as taken,
            forwarding(replay, tmp_path, url.format(port), **keys) as (forwarder, outbox),
        ):
            for position in positions:
                forwarder.take(position)
            await until(lambda: not outbox)
            return taken

    return run(scenario())


def test_the_osmand_form_field_by_field(replay, tmp_path):
    doubtful = POSITION | {"confidence": 0.4, "state": "parked", "speed_kmh": None}
    first, second = sent(
        replay, tmp_path, "http://127.0.0.1:{}/in?api_key=k", POSITION, doubtful, device_id="a&b c"
    )
    assert first[:2] == (
        {"id": "a&b c", "timestamp": "1906545600", "lat": "-0.000010", "lon": "11.500000", "speed": "50.0"}
        | {"bearing": "270", "accuracy": "640", "valid": "true", "confidence": "0.8", "api_key": "k"},
        None,
    )
    assert (second[0]["valid"], float(second[0]["speed"])) == ("false", 0)


def test_the_owntracks_form_field_by_field_and_without_doubtful_points(replay, tmp_path):
    url, doubtful = "http://me:p%40ss@127.0.0.1:{}/in?api_key=k", POSITION | {"confidence": 0.4}
    [(query, body, headers)] = sent(replay, tmp_path, url, doubtful, POSITION, format="owntracks")
    assert (query, headers["Authorization"], headers["Content-Type"]) == (
        {"api_key": "k"},
        "Basic bWU6cEBzcw==",
        "application/json",
    )
    assert body == {
        "_type": "location",
        "lat": -0.00001,
        "lon": 11.5,
        "tst": 1906545600,
        "vel": 93,
        "cog": 270,
    } | {"acc": 640, "radius_m": 640, "tid": "ca", "topic": "owntracks/pathing/car", "trip": "a"}


@pytest.mark.parametrize(
    ("response", "advice"),
    [
        ({"status": 400}, "knows this device"),
        ({"status": 401}, "the key"),
        ({"status": 503}, "tried again"),
        ({"status": 302, "headers": {"Location": "/login"}}, "the path"),
        ({"text": "<!DOCTYPE html><title>Hotspot</title>"}, "a web page answers"),
    ],
)
def test_nothing_is_lost_while_the_server_does_not_take_it(replay, tmp_path, response, advice):
    async def scenario():
        async with (
            server_on(port := free_port(), lambda _: web.Response(**response)) as taken,
            forwarding(replay, tmp_path, f"http://127.0.0.1:{port}/in?api_key=s3cret") as (forwarder, outbox),
        ):
            for heading_deg in range(3):
                forwarder.take(POSITION | {"heading_deg": heading_deg})
            await until(lambda: forwarder.problem)
            assert (advice in forwarder.problem, "s3cret" in forwarder.problem, len(outbox)) == (
                True,
                False,
                3,
            )
            response.clear()
            await until(lambda: not outbox and not forwarder.problem)
            return sorted(query["bearing"] for query, *_ in taken)

    assert run(scenario()) == ["0", "1", "2"]


def test_one_refused_point_blocks_no_other_and_none_goes_before_the_clock_is_set(replay, tmp_path):
    async def scenario():
        dated = []
        async with (
            server_on(
                port := free_port(),
                lambda query: web.Response(status=422 if query["bearing"] == "1" else 200),
            ) as taken,
            forwarding(replay, tmp_path, f"http://127.0.0.1:{port}/in", lambda: dated) as (forwarder, outbox),
        ):
            for heading_deg in range(4):
                forwarder.take(POSITION | {"heading_deg": heading_deg})
            await until(lambda: forwarder.problem)
            assert ("clock" in forwarder.problem, taken) == (True, [])
            dated.append(True)
            await until(lambda: not outbox)
            return [query["bearing"] for query, *_ in taken]

    assert run(scenario()) == ["0", "2", "3"]


def queued(config):
    with closing(Database.for_reading(config.state_dir)) as database:
        return [json.loads(each.payload) for each in database.outbox() if each.topic == FORWARD]


def test_a_day_with_no_network_is_delivered_in_order_on_return(replay, mosquitto):
    mosquitto(broker := free_port())
    config = replay(broker, forward={"url": f"http://127.0.0.1:{(port := free_port())}/in"})
    heard, _ = run(everything(broker, config))
    waiting = queued(config)
    assert (len(waiting) >= 8, waiting[-1]["state"]) == (True, "parked")
    assert not [topic for topic, _ in heard if FORWARD in topic]
    assert any(
        "cannot reach the server" in str(payload) for topic, payload in heard if topic.endswith("health")
    )

    async def at_home():
        async with server_on(port) as taken:
            await serve(config, Clock(100), asyncio.Event())
            return [query for query, *_ in taken]

    taken = run(at_home())
    assert [(float(each["lat"]), int(each["timestamp"])) for each in taken[: len(waiting)]] == [
        (each["lat"], int(datetime.fromisoformat(each["time"]).timestamp())) for each in waiting
    ]
    moving = [(one, later) for one, later in pairwise(waiting) if one["speed_kmh"]]
    assert (queued(config), max(later["t"] - one["t"] for one, later in moving) < 11) == ([], True)


def test_the_totals_mode_sends_nothing_and_drops_what_waited(replay):
    keys = {"forward": {"url": f"http://127.0.0.1:{(port := free_port())}/in"}}
    run(serve(config := replay(free_port(), **keys), Clock(100), asyncio.Event()))
    assert queued(config)

    async def scenario():
        async with server_on(port) as taken:
            await serve(replay(free_port(), privacy={"mode": "totals"}, **keys), Clock(100), asyncio.Event())
            return taken

    assert (run(scenario()), queued(config)) == ([], [])


@pytest.mark.parametrize(
    "url", ["server:5055?k=s3cret", "ftp://s3cret@server", "http://", "http://server:x/s3cret"]
)
def test_a_wrong_address_is_refused_without_being_repeated(replay, url):
    with pytest.raises(UsageError, match=r"forward\.url") as error:
        replay(1, forward={"url": url})
    assert "s3cret" not in str(error.value)
