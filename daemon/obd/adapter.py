"""Carries out the dialogue over a link, stamps the readings and reconnects."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from typing import Literal, Self

from pathing import Sample
from pathing.logs import read_log

from ..clock import Clock, SteppedClock
from .address import Address, Replay, SerialPort
from .dialogue import Ask, CarFound, CarState, Pause, Reading, dialogue
from .links import CHUNK_BYTES, Link, ReplayEndedError, replay_link, serial_link, tcp_link
from .replies import Reply, ReplySplitter
from .simulator import SimulatedAdapter

RECONNECT_PAUSE_S = 2.0
CAR_PROBLEMS = {
    "silent": "the car does not answer; is the ignition on?",
    "no_speed": "the car answers but does not report its speed (PID 0D), so it cannot be tracked",
}

logger = logging.getLogger(__name__)


async def _exchange(link: Link, ask: Ask) -> Reply | None:
    """Deadlines are in real time, whatever the clock: they bound the link and not the drive."""
    with suppress(TimeoutError):
        async with asyncio.timeout(0):  # whatever came unasked would be taken for the answer
            await link.reader.read(1 << 20)
    link.write(ask.command.encode() + b"\r")
    splitter = ReplySplitter()
    try:
        async with asyncio.timeout(ask.timeout_s):
            while data := await link.reader.read(CHUNK_BYTES):
                if replies := splitter.feed(data):
                    return replies[-1]
    except TimeoutError:
        return None
    raise ConnectionError("it hung up")


class Adapter:
    def __init__(
        self, connect: Callable[[], AbstractAsyncContextManager[Link]], clock: Clock, rate_hz: float
    ) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self.car: CarState = "unknown"
        self.protocol: str | None = None
        self.problem: str | None = None
        self._connect, self._clock, self._period_s = connect, clock, 1 / rate_hz

    @classmethod
    def at(cls, address: Address, clock: Clock, *, baud: int, rate_hz: float, replay_rate: float) -> Self:
        if isinstance(address, Replay):
            clock = SteppedClock(replay_rate)
            return cls(partial(replay_link, SimulatedAdapter(read_log(address.log), clock)), clock, rate_hz)
        if isinstance(address, SerialPort):
            return cls(partial(serial_link, address, baud), clock, rate_hz)
        return cls(partial(tcp_link, address), clock, rate_hz)

    async def samples(self) -> AsyncIterator[Sample]:
        """Readings on the monotonic clock, unknown ones too. Only a replay ever ends."""
        while True:
            try:
                async with self._connect() as link:
                    async for sample in self._converse(link):
                        yield sample
            except ReplayEndedError:
                return
            except OSError as error:
                self.state, self.car = "connecting", "unknown"
                cause = error.strerror or str(error) or "timed out"
                self._report(f"no adapter ({cause}); check adapter.url, adapter.baud and the plug")
            yield Sample(self._clock.monotonic(), None)
            await self._clock.sleep(RECONNECT_PAUSE_S)

    async def _converse(self, link: Link) -> AsyncIterator[Sample]:
        talk, clock = dialogue(), self._clock
        reply, asked_s = None, 0.0
        while True:
            match talk.send(reply):
                case Ask() as ask:
                    asked_s = clock.monotonic()
                    reply = await _exchange(link, ask)
                case Reading(speed_kmh):
                    yield Sample(clock.monotonic(), speed_kmh)
                    await clock.sleep(asked_s + self._period_s - clock.monotonic())
                case Pause(seconds):
                    await clock.sleep(seconds)
                case CarFound(state, protocol):
                    self.state, self.car, self.protocol = "connected", state, protocol
                    self._report(CAR_PROBLEMS.get(state))

    def _report(self, problem: str | None) -> None:
        if problem != self.problem:
            logger.warning(problem or "the car answers again")
        self.problem = problem
