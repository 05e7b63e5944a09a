"""`pathingd simulate`."""

import argparse
import asyncio
from pathlib import Path

from ..clock import Clock
from ..errors import UsageError
from .common import Commands, add_command, open_log, positive_number, stop_on_signal


def register(commands: Commands) -> None:
    summary = "serve a recorded log as an ELM327 adapter"
    parser = add_command(commands, "simulate", simulate, summary, "simulate drive.csv --pty elm")
    parser.add_argument("log", type=Path, metavar="LOG")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--pty", type=Path, metavar="LINK", help="make this link to a serial port")
    where.add_argument("--tcp", metavar="HOST:PORT", help="listen here; port 0 picks a free one")
    parser.add_argument("--rate", type=positive_number, default=1.0, metavar="N", help="N times real time")


def simulate(args: argparse.Namespace) -> int:
    from ..obd.address import parse_tcp
    from ..obd.ports import on_pty, on_tcp
    from ..obd.simulator import SimulatedAdapter

    simulator = SimulatedAdapter(open_log(args.log), Clock(args.rate))
    try:
        port = on_pty(simulator, args.pty) if args.pty else on_tcp(simulator, parse_tcp(args.tcp))
    except ValueError as error:
        raise UsageError(f"--tcp: {error}") from error

    async def until_stopped() -> None:
        stop = stop_on_signal()
        async with port as url:
            print(f"simulated ELM327 ready at {url}", flush=True)
            await stop.wait()

    asyncio.run(until_stopped())
    return 0
