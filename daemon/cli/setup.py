"""`pathingd setup`."""

import argparse
import socket
import sys
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..setup.system import controls_service, restart_service
from ..setup.wishes import CURRENT, NONE, PAGE_CHOICES, Wishes
from .common import Commands, add_command, add_config_to_write, config_to_write, positive_number
from .maps import add_servers

if TYPE_CHECKING:
    from ..config import Config


def register(commands: Commands) -> None:
    summary = "ask a few questions, try the answers, and write the config; it can be run again"
    example = 'setup --home "Marienplatz 1, Freising" --broker homeassistant.local --username car'
    parser = add_command(commands, "setup", setup, summary, example)
    add_config_to_write(parser)
    answers = parser.add_argument_group("answers; it asks for those that are left out")
    add = answers.add_argument
    add("--adapter", metavar="URL", help="a serial port, rfcomm://MAC, ble://MAC or tcp://HOST:PORT")
    add("--home", metavar="WHERE", help="an address, a link from a map app, or LAT,LON")
    add("--car-at", metavar="WHERE", help="where the car is before its first drive; default: home")
    add("--wifi", metavar="NAME", help=f"the network that shows the car to be home, `{CURRENT}` or `{NONE}`")
    add("--map", type=Path, metavar="FILE", help="a compiled map or an OpenStreetMap file to use")
    add("--radius-km", type=positive_number, metavar="KM", help="get a map that reaches this far from home")
    add(
        "--home-assistant",
        action=argparse.BooleanOptionalAction,
        help="whether the car appears in Home Assistant",
    )
    add("--broker", metavar="URL", help=f"the MQTT broker, as HOST or mqtt://HOST:PORT; or `{NONE}`")
    add("--username", metavar="NAME", help=f"the user name at the broker, or `{NONE}`")
    add("--password-file", type=Path, metavar="FILE", help="a file that holds the broker's password")
    add(
        "--page",
        choices=PAGE_CHOICES,
        help="who can open the map page: nobody, this computer, or your network",
    )
    parser.add_argument(
        "--yes", action="store_true", help="ask nothing: keep the old answers, or take the defaults"
    )
    parser.add_argument("--no-check", action="store_true", help="do not try the adapter and the broker")
    add_servers(parser)


def _what_next(path: Path, config: "Config", token: str | None) -> list[str]:
    from ..config import is_loopback

    is_service = controls_service(path)
    lines = ["The service is running." if is_service else f"Start it with: pathingd run --config {path}"]
    if config.mqtt.home_assistant and config.mqtt.url:
        lines.append(
            f"In Home Assistant, the device {config.vehicle!r} appears under Settings, Devices, MQTT."
        )
    elif config.mqtt.home_assistant:
        lines.append(
            "Home Assistant cannot see the car yet; run this again, and give the address of its broker."
        )
    if (web := config.web).enabled:
        host = web.host if is_loopback(web.host) else f"{socket.gethostname().partition('.')[0]}.local"
        secret = f"?token={token}" if token else f"?token=TOKEN, with the token in {web.token_file}"
        url = f"http://{host}:{web.port}/" + secret * bool(web.token_file)
        lines.append(f"The map and the logbook are at {url}")
    return lines


def setup(args: argparse.Namespace) -> int:
    from ..setup.connections import choose_adapter, choose_broker, choose_page
    from ..setup.draft import Draft
    from ..setup.questions import Questions, say
    from ..setup.whereabouts import choose_home, choose_map

    path = config_to_write(args)
    for given in filter(None, (args.map, args.password_file)):
        given.stat()  # before any question
    draft, wishes = Draft(path), Wishes(**{each.name: getattr(args, each.name) for each in fields(Wishes)})
    questions, token = Questions(sys.stdin.isatty() and not args.yes), None
    has_position = not draft.config().is_totals_only
    choose_adapter(draft, wishes, questions)
    home = choose_home(draft, wishes, questions) if has_position else None
    choose_broker(draft, wishes, questions)
    # The download comes last, so that no later failure wastes it.
    with TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        if home:
            token = choose_page(draft, wishes, questions)
            choose_map(draft, wishes, questions, home, Path(scratch))
        say(f"Wrote {path}." if draft.save() else f"Nothing in {path} has changed.")
    if controls_service(path):
        restart_service()
    for line in _what_next(path, draft.config(), token):
        say(line)
    return 0
