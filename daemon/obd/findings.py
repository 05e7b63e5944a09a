"""Explains why a reply holds no speed. The car is blamed only for what it is known to have done."""

import re

from .replies import Reply
from .talk import CarFound
from .transcript import without_vin

SILENT = CarFound("silent", "the car does not answer; is the ignition on?")
NOT_AVAILABLE = CarFound("silent", "the car answers that its speed is not available; is the engine running?")
NO_SPEED = CarFound(
    "no_speed", "the car answers but does not report its speed (PID 0D), so it cannot be tracked"
)
# What an adapter says when nothing came, or while it waits.
NOTHING = re.compile(
    r"NODATA|UNABLETOCONNECT|.*ERROR|.*STOPPED|BUFFERFULL|SEARCHING.*|BUS.*|LVRESET|ERR\d\d|ACTALERT|LPALERT"
)
REFUSAL = re.compile(
    r"(?:[0-9A-F]{3}|(?:[0-9A-F]{2}){0,4})?(?:0[0-9])?7F(?:01|22)(?P<code>[0-9A-F]{2})?(?:[0-9A-F]{2}){0,5}"
)
REPORT = "`pathingd doctor --transcript FILE` records it for a bug report"
SHOWN_CHARACTERS = 60
# The more informative states come later.
ORDER = ("silent", "unreadable", "refuses", "no_speed")


def finding_of(reply: Reply | None) -> CarFound:
    if reply is None:
        return SILENT
    if reply.readings():
        return NOT_AVAILABLE
    if reply.lists_support():
        return NO_SPEED
    if not (lines := [line for line in reply.from_car() if not NOTHING.fullmatch(line)]):
        return SILENT
    shown = without_vin(" ".join(lines))[:SHOWN_CHARACTERS]
    if any(map(REFUSAL.fullmatch, lines)):
        return CarFound("refuses", f"the car refuses the request ({shown}); switch it fully on. {REPORT}")
    return CarFound("unreadable", f"the adapter's reply cannot be read ({shown}); {REPORT}")


def most_telling(*findings: CarFound) -> CarFound:
    return max(findings, key=lambda each: (each == NOT_AVAILABLE, ORDER.index(each.state)))
