"""`pathingd doctor`."""

import argparse
import asyncio
import platform
from importlib.metadata import version
from pathlib import Path

from pathing.base import printable, write_text

from .common import Commands, add_command, add_config, config_path, require_folder_of


def register(commands: Commands) -> None:
    summary = "check config, map, adapter, car, GPS and broker, and say what to do about each failure"
    parser = add_command(commands, "doctor", doctor, summary, "doctor")
    add_config(parser)
    parser.add_argument("--scan", action="store_true", help="list serial ports and Bluetooth adapters nearby")
    parser.add_argument(
        "--transcript", type=Path, metavar="FILE", help="record all that the adapter says, for a bug report"
    )


def doctor(args: argparse.Namespace) -> int:
    from ..base.clock import Clock
    from ..config import load_config
    from ..obd.scan import nearby_adapters
    from ..obd.transcript import Transcript
    from ..setup.doctor import examine

    if args.transcript or not args.scan:
        args.config = config_path(args)
    if args.transcript:
        require_folder_of(args.transcript)

    async def report() -> int:
        failures = 0
        if args.scan:
            found, remarks = await nearby_adapters()
            for line in (*found, *remarks):
                print(printable(line))
        if args.config:
            config = load_config(args.config)
            print(f"ok    config   {args.config}")
            clock, verdicts = Clock(), []
            transcript = Transcript(clock.monotonic) if args.transcript else None
            async for finding in examine(config, clock, transcript):
                verdicts.append(f"{finding.part} {finding.verdict}")
                print(finding, flush=True)
                failures += finding.verdict == "FAIL"
            if transcript:
                # The findings' own words may name hosts, paths and addresses, so they stay out.
                heading = [
                    f"elastic-pathing {version('elastic-pathing')}",
                    f"Python {platform.python_version()} on {platform.machine()}",
                    f"{type(config.adapter.url).__name__} link, {config.adapter.driver} driver: {', '.join(verdicts)}",
                    " seconds  request  reply",
                ]
                write_text(args.transcript, "\n".join([*heading, *transcript.lines(), ""]))
                print(
                    f"The transcript is in {args.transcript}. It holds no position, address, password or VIN."
                )
        return int(failures > 0)

    return asyncio.run(report())
