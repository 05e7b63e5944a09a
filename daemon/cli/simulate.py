"""`pathingd simulate`."""

import argparse
import asyncio
from contextlib import AsyncExitStack, closing
from pathlib import Path

from ..base.clock import Clock
from ..base.errors import UsageError
from ..config.adapter_address import BAUD_RATES, parse_tcp
from ..obd.simulator.car import PROTOCOLS, SimulatedCar
from ..obd.simulator.faults import FAULT_NAMES, parse_fault
from .common import Commands, add_command, positive_number, stop_on_signal
from .logs import add_log_options, open_log, require_yaw


def register(commands: Commands) -> None:
    summary = "pretend to be an ELM327 adapter in a car that drives a recorded log"
    parser = add_command(commands, "simulate", simulate, summary, "simulate drive.csv --pty elm")
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="the drive to act out")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--pty", type=Path, metavar="LINK", help="offer it as a serial port with this path")
    where.add_argument("--tcp", metavar="HOST:PORT", help="offer it on this address; port 0 picks a free one")
    add("--rate", type=positive_number, default=1.0, metavar="N", help="drive N times as fast as recorded")
    add(
        "--protocol",
        choices=PROTOCOLS,
        default="can11",
        help="the protocol that the car speaks; default: %(default)s",
    )
    add("--baud", type=int, choices=BAUD_RATES, help="with --pty: answer with noise at any other rate")
    add(
        "--fault",
        action="append",
        default=[],
        metavar="NAME[@FROM[-UNTIL]]",
        help=f"misbehave, between these seconds of the drive; may be repeated. Names: {', '.join(FAULT_NAMES)}",
    )
    add("--gyro", type=Path, metavar="DIR", help="offer the log's turn rates as a gyroscope in this folder")
    add_log_options(parser)


def simulate(args: argparse.Namespace) -> int:
    from ..gyro.simulator import SimulatedDevice
    from ..obd.simulator.elm327 import SimulatedAdapter
    from ..obd.simulator.ports import on_pty, on_tcp

    clock = Clock(args.rate)
    car = SimulatedCar(log := open_log(args.log, args), clock, args.protocol)
    if args.gyro:
        require_yaw(log)
    try:
        simulator = SimulatedAdapter(car, clock, [parse_fault(text) for text in args.fault])
        port = on_pty(simulator, args.pty, args.baud) if args.pty else on_tcp(simulator, parse_tcp(args.tcp))
    except ValueError as error:
        raise UsageError(str(error)) from error

    async def until_stopped() -> None:
        stop = stop_on_signal()
        async with port as url, AsyncExitStack() as cleanup:
            if args.gyro:
                device = cleanup.enter_context(closing(SimulatedDevice(args.gyro)))
                cleanup.callback(asyncio.create_task(device.play(car, clock)).cancel)
            print(f"simulated ELM327 ready at {url}", flush=True)
            await stop.wait()

    asyncio.run(until_stopped())
    return 0
