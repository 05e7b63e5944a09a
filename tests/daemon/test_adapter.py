"""The driver and the simulator, over real ptys and sockets."""

import asyncio
import math
import os
import socket

import obd
import pytest
import serial

from pathing import Sample
from pathing.logs import Log
from pathingd.base.clock import Clock, SteppedClock
from pathingd.config.adapter_address import TcpPort, parse_address
from pathingd.obd.links import blockers, sockets
from pathingd.obd.simulator.ports import on_pty, on_tcp
from rigs import adapter_at, first_problem, first_speeds, simulator_for, speed_log

SPEEDS = [0, 7.4, 49.6, 130, 250]
LOG = Log(tuple(Sample(5 * index, speed) for index, speed in enumerate([*SPEEDS, None, 20])))
FIFTY = speed_log([50] * 3600)


@pytest.mark.parametrize(
    ("sent", "last_reply"),
    [
        (b"ATZ\r", b"ATZ\r\r\rELM327 v1.5\r\r>"),
        (b"ATE0\r", b"ATE0\rOK\r\r>"),
        (b"01 0d\r", b"01 0d\rSEARCHING...\r41 0D 00 \r\r>"),
        (b"ATE0\rATH1\r0100\r010D1\r", b">7E8 03 41 0D 00 \r\r>"),
        (b"ATE0\rATS0\rATL1\r010D\r\r", b">410D00\r\n\r\n>"),
        (b"ATE0\r0100\rATDPN\r", b">A6\r\r>"),
        (b"ATE0\rATSP3\r0100\r", b">UNABLE TO CONNECT\r\r>"),
        (b"ATE0\r0100\r010C\r", b">NO DATA\r\r>"),
        (b"ATE0\rAT\xffNONSENSE\r", b">?\r\r>"),
    ],
)
def test_the_simulator_byte_for_byte(sent, last_reply):
    written = []
    asyncio.run(simulator_for(LOG, SteppedClock(math.inf)).answer(sent, written.append))
    assert b"".join(written).endswith(last_reply)


def test_a_replay_keeps_the_logs_own_time(trip, trip_file):
    async def replay():
        return [
            sample async for sample in adapter_at(f"replay:{trip_file}", None, replay_rate=math.inf).samples()
        ]

    samples = asyncio.run(replay())
    known = [sample for sample in samples if sample.speed_kmh is not None]
    assert samples == asyncio.run(replay())
    assert known[-1].time_s - known[0].time_s == pytest.approx(trip.samples[-1].time_s, abs=1)
    assert sum(s.speed_kmh for s in known) / 5 == pytest.approx(
        sum(s.speed_kmh for s in trip.samples), rel=0.005
    )


@pytest.mark.parametrize("port", ["pty", "tcp"])
def test_the_driver_reads_the_log_and_reconnects(tmp_path, port):
    async def scenario():
        clock, address, adapter = SteppedClock(math.inf), TcpPort("127.0.0.1", 0), None
        for _ in range(2):
            simulator = simulator_for(LOG, clock)
            async with (
                on_pty(simulator, tmp_path / "elm") if port == "pty" else on_tcp(simulator, address) as url
            ):
                address = parse_address(url, tmp_path)
                if adapter is None:
                    samples = (adapter := adapter_at(url, clock)).samples()
                seen = []
                while 250 not in seen:
                    seen.append((await anext(samples)).speed_kmh)
                assert [each for each in dict.fromkeys(seen) if each is not None] == [0, 7, 50, 130, 250]
                assert (adapter.state, adapter.car, adapter.problem) == ("connected", "answering", None)
            while adapter.state == "connected":
                lost = await anext(samples)
            assert (lost.speed_kmh, "no adapter" in adapter.problem) == (None, True)
        await samples.aclose()

    asyncio.run(asyncio.wait_for(scenario(), 60))


def test_python_obd_reads_the_logs_speeds(tmp_path):
    async def scenario():
        clock, speeds = SteppedClock(math.inf), []
        async with on_pty(simulator_for(LOG, clock), tmp_path / "elm") as url:
            car = await asyncio.to_thread(obd.OBD, url, 38400)
            assert car.status() == obd.OBDStatus.CAR_CONNECTED
            for _ in SPEEDS:
                speeds.append((await asyncio.to_thread(car.query, obd.commands.SPEED)).value.magnitude)
                await clock.sleep(5)
            await asyncio.to_thread(car.close)
        return speeds

    assert asyncio.run(scenario()) == [0, 7, 50, 130, 250]


@pytest.mark.parametrize("baud", [38400, 9600, 115200])
def test_the_baud_rate_is_found(tmp_path, baud):
    async def scenario():
        clock = SteppedClock(math.inf)
        async with on_pty(simulator_for(FIFTY, clock), tmp_path / "elm", baud) as url:
            return await first_speeds(adapter_at(url, clock), 3)

    assert asyncio.run(scenario()) == [50] * 3


def test_rfcomm_over_an_injected_socket(monkeypatch):
    ours, theirs = socket.socketpair()
    dialled = []

    class Channel(socket.socket):
        def connect(self, address):
            dialled.append(address)

    monkeypatch.setattr(sockets, "_bluetooth_socket", lambda: Channel(fileno=ours.detach()))

    async def scenario():
        clock = SteppedClock(math.inf)
        reader, writer = await asyncio.open_connection(sock=theirs)
        serving = asyncio.create_task(simulator_for(FIFTY, clock).serve(reader, writer.write))
        speeds = await first_speeds(adapter_at("rfcomm://aa:bb:cc:dd:ee:01/2", clock), 3)
        await serving  # which ends when the driver hangs up
        writer.close()
        return speeds

    assert (asyncio.run(scenario()), dialled) == ([50] * 3, [("AA:BB:CC:DD:EE:01", 2)])


def test_a_python_without_bluetooth_is_named(monkeypatch):
    monkeypatch.delattr(socket, "AF_BLUETOOTH", raising=False)
    problem = asyncio.run(first_problem(adapter_at("rfcomm://AA:BB:CC:DD:EE:01", Clock())))
    assert "built without Bluetooth sockets" in problem


@pytest.mark.parametrize("port", ["pty", "tcp"])
def test_the_python_obd_driver_takes_no_refusal_for_a_speed_and_its_hangs_are_bounded(tmp_path, port):
    async def scenario():
        clock = SteppedClock(math.inf)
        simulator = simulator_for(speed_log([20] * 3600), clock, "refusal@1-2", "asleep@3")
        async with (
            on_pty(simulator, tmp_path / "elm")
            if port == "pty"
            else on_tcp(simulator, TcpPort("127.0.0.1", 0)) as url
        ):
            adapter, speeds = adapter_at(url, clock, driver="python-obd"), []
            async for sample in adapter.samples():
                speeds.append(sample.speed_kmh)
                if adapter.state == "connecting":
                    assert adapter.dialogue.protocol == "6"
                    return speeds

    speeds = asyncio.run(asyncio.wait_for(scenario(), 60))  # python-obd alone would block for 121 s
    assert set(speeds) == {20, None}
    assert 20 in speeds[speeds.index(None) :]


def test_a_port_that_another_program_holds_names_that_program(tmp_path):
    async def scenario():
        async with on_pty(simulator_for(FIFTY, Clock()), tmp_path / "elm") as url:
            with serial.Serial(url, exclusive=True):
                return await first_problem(adapter_at(url, Clock()))

    assert f"(process {os.getpid()}) has it open" in asyncio.run(scenario())


def test_gpsd_and_rfkill_come_with_their_fixes(tmp_path, monkeypatch):
    for name in ("PROCESSES", "RADIO_SWITCHES"):
        monkeypatch.setattr(blockers, name, tmp_path)
    assert (blockers.bluetooth_block(), "fuser" in blockers.holder_advice(tmp_path / "tty")) == (None, True)
    for folder in ("7/fd", "rfkill0"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "7/fd/3").symlink_to(tmp_path / "tty")
    for name, text in {
        "7/comm": "gpsd",
        "rfkill0/type": "bluetooth",
        "rfkill0/soft": "1",
        "rfkill0/hard": "0",
    }.items():
        (tmp_path / name).write_text(text + "\n")
    assert blockers.holder_advice(tmp_path / "tty").startswith("gpsd (process 7) has it open; set USBAUTO")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/absent")
    assert "rfkill unblock" in asyncio.run(first_problem(adapter_at("ble://AA:BB:CC:DD:EE:01", Clock())))
