"""Places that name a Wi-Fi network, against a stand-in NetworkManager on a real D-Bus."""

import json
import logging

import pytest

from brokers import heard_so_far, next_on, run, serving, subscriber
from fake_network_manager import network_manager
from pathingd.base.clock import Clock
from pathingd.base.errors import UsageError
from pathingd.config import Place
from pathingd.devices.wifi import WifiWatcher
from pathingd.mqtt.embedded import free_port
from pathingd.setup.doctor import examine
from rigs import config_for
from support import error_m

NAME = " Caffè ☕"
HOME = {"lat": 30.0, "lon": -40.0, "wifi": NAME}


class Booted(Clock):
    def since_boot_s(self):
        return 1000.0


@pytest.mark.parametrize(
    ("networks", "is_joined", "mode", "ages_s"),
    [
        ({NAME: 990}, False, 2, [10, 10]),
        ({NAME: 900}, False, 2, [None, None]),
        ({NAME: -1}, False, 2, [None, None]),
        ({NAME: 500}, True, 2, [3, 20]),
        ({NAME: 999}, True, 3, [None, None]),
        ({NAME.strip(): 999, NAME.upper(): 999, "": 999}, False, 2, [None, None]),
    ],
    ids=["seen", "seen long ago", "never seen", "joined", "our own hotspot", "other names"],
)
def test_only_a_configured_network_that_is_in_reach_now_counts(bus, networks, is_joined, mode, ages_s):
    async def scenario():
        watcher = WifiWatcher({"home": Place(**HOME)}, Booted())
        async with network_manager() as manager:
            manager.networks = {b"\xff neighbour": 999} | {
                name.encode(): seen for name, seen in networks.items()
            }
            manager.joined, manager.mode = is_joined and NAME.encode(), mode
            found = [await watcher.look_once() for _ in ages_s]
        assert {call[0] for call in manager.asked} == {"Get"}
        assert {call[2] for call in manager.asked if call[1].endswith("AccessPoint/0")} == {"Ssid"}
        return [each and each.age_s for each in found], watcher.problem

    assert run(scenario()) == (ages_s, None)


def test_each_thing_that_is_missing_is_named_until_it_is_back(bus, monkeypatch):
    async def scenario():
        watcher, problems = WifiWatcher({"home": Place(**HOME)}, Booted()), []

        async def look():
            await watcher.look_once()
            problems.append(watcher.problem and watcher.problem.partition(";")[0])

        await look()
        async with network_manager() as manager:
            for manager.has_wifi in (False, True):
                await look()
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/absent")
        await look()
        return problems

    absent = "NetworkManager does not answer, so Wi-Fi cannot be used"
    assert run(scenario()) == [absent, "NetworkManager has no Wi-Fi device", None, absent]


def test_the_network_puts_the_car_at_its_place_and_its_name_goes_nowhere(
    bus, replay, mosquitto, trip, caplog
):
    mosquitto(port := free_port())
    end = trip.fixes[-1]
    config = replay(port, adapter={"url": "absent"}, places={"home": HOME | {"lat": end.lat, "lon": end.lon}})
    caplog.set_level(logging.INFO)

    async def scenario():
        async with network_manager() as manager, subscriber(port) as client, subscriber(port) as all_ears:
            manager.networks, manager.joined = {NAME.encode(): -1}, NAME.encode()
            async with serving(config, rate=20):
                await next_on(client, "position")  # the configured start
                position, arrival = await next_on(client, "position"), await next_on(all_ears, "place")
                findings = [each async for each in examine(config, Clock()) if each.part == "wifi"]
            return position, arrival, findings, await heard_so_far(client)

    position, arrival, [finding], heard = run(scenario())
    assert (error_m(position, end) < 1, position["state"], arrival["place"], finding.verdict) == (
        True,
        "parked",
        "home",
        "ok",
    )
    assert sum(topic.endswith("/position") for topic, _ in heard) <= 1
    assert "Caff" not in json.dumps(heard) + caplog.text + finding.text
    assert not any(b"Caff" in path.read_bytes() for path in config.state_dir.glob("*.*"))


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ({"a": HOME, "b": HOME}, "same wifi"),
        ({"a": HOME | {"wifi": "x" * 33}}, "32 bytes"),
        ({"a": HOME | {"wifi": 5}}, "quotation"),
    ],
)
def test_a_network_that_can_tell_no_place_is_refused(tmp_path, town_file, places, cause):
    with pytest.raises(UsageError, match=cause):
        config_for(tmp_path, town_file, places=places)
