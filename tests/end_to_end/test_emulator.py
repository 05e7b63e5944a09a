"""The driver against ELM327-emulator, whose licence keeps it in a venv of its own."""

import asyncio
import subprocess
from contextlib import aclosing

import pytest

from pathingd.base.clock import Clock
from pathingd.mqtt.embedded import free_port
from rigs import adapter_at
from support import REPOSITORY, missing

PYTHON = REPOSITORY / ".venv/emulator/bin/python"
PEER = """
import sys, time
import elm
from elm.obd_message import DT, HD, SZ

port = int(sys.argv[1])
emulator = elm.Elm(batch_mode=True, **({"net_port": port, "net_interface": "127.0.0.1"} if port else {}))
url = f"tcp://127.0.0.1:{port}" if port else emulator.get_pty()
emulator.set_sorted_obd_msg("car")
with emulator:
    while emulator.threadState != emulator.THREAD.ACTIVE:
        time.sleep(0.05)
    for line in sys.stdin:
        frames = [HD(unit) + SZ("03") + DT("41 0D " + speed) for unit, speed in zip(("7E8", "7EA"), line.split())]
        emulator.answer["SPEED"] = "".join(frames) or "<writeln>NO DATA</writeln>"
        print(url, flush=True)
"""


@pytest.mark.parametrize("port", ["pty", "tcp"])
def test_speeds_dropouts_and_two_control_units(tmp_path, port):
    if not PYTHON.exists():
        missing("ELM327-emulator is not installed; `make emulator` installs it")
    command = [PYTHON, "-c", PEER, str(free_port() if port == "tcp" else 0)]
    peer = subprocess.Popen(command, cwd=tmp_path, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def answer_with(speeds):
        print(speeds, file=peer.stdin, flush=True)
        return peer.stdout.readline().strip()

    async def scenario():
        seen = set()
        async with aclosing(adapter_at(answer_with("07"), Clock(rate=20)).samples()) as samples:
            for speeds, expected in (
                ("07", 7),
                ("00", 0),
                ("", None),
                ("32 31", 50),
                ("82", 130),
                ("FD", 253),
                ("FF", None),  # not available
                ("FD", 253),
            ):
                answer_with(speeds)
                while (speed_kmh := (await anext(samples)).speed_kmh) != expected:
                    seen.add(speed_kmh)
        return seen

    with peer:
        try:
            assert asyncio.run(asyncio.wait_for(scenario(), 60)) <= {None, 0, 7, 50, 130, 253}
        finally:
            peer.kill()
