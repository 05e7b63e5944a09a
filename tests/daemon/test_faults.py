"""The driver against every fault of the simulator, over TCP and in virtual time."""

import asyncio
import re
from contextlib import aclosing
from typing import NamedTuple

import numpy as np
import pytest

from pathingd.config.adapter_address import TcpPort
from pathingd.obd.finder import Method
from pathingd.obd.simulator.car import PROTOCOLS
from pathingd.obd.simulator.faults import FAULT_NAMES
from pathingd.obd.simulator.ports import on_tcp
from rigs import adapter_at, simulator_for, speed_log
from virtual_time import VirtualClock, run_virtually

# Close to what a careless decoder makes of a refusal (18), an RPM frame (26) and a cut frame (0),
# so that only the parser can keep those out. It changes every second, which shows a late reply.
SPEEDS = [9 + second % 5 for second in range(200)]
HARMLESS = {
    *("split", "stuck-echo", "no-echo", "no-headers", "no-checksum", "no-count", "two-ecus", "flat-voltage"),
    *("leftovers", "queued-prompts", "reset-junk", "nul", "status-text", "clone", "trickle", "quiet-search"),
    *("brand-name", "low-voltage", "not-available", "stays-awake"),
}


class Run(NamedTuple):
    readings: list  # (seconds into the drive, speed)
    commands: list  # (seconds into the drive, text)
    states: set
    problems: set
    missed_s: list


def run(
    speeds, until_s, *faults, protocol="can11", wake_at_s=None, method=None, adapter_protocol=None, **keys
):
    async def scenario():
        clock, result = VirtualClock(), Run([], [], set(), set(), [])
        simulator = simulator_for(speed_log(speeds), clock, *faults, protocol=protocol)
        car, answer = simulator.car, simulator.answer

        def overhear(data, write):
            result.commands.extend((car.elapsed_s(), text) for text in data.decode().split())
            return answer(data, write)

        simulator.answer = overhear
        async with on_tcp(simulator, TcpPort("127.0.0.1", 0)) as url:
            adapter = adapter_at(url, clock, protocol=adapter_protocol or "auto", **keys)
            if method:
                adapter.try_first(method)
            if wake_at_s:
                asyncio.get_running_loop().call_later(wake_at_s, adapter.wake)
            async with aclosing(adapter.samples()) as samples:
                while clock.monotonic() < until_s:
                    if (speed_kmh := (await anext(samples)).speed_kmh) is not None:
                        result.readings.append((car.elapsed_s(), speed_kmh))
                    result.states.add(adapter.car)
                    result.problems.add(adapter.problem or "")
                    if (rested_s := adapter.take_missed_start()) is not None:
                        result.missed_s.append(clock.monotonic() - rested_s)
        return result

    return run_virtually(scenario())


def all_true(result):
    return all(
        speed in (SPEEDS[int(at_s)], SPEEDS[int(max(at_s - 0.2, 0))]) for at_s, speed in result.readings
    )


def resumed_s(result, after_s):
    return next(at_s for at_s, _ in result.readings if at_s >= after_s) - after_s


def requests_between(result, from_s, until_s):
    return [at_s for at_s, text in result.commands if from_s <= at_s < until_s and not text.startswith("AT")]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("fault", sorted(HARMLESS))
def test_quirks_cost_no_reading_on_any_protocol(protocol, fault):
    result = run(SPEEDS, 25, fault, protocol=protocol)
    assert all_true(result)
    assert len(result.readings) >= 5 * 20
    assert all(
        re.fullmatch(r"AT(Z|E0|L0|S0|H1|SP0|TPA.|DPN|RV)|0100|010D1?", text) for _, text in result.commands
    )


@pytest.mark.parametrize("fault", FAULT_NAMES)
def test_no_fault_becomes_a_speed_and_readings_resume_within_5_s(fault):
    # The end of the fault is moved through the driver's cycle of retries.
    for end_s in [10.5] if fault == "spike" else [10.3, 12, 14.5, 17, 21.4, 30, 31, 32, 33, 40.7]:
        result = run(SPEEDS, end_s + 12, f"{fault}@10-{end_s}")
        assert all_true(result)
        assert resumed_s(result, end_s) <= 5


@pytest.mark.parametrize(("quirk", "within_s"), [("trickle", 12), ("quiet-search", 25)])
def test_a_slow_search_for_the_protocol_is_waited_out(quirk, within_s):
    result = run(SPEEDS, within_s, "slow-search", quirk, protocol="iso9141")
    assert (len(result.readings) > 5, all_true(result)) == (True, True)


def test_a_moving_car_is_found_again_after_a_long_fault():
    for fault in ("asleep", "hang-up", "can-error"):
        assert resumed_s(run([50] * 400, 200, f"{fault}@10-170"), 170) <= 5


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("no-speed", "does not report its speed"),
        ("ignition-off", "is the ignition on"),
        ("refusal", "refuses the request (7E8037F0112)"),
        ("refuses-all", "refuses the request (7EA037F017F)"),
        ("odd-frames", "cannot be read (<41/0D/09]"),
        *((name, "no ELM327 answer") for name in ("modem", "wrong-baud", "bare-echo", "babble", "asleep")),
    ],
)
def test_a_lasting_fault_is_named(fault, problem):
    result = run(SPEEDS, 20, fault)
    assert not result.readings
    assert any(problem in each for each in result.problems)
    assert any("ignition" in each for each in result.problems) == (fault == "ignition-off")


PARKS = [20] * 10 + [0] * 8000


def test_a_parked_car_gets_only_rare_requests_until_the_voltage_rises():
    result = run(PARKS, 7300, "ignition-off@20-7200")
    assert min(np.diff([20, *requests_between(result, 30, 7200)])) >= 300
    assert "asleep" in result.states
    assert resumed_s(result, 7200) <= 5


def test_where_the_voltage_says_nothing_it_asks_ever_more_rarely():
    result = run(PARKS, 7600, "ignition-off@20-7200", "flat-voltage")
    assert len(requests_between(result, 3600, 7200)) == pytest.approx(3600 / 300, abs=1)
    assert resumed_s(result, 7200) <= 305


def test_a_hybrid_that_is_silent_at_a_red_light_is_not_left_asleep():
    assert resumed_s(run(PARKS, 70, "no-data@20-55"), 55) <= 5


@pytest.mark.parametrize("hint", ["command", "lv-reset", "hang-up"])
def test_with_probes_forbidden_it_wakes_on_a_hint_alone(hint):
    faults = ["ignition-off@20-1000", "flat-voltage", *[f"{hint}@2000-2002"] * (hint != "command")]
    result = run(PARKS, 2100, *faults, probe_every_s=0, wake_at_s=2002 * (hint == "command"))
    assert not requests_between(result, 70, 2000)
    assert resumed_s(result, 1000) == pytest.approx(1004, abs=4)


def test_a_link_that_keeps_dropping_does_not_keep_the_car_awake():
    drops = [f"hang-up@{at_s}-{at_s + 3}" for at_s in range(30, 1200, 30)]
    result = run(PARKS, 1200, "ignition-off@20", *drops)
    assert len(requests_between(result, 100, 1200)) < 20


def test_a_parked_car_that_answers_not_available_does_not_drive_off():
    result = run(PARKS, 1000, "not-available", "ignition-off@20")
    assert max(at_s for at_s, _ in result.readings) < 20
    assert {speed for _, speed in result.readings} == {20, 0}
    assert any("not available" in each for each in result.problems)
    assert len(requests_between(result, 100, 1000)) <= 3


@pytest.mark.parametrize("fault", ["dead-ecu", "stuck-ecu", "dead-ecu@10"])
@pytest.mark.parametrize("headers", [[], ["no-headers"]])
def test_of_two_units_the_one_that_is_alive_is_followed(fault, headers):
    result = run(SPEEDS, 30, fault, *headers)
    later = result._replace(readings=[each for each in result.readings if each[0] > 16 or "@" not in fault])
    assert (all_true(later), len(later.readings) > 50) == (True, True)


def test_a_car_with_a_smart_alternator_is_found_driving_and_its_missed_start_is_told():
    result = run([*PARKS[:1000], *[50] * 2000], 1500, "low-voltage@15", "ignition-off@20-1000")
    assert (resumed_s(result, 1000) <= 305, result.readings[-1][1]) == (True, 50)
    [missed_s] = result.missed_s
    assert resumed_s(result, 1000) <= missed_s <= 305


@pytest.mark.parametrize("wakes_by", ["voltage", "driving"])
def test_a_parked_car_that_answers_for_ever_is_left_alone(wakes_by):
    faults = ["stays-awake", "ignition-off@20-4000", *["flat-voltage"] * (wakes_by == "driving")]
    result = run([*PARKS[:4100], *[30] * 900], 4500, *faults)
    assert len(requests_between(result, 1500, 3900)) == pytest.approx(2400 / 300, abs=1)
    assert not [at_s for at_s, _ in result.readings if 300 < at_s < 4000]
    assert resumed_s(result, 4100) <= (1 if wakes_by == "voltage" else 305)


def test_a_long_wait_with_the_engine_running_is_polled_throughout():
    assert max(np.diff([at_s for at_s, _ in run(PARKS, 900).readings])) < 1


@pytest.mark.parametrize(
    ("protocol", "fault"),
    [*((each, "no-search") for each in PROTOCOLS), ("can11", "uds-only"), ("can29", "uds-only")],
)
def test_where_the_usual_way_fails_every_other_is_tried_and_the_right_one_is_kept(protocol, fault):
    result = run(SPEEDS, 40, fault, "lv-reset@15-16", protocol=protocol)
    assert (all_true(result), resumed_s(result, 16) <= 5) == (True, True)
    assert {text for at_s, text in result.commands if at_s > 15 and "ATSP" in text} == {
        f"ATSP{PROTOCOLS[protocol].number}"
    }
    assert all(re.fullmatch(r"AT.*|0100|010D1?|22F40D1?", text) for _, text in result.commands)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"adapter_protocol": 5}, ["ATSP5"]),
        ({"method": Method("5", True)}, ["ATSP5"]),
        ({"method": Method("6", True)}, ["ATSP6", "ATSP0"]),
    ],
    ids=["configured", "remembered", "remembered from another car"],
)
def test_a_known_protocol_comes_first(options, settings):
    result = run(SPEEDS, 10, protocol="kwp", **options)
    assert ([text for _, text in result.commands if "ATSP" in text], len(result.readings) > 20) == (
        settings,
        True,
    )
