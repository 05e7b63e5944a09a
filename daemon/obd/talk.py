"""The actions that a dialogue yields, and the requests that it may send."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeVar

from .replies import NOT_FROM_CAR, Reply

CarState = Literal["unknown", "answering", "silent", "asleep", "no_speed", "refuses", "unreadable"]

REPLY_TIMEOUT_S, SLOW_TIMEOUT_S = 1.0, 2.5
# Trying every protocol in turn takes this long.
SEARCH_TIMEOUT_S = 25.0
TRIES = 3
# Which values the car has; its speed in mode 01; and its speed in service 22, for OBD on UDS (SAE J1979-2).
SUPPORT_REQUEST, SPEED_REQUEST, UDS_SPEED_REQUEST = "0100", "010D", "22F40D"

DONE = r".*OK|\?"
# Whatever comes from the car or tells why nothing did.
FROM_CAR = rf"(?!({NOT_FROM_CAR})$).+"


@dataclass(frozen=True, slots=True)
class Ask:
    """A request to send. Replies without a line that matches `wanted` are leftovers, and are skipped."""

    command: str
    wanted: str
    timeout_s: float = REPLY_TIMEOUT_S


@dataclass(frozen=True, slots=True)
class Reading:
    speed_kmh: int | None


@dataclass(frozen=True, slots=True)
class Pause:
    seconds: float


@dataclass(frozen=True, slots=True)
class CarFound:
    state: CarState
    problem: str | None = None


class NoAdapterError(ConnectionError):
    """Whatever is at the other end does not answer like an ELM327."""


Result = TypeVar("Result")
Talk = Generator[Ask | Reading | Pause | CarFound, Reply | None, Result]


def insist(ask: Ask) -> Talk[Reply]:
    for _ in range(TRIES):
        if reply := (yield ask):
            return reply
    raise NoAdapterError(f"no ELM327 answer to {ask.command}")
