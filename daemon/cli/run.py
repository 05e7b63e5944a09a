"""`pathingd run`."""

import argparse
import asyncio
import logging

from ..base.clock import Clock
from .common import Commands, add_command, add_config, positive_number, read_config, stop_on_signal


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "run",
        run,
        "run the daemon: follow the car, and publish its position over MQTT",
        "run --config config.toml",
    )
    add_config(parser)
    parser.add_argument(
        "--clock-rate",
        type=positive_number,
        default=1.0,
        metavar="N",
        help="run N times as fast, to match `simulate --rate N`",
    )


def run(args: argparse.Namespace) -> int:
    from ..service.allocator import return_large_blocks
    from ..service.service import serve

    return_large_blocks()
    config = read_config(args)
    logging.getLogger("pathingd").setLevel(logging.INFO)

    async def until_stopped() -> None:
        await serve(config, Clock(args.clock_rate), stop_on_signal())

    asyncio.run(until_stopped())
    return 0
