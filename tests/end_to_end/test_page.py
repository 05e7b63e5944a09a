"""The map page: its guards over HTTP, and the page itself in Chromium."""

import asyncio
import json
import re
import socket

import aiohttp
import pytest
from playwright.async_api import async_playwright, expect

from brokers import everything, run, serving, until
from pathing import build_map
from pathingd.errors import UsageError
from pathingd.mqtt.embedded import free_port
from pathingd.web.hub import Hub
from rigs import config_for
from support import system_program

TOKEN = "0123456789abcdef"
MARKUP = "<img src=x onerror=alert(1)>"
QUIET = [
    "--no-sandbox",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


async def listening(port):
    def is_open():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    await until(is_open)
    return f"http://127.0.0.1:{port}"


@pytest.fixture
def parked(replay):
    def config(**web):
        return replay(
            free_port(), adapter={"url": "absent"}, web={"enabled": True, "port": free_port()} | web
        )

    return config


def statuses(config, requests):
    async def scenario():
        async with serving(config), aiohttp.ClientSession(await listening(config.web.port)) as session:
            found = []
            for method, path, options in requests:
                async with session.request(method, path, **options) as response:
                    found.append(response.status)
                    assert "Access-Control-Allow-Origin" not in response.headers
            return found

    return run(scenario())


def test_other_origins_and_host_names_can_neither_read_nor_set(parked, trip):
    config, start = parked(), {"lat": trip.start().lat, "lon": trip.start().lon}
    foreign = [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{config.web.port + 1}"},
        {"Sec-Fetch-Site": "same-site"},
    ]
    acts = [("GET", "/api/events", {}), ("GET", "/api/trips", {}), ("POST", "/api/start", {"json": start})]
    assert set(
        statuses(config, [(*act, more | {"headers": each}) for each in foreign for *act, more in acts])
    ) == {403}
    own = [
        *acts[::2],
        ("POST", "/api/start", {"data": json.dumps(start)}),
        ("POST", "/api/start", {"json": {"lat": 1, "lon": 1}}),
        ("POST", "/api/start", {"json": "x" * 9999}),
        ("GET", "/..%2Fserver.py", {}),
    ]
    assert statuses(config, own) == [200, 204, 415, 400, 413, 404]


def test_any_other_address_needs_a_token_and_a_token_is_checked(parked, tmp_path):
    with pytest.raises(UsageError, match=r"web\.token_file"):
        parked(host="0.0.0.0")
    (tmp_path / "token").write_text(TOKEN + "\n")
    requests = [
        ("GET", "/api/info", {}),
        ("GET", "/?token=wrong", {}),
        ("GET", "/api/info", {"headers": {"Authorization": "Bearer wröng"}}),
        ("GET", "/api/info", {"headers": {"Authorization": f"Bearer {TOKEN}"}}),
        ("GET", f"/?token={TOKEN}", {}),
    ]
    assert statuses(parked(token_file="token"), requests) == [401, 401, 401, 200, 200]


def test_a_slow_page_is_owed_only_the_latest():
    async def scenario():
        events = (hub := Hub()).events()
        await anext(events)
        for number in range(10_000):
            hub.publish("position", number)
        event = await anext(events)
        await events.aclose()
        return event, hub.viewers

    assert run(scenario()) == (b'data: {"position": 9999}\n\n', 0)


@pytest.mark.parametrize(
    ("size", "scheme"), [((390, 800), "light"), ((800, 480), "dark")], ids=["phone", "dashboard"]
)
def test_the_page_in_chromium(tmp_path, town_file, trip, trip_file, mosquitto, size, scheme):
    chromium = system_program("chromium")
    source = (
        town_file.with_suffix(".osm")
        .read_text()
        .replace('k="name" v="', 'k="name" v="' + MARKUP.replace("<", "&lt;"))
    )
    (tmp_path / "town.osm").write_text(source)
    build_map(tmp_path / "town.osm", tmp_path / "town.map")
    (tmp_path / "token").write_text(TOKEN)
    braking = "".join(f"{78 + second},{speed},,\n" for second, speed in enumerate([37, 24, 11, 0, 0]))
    trip_file.write_text("".join(trip_file.read_text().splitlines(keepends=True)[:80]) + braking)
    (tmp_path / "blind.csv").write_text("time_s,speed_kmh\n0,80\n1,80\n2,80\n3000,0\n")
    mosquitto(broker := free_port())
    web = {"enabled": True, "port": free_port(), "token_file": "token"}

    def config(url, rate=1):
        places = {MARKUP: {"lat": trip.start().lat, "lon": trip.start().lon}}
        keys = {"adapter": {"url": url, "replay_rate": rate}, "mqtt": {"url": f"mqtt://127.0.0.1:{broker}"}}
        return config_for(
            tmp_path,
            tmp_path / "town.map",
            trip.start(),
            web=web,
            places=places,
            habits={"learn": False},
            **keys,
        )

    async def scenario(page):
        async def shows(name, text):
            await expect(page.locator(f"#{name}")).to_contain_text(text, timeout=30_000)

        await everything(broker, config(f"replay:{trip_file}", float("inf")))
        async with serving(config("absent")):
            await page.goto(f"{await listening(web['port'])}/?token={TOKEN}")
            await shows("road", MARKUP)
            await shows("adapter", "not found")
            await expect(page.locator("#roads")).to_have_attribute("data-tiles", re.compile("[1-9]"))
            assert (TOKEN in page.url, await page.get_attribute("html", "data-theme")) == (False, scheme)
            assert await page.evaluate("document.documentElement.scrollWidth") <= size[0]
            await page.click("#units")
            await shows("distance", "mi")

            await page.click("#trips")
            await page.click("#trip-list button")
            await shows("state", "past trip")
            await page.click("#trips")

            scale = await page.inner_text("#scale")
            await page.click("#zoom-in", click_count=3)
            await expect(page.locator("#scale")).not_to_have_text(scale)
            await page.drag_and_drop(
                "#map", "#map", source_position={"x": 90, "y": 200}, target_position={"x": 190, "y": 250}
            )
            await expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
            await page.click("#map", position={"x": 150, "y": 150})
            await page.click("#confirm-yes")
            await shows("distance", "0 ft")
            await expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")
        await shows("banner", "No connection")
        async with serving(config("replay:blind.csv", 20)):
            await shows("banner", "Lost")
            await shows("road", "Position unknown")
            await expect(page.locator("#path-radius")).to_be_visible()
        assert await page.locator("img").count() == 0

    async def in_browser():
        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
            page = await browser.new_page(
                viewport={"width": size[0], "height": size[1]}, color_scheme=scheme, locale="de-DE"
            )
            surprises = []
            page.on("pageerror", lambda error: surprises.append(error))
            page.on("dialog", lambda dialog: surprises.append(dialog))
            page.on(
                "request",
                lambda request: request.url.startswith("http://127.0.0.1") or surprises.append(request),
            )
            await scenario(page)
            return surprises

    assert asyncio.run(asyncio.wait_for(in_browser(), 150)) == []
