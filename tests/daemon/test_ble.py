"""Unmodified bleak against a stand-in BlueZ."""

import asyncio
import math

import pytest

from fake_bluez import MAC, bluez_with
from pathingd.base.clock import SteppedClock
from pathingd.obd.scan import nearby_adapters
from rigs import adapter_at, first_problem, first_speeds, simulator_for, speed_log

NOTIFY, WRITE, QUICK_WRITE = ["notify"], ["write"], ["write-without-response"]
CLONE = ("fff0", {"fff1": NOTIFY, "fff2": WRITE + QUICK_WRITE})
UNKNOWN = ("abf0", {"abf1": WRITE, "abf2": NOTIFY, "abf3": WRITE})


def with_bluez(profile, scenario, is_connected=False, **keys):
    async def run():
        clock = SteppedClock(math.inf)
        async with bluez_with(simulator_for(speed_log([50] * 999), clock), *profile, is_connected) as bluez:
            return await scenario(adapter_at(f"ble://{MAC.lower()}", clock, **keys), bluez)

    return asyncio.run(asyncio.wait_for(run(), 60))


async def three_speeds(adapter, bluez):
    return await first_speeds(adapter, 3), bluez.is_connected


@pytest.mark.parametrize(
    "profile",
    [
        CLONE,
        ("fff0", {"fff1": QUICK_WRITE, "fff2": NOTIFY}),
        ("fff0", {"fff1": NOTIFY + WRITE, "fff2": WRITE}),
        ("ffe0", {"ffe1": NOTIFY + QUICK_WRITE}),
        ("18f0", {"2af0": ["indicate"], "2af1": WRITE}),
        ("e7810a71-73ae-499d-8c15-faa9aef0c3f2", {"bef8d6c9-9c21-4c9e-b632-bd58c1009f9f": NOTIFY + WRITE}),
    ],
)
def test_each_profile_gives_speeds_and_is_left_disconnected(bus, profile):
    assert with_bluez(profile, three_speeds) == ([50] * 3, False)


def test_an_unknown_profile_lists_what_it_offers_and_takes_overrides(bus):
    problem = with_bluez(UNKNOWN, lambda adapter, _: first_problem(adapter))
    assert ("adapter.ble_notify" in problem, "0000abf2" in problem) == (True, True)
    assert with_bluez(UNKNOWN, three_speeds, ble_notify="ABF2", ble_write="abf3")[0] == [50] * 3


def test_a_device_left_connected_by_a_crash(bus):
    assert with_bluez(CLONE, three_speeds, is_connected=True)[0] == [50] * 3


def test_it_reconnects_after_the_link_is_lost(bus):
    async def scenario(adapter, bluez):
        states = []
        async for sample in adapter.samples():
            states.append((adapter.state, sample.speed_kmh))
            if len(states) == 3:
                bluez.set_connected(False)
            if len(states) == 10:
                return states

    states = with_bluez(CLONE, scenario)
    assert (("connecting", None) in states, states[-1]) == (True, ("connected", 50))


def test_a_scan_lists_it_as_a_url(bus):
    lines = map(str, with_bluez(CLONE, lambda *_: nearby_adapters(0.3))[0])
    assert f"ble://{MAC}  OBDII (-55 dBm, has an adapter's profile)" in lines


def test_without_a_system_bus_it_says_what_to_start(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    assert "systemctl start bluetooth" in asyncio.run(
        first_problem(adapter_at(f"ble://{MAC}", SteppedClock(1)))
    )


def test_a_connection_that_bleak_made_at_its_second_try_is_kept(bus):
    async def scenario(adapter, bluez):
        bluez.aborts = 1
        return await first_problem(adapter), bluez.aborts

    assert with_bluez(CLONE, scenario) == (None, 0)
