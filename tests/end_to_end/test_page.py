"""The map page: its guards over HTTP, and the page itself in Chromium."""

import asyncio
import json
import re
import socket

import aiohttp
import pytest
from commutes import PASSES, commuted, commutes
from playwright.async_api import async_playwright, expect

from brokers import everything, run, serving, until
from pathing import Start, build_map
from pathing.vehicle import UnfollowedTrip
from pathingd.base.errors import UsageError
from pathingd.mqtt.embedded import free_port
from pathingd.web.hub import Hub
from rigs import config_for, powered
from support import FORK_NODES, FORK_START, FORK_WAYS, at, compiled, system_program
from virtual_time import run_virtually

TOKEN = "0123456789abcdef"
MARKUP = "<img src=x onerror=alert(1)>"
QUIET = [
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
    edits = [
        ("POST", "/api/edit", {"json": {"do": "forget", "everything": True}}),
        ("GET", "/api/trips.csv", {}),
    ]
    assert set(
        statuses(
            config, [(*act, more | {"headers": each}) for each in foreign for *act, more in acts + edits]
        )
    ) == {403}
    own = [
        *acts[::2],
        ("POST", "/api/start", {"data": json.dumps(start)}),
        ("POST", "/api/start", {"json": {"lat": 1, "lon": 1}}),
        ("POST", "/api/start", {"json": "x" * 9999}),
        ("GET", "/..%2Fserver.py", {}),
        ("POST", "/api/edit", {"data": json.dumps(edits[0][2]["json"])}),
        ("POST", "/api/edit", {"json": {"do": "annotate", "trip": "none", "note": "x"}}),
        ("GET", "/api/trips/abc.gpx", {}),
    ]
    assert statuses(config, own) == [200, 204, 415, 400, 413, 404, 415, 400, 404]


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


def in_chromium(scenario, size, scheme):
    """No script may fail or open a dialog, and no request may leave this machine."""
    chromium, surprises = system_program("chromium"), []

    async def in_browser():
        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
            page = await browser.new_page(
                viewport={"width": size[0], "height": size[1]}, color_scheme=scheme, locale="de-DE"
            )
            page.on("pageerror", lambda error: surprises.append(error))
            page.on("dialog", lambda dialog: surprises.append(dialog))
            page.on(
                "request",
                lambda request: request.url.startswith("http://127.0.0.1") or surprises.append(request),
            )
            await scenario(page)

    asyncio.run(asyncio.wait_for(in_browser(), 150))
    assert surprises == []


@pytest.mark.parametrize(
    ("size", "scheme"), [((390, 800), "light"), ((800, 480), "dark")], ids=["phone", "dashboard"]
)
def test_the_page_in_chromium(tmp_path, town_file, trip, trip_file, mosquitto, size, scheme):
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
            # The page was opened after the drive, and has all of its speeds.
            await expect(page.locator("#trace")).to_have_attribute("data-seconds", re.compile("8[0-3]"))
            await page.click("#units")
            await shows("distance", "mi")

            await page.click("#trips")
            await page.click("#trip-list button")
            await shows("state", "past trip")
            await page.click("#live")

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

    in_chromium(scenario, size, scheme)


def test_the_logbook_and_the_places_in_chromium(tmp_path):
    compiled(tmp_path, FORK_NODES, FORK_WAYS)
    web, mqtt = {"enabled": True, "port": free_port()}, {"url": f"mqtt://127.0.0.1:{free_port()}"}
    config = config_for(tmp_path, tmp_path / "small.map", web=web, mqtt=mqtt, habits={"learn": False})

    async def three_days():
        async with powered(config) as car:
            for _ in range(3):
                car.journey.vehicle.take(UnfollowedTrip(FORK_START))
                await car.drive([0, 20, 40, *[50] * 40, 30, 10, 0])
                await car.switch_off()
                car.journey.set_start(Start(*at(0, 600)), car.now_s)
                await car.reviewer.review()

    run_virtually(three_days())

    async def scenario(page):
        async def shows(name, text):
            await expect(page.locator(name).first).to_contain_text(text, timeout=30_000)

        async def downloaded(link):
            async with page.expect_download() as download:
                await page.click(link)
            return (await (await download.value).path()).read_text("utf-8-sig")

        async with serving(config):
            await page.goto(await listening(config.web.port))
            await shows("#state", "parked")
            await page.click("#places")
            await page.click("text=Name it")
            await page.fill("#confirm-name", MARKUP)
            await page.click("#confirm-yes")
            await shows("#detail", f"At {MARKUP}")

            await page.click("#map", position={"x": 100, "y": 60})
            await page.click("#confirm-other")
            await page.fill("#confirm-name", MARKUP)
            await page.click("#confirm-yes")
            await shows("#confirm-text", "choose another name")
            await page.fill("#confirm-name", "Gym")
            await page.press("#confirm-name", "Enter")
            await expect(page.locator("#confirm")).to_be_hidden()

            await page.click("#trips")
            await page.click(".trip >> nth=1")
            await shows("#road", f"→ {MARKUP}")
            await page.click("#tag-business")
            await page.fill("#note", f"={MARKUP}")
            await page.press("#note", "Enter")
            await page.click("#correct")
            await expect(page.locator("#confirm-yes")).to_be_disabled()
            await page.select_option("#confirm-place", "Gym")
            await page.click("#confirm-yes")
            await shows("#road", "→ Gym")
            await shows("#detail", "End corrected by you")
            assert "<trkpt" in await downloaded("#export-gpx")

            await page.click("#trips")
            await shows(".trip >> nth=1", f"business={MARKUP}")
            await shows("#totals", re.compile(r"Trips3.*Business\d+ m"))
            assert f",business,'={MARKUP},yes," in await downloaded("#spreadsheet")
            await page.click(".trip >> nth=0")
            await page.click("#delete")
            await page.click("#confirm-yes")
            await shows("#road", "No position")

            await page.click("#places")
            await page.click(".place:has-text('Gym') >> text=Remove")
            await page.click("#confirm-yes")
            await expect(page.locator("#confirm")).to_be_hidden()
            await page.click("#trips")
            await expect(page.locator(".trip")).to_have_count(2)
            await expect(page.locator("#trip-list")).not_to_contain_text("Gym")
        assert await page.locator("img").count() == 0

    in_chromium(scenario, (390, 800), "light")


def test_the_logbook_asks_and_shows_what_the_answer_settled(tmp_path, town, town_file):
    logs = commutes(town)
    work = {"lat": logs[0].fixes[-1].lat, "lon": logs[0].fixes[-1].lon}
    web, mqtt = {"enabled": True, "port": free_port()}, {"url": f"mqtt://127.0.0.1:{free_port()}"}
    commuted(config_for(tmp_path, town_file), logs)
    config = config_for(tmp_path, town_file, web=web, mqtt=mqtt, places={"work": work})

    async def scenario(page):
        async def shows(name, text):
            await expect(page.locator(name).first).to_contain_text(text, timeout=60_000)

        async with serving(config):
            await page.goto(await listening(config.web.port))
            await shows("#state", re.compile("parked|uncertain"))
            await page.click("#trips")
            await shows("#question", f"{PASSES} trips went this way. Where does it end?")
            await page.click("#question-answer")
            await page.select_option("#confirm-place", "work")
            await page.click("#confirm-yes")
            await shows("#question", f"Your last correction settled {PASSES} trips.")
            await expect(page.locator(".trip", has_text=re.compile(r"→ work(?!\?)"))).to_have_count(PASSES)
            await page.click(".trip >> nth=0")
            await page.click("#undo")
            await page.click("#confirm-yes")
            await expect(page.locator("#undo")).to_be_hidden()

    in_chromium(scenario, (390, 800), "light")
