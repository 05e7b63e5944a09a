"""What subscribers get: the schemas, Home Assistant, OwnTracks, the examples, and several cars."""

import asyncio
import json
import math
import re
import subprocess
import sys
from collections import Counter
from unittest.mock import Mock

import jinja2
import pytest
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from brokers import everything, heard_so_far, next_on, retained, run, serving, subscriber
from pathing import Start
from pathingd.base.clock import Clock, SteppedClock
from pathingd.base.errors import UsageError
from pathingd.config import Place
from pathingd.mqtt.embedded import free_port
from pathingd.mqtt.feed import Feed
from pathingd.mqtt.home_assistant import discovery_topic
from pathingd.service.commands import parse_start
from pathingd.service.service import serve
from support import REPOSITORY

SCHEMAS = {path.name: json.loads(path.read_text()) for path in (REPOSITORY / "docs/schemas").iterdir()}
REGISTRY = Registry().with_resources((name, Resource.from_contents(each)) for name, each in SCHEMAS.items())
BOTH = {"home_assistant": True, "owntracks": True}


@pytest.fixture
def port(mosquitto, trip_file):
    trip_file.write_text(
        "".join(trip_file.read_text().splitlines(keepends=True)[:120]) + "118,0,,\n119,0,,\n"
    )
    mosquitto(port := free_port(), "allow_anonymous true\nmax_queued_messages 0")
    return port


def test_every_topic_has_a_schema_that_its_messages_fit_and_that_names_every_field(
    replay, port, trip, tmp_path
):
    (broken_off := tmp_path / "short.csv").write_text("time_s,speed_kmh\n0,30\n5,30\n")
    config = replay(port, mqtt=BOTH, places={"home": {"lat": trip.start().lat, "lon": trip.start().lon}})

    async def scenario():
        heard, _ = await everything(port, config)
        async with subscriber(port) as client, serving(replay(port, adapter={"url": "absent"}, places={})):
            while (await anext(client.messages)).payload != b"online":
                pass
            await client.publish("pathing/car/set/start", json.dumps(command := {"place": "home"}))
            heard += [("a/set_start", command), ("a/reply", await next_on(client, "reply"))]
        async with subscriber(port) as client:
            config_far = replay(port, state_dir="far", adapter={"url": f"replay:{broken_off}"})
            await serve(config_far, Clock(), asyncio.Event())
            async with serving(replay(port, state_dir="far", adapter={"url": "absent"})):
                fix = {"lat": trip.fixes[90].lat, "lon": trip.fixes[90].lon, "accuracy_m": 10}
                await next_on(client, "trip")
                while (await anext(client.messages)).payload != b"online":
                    pass
                await client.publish("pathing/car/set/fix", json.dumps(fix))
                return [*heard, ("a/set_fix", fix), ("a/revision", await next_on(client, "revision"))]

    used = set()
    for topic, payload in run(scenario()):
        name = (
            "owntracks"
            if topic.startswith("owntracks/")
            else topic.rpartition("/")[2].replace("track", "position")
        )
        if topic != discovery_topic("car"):
            used.add(f"{name}.json")
            schema = SCHEMAS[f"{name}.json"] | {"unevaluatedProperties": name == "revision"}

            Draft202012Validator(schema, registry=REGISTRY).validate(payload)
    assert used == set(SCHEMAS)


def test_home_assistant_gets_one_device_whose_templates_read_real_messages(replay, port):
    heard, kept = run(
        everything(port, replay(port, mqtt=BOTH, vehicle="Zoë's car", trips={"odometer_km": 81_000}))
    )
    [topic] = [each for each in kept if each.startswith("homeassistant/")]
    assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
    device, origin, components = kept[topic].values()
    assert (device["name"], len(device["identifiers"]), origin["name"]) == ("Zoë's car", 1, "elastic-pathing")
    assert len({each["unique_id"] for each in components.values()}) == len(components)
    tracker = components.pop("tracker")
    assert (tracker["platform"], {"state_topic", "availability_topic"} & set(tracker)) == (
        "device_tracker",
        set(),
    )
    button = components.pop("home")
    assert (button["platform"], button["command_topic"]) == ("button", "pathing/Zoë's car/set/start")
    assert parse_start(button["payload_press"].encode(), {"Home": Place(lat=1, lon=2)}) == Start(1, 2)
    place, position = kept[tracker["json_attributes_topic"]], kept["pathing/Zoë's car/position"]
    good = [each for topic, each in heard if topic.endswith("/position") and each["confidence"] >= 0.7][-1]
    assert [place[key] for key in ("latitude", "longitude", "radius_m", "held")] == [
        *(good["lat"], good["lon"]),
        *(position["radius_m"], position["confidence"] < 0.7),
    ]
    erased = json.loads(jinja2.Template(tracker["json_attributes_template"]).render(value=""))
    assert (erased["latitude"], erased["longitude"]) == (None, None)
    shown = {
        key: jinja2.Template(each["value_template"]).render(value_json=kept[each["state_topic"]])
        for key, each in components.items()
    }
    cleared = {
        jinja2.Template(each["value_template"]).render()
        for key, each in components.items()
        if not each["state_topic"].endswith("/health")
    }
    assert cleared == {"None"}
    assert shown == {
        "speed_kmh": "0",
        "distance_km": str(round(position["distance_m"] / 1000, 2)),
        "confidence": str(int(position["confidence"] * 100)),
        "road": position["road"],
        "place": "away",
        "adapter": "connected",
        "voltage_v": str(kept["pathing/Zoë's car/health"]["voltage_v"] + 0.0),
        "odometer_km": str(round(81_000 + position["distance_m"] / 1000, 1)),
    }
    assert (
        kept["owntracks/pathing/Zoë's car"]["acc"] == place["gps_accuracy"] == min(position["radius_m"], 100)
    )


def test_discovery_is_repeated_when_home_assistant_restarts_and_removed_when_turned_off(replay, port):
    async def next_discovery(client):
        return await anext(
            each.payload async for each in client.messages if each.topic.value == discovery_topic("car")
        )

    async def scenario():
        await everything(port, replay(port))
        async with subscriber(port) as client:
            async with serving(replay(port, adapter={"url": "absent"}, mqtt=BOTH)):
                first = await next_discovery(client)
                await next_on(client, "home_assistant")
                await heard_so_far(client)
                await client.publish("homeassistant/status", "online")
                assert await next_discovery(client) == first
                assert (await next_on(client, "home_assistant"))["tracking_state"] == "parked"
            async with serving(replay(port, adapter={"url": "absent"})):
                assert await next_discovery(client) == b""
        return await retained(port)

    assert not [topic for topic in run(scenario()) if "assistant" in topic]


def test_two_cars_on_one_broker_do_not_interfere(replay, port):
    async def scenario():
        configs = [replay(port, vehicle=name, state_dir=name, mqtt=BOTH) for name in ("a b", "a_b")]
        return (await asyncio.gather(*(everything(port, config) for config in configs)))[0][
            0
        ], await retained(port)

    heard, kept = run(scenario())
    for name in ("a b", "a_b"):
        assert [text for topic, text in heard if topic == f"pathing/{name}/status"] in (
            ["online", "offline"],
            ["online"],
        )
        assert kept[f"pathing/{name}/position"]["state"] == "parked"
    assert sum(topic.startswith("homeassistant/") for topic in kept) == 2


@pytest.mark.parametrize("name", ["a/b", "+", "#", "", "a\0", "a\nb", "x" * 65])
def test_a_name_cannot_break_out_of_its_topic(replay, name):
    for keys in ({"vehicle": name}, {"mqtt": {"owntracks_user": name}}):
        with pytest.raises(UsageError):
            replay(1, **keys)


def test_a_metered_link_gets_fewer_messages_but_every_stop_and_trip(replay, port):
    heard, kept = run(everything(port, replay(port, mqtt={"period_s": 30, "paths": False})))
    counts = Counter(topic.rpartition("/")[2] for topic, _ in heard)
    assert (counts["route"], counts["candidates"], counts["trip"], counts["position"] < 20) == (0, 0, 2, True)
    assert kept["pathing/car/position"]["state"] == "parked"


def test_the_examples(replay, port, town_file, trip_file):
    _, kept = run(everything(port, replay(port)))
    command = [sys.executable, REPOSITORY / "examples/subscriber.py", "127.0.0.1", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        line = listener.stdout.readline()
        listener.kill()
    assert line.startswith(f"car: {kept['pathing/car/position']['lat']}, ")
    output = subprocess.check_output(
        [sys.executable, REPOSITORY / "examples/library.py", trip_file, town_file], text=True
    )
    assert re.match(r"30\.\d+, -39\.\d+ on \w+ \w+, within \d+ m\n[1-5] candidates, [1-9]", output)


def test_zone_programs_get_only_good_positions_and_never_keep_a_car_home_that_has_left(replay, tmp_path):
    home = {"lat": 30.0, "lon": -40.0}
    clock, publisher = SteppedClock(math.inf), Mock(aliases={}, unwanted=set())
    feed = Feed(config := replay(1, mqtt=BOTH, places={"home": home}), publisher, clock, config.places)

    def told(north_m, confidence):
        clock._now_s += 20
        position = {
            "lat": 30 + north_m / 111_195,
            "lon": -40.0,
            "distance_m": north_m,
            "confidence": confidence,
        }
        position |= {
            "radius_m": 60 if confidence > 0.9 else 4000,
            "state": "tracking",
            "speed_kmh": 30,
            "trip": "a",
        }
        publisher.reset_mock()
        feed.publish("position", position | {"road": None, "heading_deg": 0, "time": "2030-01-01T00:00:00Z"})
        state = publisher.send_latest.call_args.args[1]
        accuracies = [call.args[1]["acc"] for call in publisher.send_surely.call_args_list]
        return (
            state["latitude"] and round((state["latitude"] - 30) * 111_195),
            state["gps_accuracy"],
            state["held"],
            accuracies,
        )

    assert [told(*each) for each in ((0, 0.95), (200, 0.5), (600, 0.4), (900, 0.8), (2000, 0.1))] == [
        (0, 60, False, [60]),
        (0, 60, True, []),
        (None, 0, True, []),
        (900, 100, False, [100]),
        (900, 100, True, []),
    ]


def test_owntracks_gets_what_was_driven_during_an_outage(replay, port):
    run(serve(replay(free_port(), mqtt=BOTH), Clock(), asyncio.Event()))
    heard, kept = run(everything(port, replay(port, mqtt=BOTH)))
    locations = [payload for topic, payload in heard if topic.startswith("owntracks/")]
    first = [each for each in locations if each["trip"] == locations[1]["trip"]]  # after the configured start
    assert (len({each["lat"] for each in first}) > 4, kept["owntracks/pathing/car"]) == (True, locations[-1])
